//! `seed CORPUS FILE...` writes inputs cut from the files to CORPUS/TARGET.

use std::path::PathBuf;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    let mut paths = env::args_os().skip(1).map(PathBuf::from);
    let corpus = paths.next().ok_or(io::Error::other("usage: seed CORPUS FILE..."))?;
    fs::create_dir_all(corpus.join("listener"))?;
    for (index, input) in broadcastaudio_fuzz::LISTENER_SEEDS.into_iter().enumerate() {
        fs::write(corpus.join("listener").join(format!("seed-{index}")), input)?;
    }
    for path in paths {
        let name = path.file_name().unwrap_or_default().display();
        for (index, (target, input)) in broadcastaudio_fuzz::seeds(&fs::read(&path)?).into_iter().enumerate() {
            fs::create_dir_all(corpus.join(target))?;
            fs::write(corpus.join(target).join(format!("{name}-{index}")), input)?;
        }
    }
    Ok(())
}
