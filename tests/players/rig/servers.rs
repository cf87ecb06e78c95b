//! HTTP, HLS, UDP and RTP on loopback.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpListener, TcpStream, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use crate::common::ts::{Mux, pid_of};

pub type Files = HashMap<String, Vec<u8>>;

/// A demuxer sets its clock by it, so a live stream starts at the same place however long the player takes.
const DATE: &str = "Wed, 01 Jan 2025 00:00:30 GMT";
const COOKIE: &str = "seen=1";

/// Serves files, and ranges of them, until it is dropped.
pub struct Http {
    address: SocketAddr,
    dropped: Arc<AtomicBool>,
    requests: Arc<AtomicUsize>,
}

impl Http {
    pub fn new(files: Files) -> Self {
        Self::answering(move |name, _| files.get(name).cloned())
    }

    /// `find` gets the name, and whether the request has the cookie that every answer sets.
    pub fn answering(find: impl Fn(&str, bool) -> Option<Vec<u8>> + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server =
            Self { address: listener.local_addr().unwrap(), dropped: Arc::default(), requests: Arc::default() };
        let (find, dropped, requests) = (Arc::new(find), server.dropped.clone(), server.requests.clone());
        std::thread::spawn(move || {
            for client in listener.incoming().flatten().take_while(|_| !dropped.load(Ordering::SeqCst)) {
                let find = find.clone();
                requests.fetch_add(1, Ordering::SeqCst);
                std::thread::spawn(move || answer(&client, &*find));
            }
        });
        server
    }

    /// `index.m3u8`, and segments of 2 s that each begin with the tables.
    pub fn hls(mux: &Mux) -> Self {
        let mut segments: Vec<Vec<u8>> = Vec::new();
        let packets = mux.packets();
        let length = packets[packets.len() - 1].0 - packets[0].0;
        for (time, packet) in &packets {
            let next = 2.0 * segments.len() as f64;
            if pid_of(packet) == 0 && time - packets[0].0 > next - 0.01 && next + 1.0 < length {
                segments.push(Vec::new());
            }
            segments.last_mut().unwrap().extend(packet);
        }
        let entries: String = (0..segments.len()).map(|index| format!("#EXTINF:2.0,\n{index}.ts\n")).collect();
        let playlist = format!("#EXTM3U\n#EXT-X-VERSION:3\n#EXT-X-TARGETDURATION:2\n{entries}#EXT-X-ENDLIST\n");
        let segments = segments.into_iter().enumerate().map(|(index, bytes)| (format!("{index}.ts"), bytes));
        Self::new(segments.chain([("index.m3u8".into(), playlist.into())]).collect())
    }

    /// For a seek in a paused player. `dashdemux2` 1.22.0 can abort if it has just begun a download.
    pub fn wait_until_quiet(&self) {
        let mut before = None;
        while before.replace(self.requests.load(Ordering::SeqCst)) != before {
            std::thread::sleep(Duration::from_millis(700));
        }
    }

    pub fn uri(&self, name: &str) -> String {
        format!("http://{}/{name}", self.address)
    }
}

impl Drop for Http {
    fn drop(&mut self) {
        self.dropped.store(true, Ordering::SeqCst);
        // Wakes the thread that accepts.
        let _ = TcpStream::connect(self.address);
    }
}

/// Fails when a player hangs up, as it does to seek.
fn answer(mut client: &TcpStream, find: &impl Fn(&str, bool) -> Option<Vec<u8>>) -> io::Result<()> {
    let head: Vec<_> = BufReader::new(client).lines().map_while(Result::ok).take_while(|it| !it.is_empty()).collect();
    let has_cookie = head.iter().any(|line| line.starts_with("Cookie:") && line.contains(COOKIE));
    let Some(file) = head.first().and_then(|request| find(request.split(' ').nth(1)?.strip_prefix('/')?, has_cookie))
    else {
        return client.write_all(b"HTTP/1.1 404 Not Found\r\nContent-Length: 0\r\nConnection: close\r\n\r\n");
    };
    let size = file.len();
    let (status, body) = match head.iter().find_map(|line| line.strip_prefix("Range: bytes=")?.split_once('-')) {
        None => ("200 OK".into(), &file[..]),
        Some((first, last)) => {
            let (first, last) = (first.parse().unwrap(), last.parse().unwrap_or(size).min(size - 1));
            match file.get(first..=last).filter(|body| !body.is_empty()) {
                Some(body) => (format!("206 Partial Content\r\nContent-Range: bytes {first}-{last}/{size}"), body),
                None => ("416 Range Not Satisfiable".into(), &[][..]),
            }
        }
    };
    let fields = format!("Content-Length: {}\r\nAccept-Ranges: bytes\r\nConnection: close", body.len());
    client.write_all(
        format!("HTTP/1.1 {status}\r\n{fields}\r\nDate: {DATE}\r\nSet-Cookie: {COOKIE}\r\n\r\n").as_bytes(),
    )?;
    if head[0].starts_with("HEAD") { Ok(()) } else { client.write_all(body) }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Transport {
    Udp,
    Rtp,
}

/// Sends transport packets at their times, until it is dropped.
pub struct Broadcast {
    _until_dropped: Sender<()>,
}

impl Broadcast {
    pub fn start(packets: &[(f64, [u8; 188])], transport: Transport, port: u16) -> Self {
        let (sender, dropped) = mpsc::channel();
        let packets = packets.to_vec();
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        std::thread::spawn(move || {
            let start = Instant::now();
            let datagrams = packets.chunk_by(|a, b| a.0 == b.0).flat_map(|burst| burst.chunks(7));
            for (sequence, group) in (0u16..).zip(datagrams) {
                let time = Duration::from_secs_f64((group[0].0 - packets[0].0).max(0.0));
                if dropped.recv_timeout(time.saturating_sub(start.elapsed())) != Err(RecvTimeoutError::Timeout) {
                    return;
                }
                let mut datagram = Vec::new();
                if transport == Transport::Rtp {
                    datagram.extend([0x80, 33].into_iter().chain(sequence.to_be_bytes()));
                    datagram.extend(((time.as_secs_f64() * 90_000.0) as u32).to_be_bytes().into_iter().chain([1; 4]));
                }
                datagram.extend(group.iter().flat_map(|(_, packet)| packet));
                socket.send_to(&datagram, ("127.0.0.1", port)).unwrap();
            }
        });
        Self { _until_dropped: sender }
    }
}
