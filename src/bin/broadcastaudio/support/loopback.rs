//! A manifest in a file, for `dashdemux2` and `hlsdemux2` before 1.26, which fetch only by HTTP.
//!
//! The manifest's folder is served on loopback while the command runs, under a name that nobody else can guess.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::path::{Component, Path, PathBuf};
use std::time::Duration;

use gst::prelude::*;

use super::CAT;
use super::failure::{Context, Result};

const LONGEST_REQUEST: u64 = 16 << 10;
const READ_TIMEOUT: Duration = Duration::from_secs(30);
/// A demuxer has a download under way for each stream, and a narration has a demuxer of its own.
const THREADS: usize = 4;

/// Makes `source`, which reads the file with this URI, give an HTTP address for it where that is needed.
pub fn stand_in(source: &gst::Pad, uri: &str) -> Result {
    if gst::version() >= (1, 26, 0, 0) {
        return Ok(());
    }
    let Some((folder, name)) = uri.rsplit_once('/') else { return Ok(()) };
    let address = format!("{}/{name}", serve(folder).context("cannot serve the manifest's folder on loopback")?);
    gst::info!(CAT, "Serving {folder} on loopback");
    source.add_probe(gst::PadProbeType::QUERY_UPSTREAM, move |_, info| {
        let Some(gst::QueryViewMut::Uri(query)) = info.query_mut().map(|query| query.view_mut()) else {
            return gst::PadProbeReturn::Ok;
        };
        query.set_uri(Some(&address));
        gst::PadProbeReturn::Handled
    });
    Ok(())
}

/// Returns the address of the folder with this URI.
fn serve(folder: &str) -> io::Result<String> {
    let mut random = [0; 16];
    File::open("/dev/urandom")?.read_exact(&mut random)?;
    let root = format!("/{:032x}", u128::from_le_bytes(random));
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    for _ in 0..THREADS {
        let (listener, root, folder) = (listener.try_clone()?, root.clone(), folder.to_owned());
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                if let Err(error) = answer(&client, &root, &folder) {
                    gst::debug!(CAT, "A request has failed: {error}");
                }
            }
        });
    }
    Ok(format!("http://{}{root}", listener.local_addr()?))
}

/// The file that a request's target names, if that is within the folder.
fn path_of(target: &str, root: &str, folder: &str) -> Option<PathBuf> {
    let within = target.split(['?', '#']).next()?.strip_prefix(root)?.strip_prefix('/')?;
    let (folder, _) = glib::filename_from_uri(&format!("{folder}/")).ok()?;
    let (path, _) = glib::filename_from_uri(&format!("file:///{within}")).ok()?;
    let path = path.strip_prefix("/").ok()?;
    let goes_down = |path: &Path| path.components().all(|part| matches!(part, Component::Normal(_)));
    Some(folder.join(path)).filter(|file| goes_down(path) && file.is_file())
}

fn answer(mut client: &TcpStream, root: &str, folder: &str) -> io::Result<()> {
    client.set_read_timeout(Some(READ_TIMEOUT))?;
    let lines = BufReader::new(client.take(LONGEST_REQUEST)).lines().map_while(io::Result::ok);
    let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
    let target = head.first().and_then(|line| line.strip_prefix("GET ")?.split(' ').next());
    let Some(mut file) = target.and_then(|target| File::open(path_of(target, root, folder)?).ok()) else {
        return client.write_all(b"HTTP/1.1 404 Not Found\r\nContent-Length: 0\r\nConnection: close\r\n\r\n");
    };
    let size = file.metadata()?.len();
    let range = head.iter().find_map(|line| line.strip_prefix("Range: bytes=")?.split_once('-'));
    let start = range.and_then(|(first, _)| first.parse().ok()).unwrap_or(0);
    let end =
        range.and_then(|(_, last)| last.parse::<u64>().ok()).map_or(size, |last| size.min(last.saturating_add(1)));
    let status = match range {
        None => "200 OK".into(),
        Some(_) if start >= end => "416 Range Not Satisfiable".into(),
        Some(_) => format!("206 Partial Content\r\nContent-Range: bytes {start}-{}/{size}", end - 1),
    };
    let length = end.saturating_sub(start);
    client
        .write_all(format!("HTTP/1.1 {status}\r\nContent-Length: {length}\r\nConnection: close\r\n\r\n").as_bytes())?;
    file.seek(SeekFrom::Start(start.min(size)))?;
    io::copy(&mut file.take(length), &mut client)?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_files_within_the_folder_are_served_and_only_under_the_secret_name() {
        let outer = tempfile::tempdir().unwrap();
        let folder = outer.path().join("a film");
        std::fs::create_dir_all(folder.join("en")).unwrap();
        for file in [folder.join("en/1 2.m4s"), outer.path().join("private")] {
            std::fs::write(file, "").unwrap();
        }
        let uri = glib::filename_to_uri(&folder, None).unwrap();
        assert_eq!(path_of("/key/en/1%202.m4s?t=1", "/key", &uri), Some(folder.join("en/1 2.m4s")));
        let absolute = format!("/key/{}", outer.path().join("private").display());
        for target in
            ["/en/1%202.m4s", "/key/../private", "/key/%2e%2e/private", "/key/..%2Fprivate", "/key/en", &absolute]
        {
            assert_eq!(path_of(target, "/key", &uri), None, "{target}");
        }
    }
}
