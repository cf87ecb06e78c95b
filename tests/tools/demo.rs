//! `pipelines/demo.sh`.

use super::authoring::{assert_tone, author, programme, succeed};
use crate::common::audio::{Position, assert_gain, from_db};
use crate::common::authored::narration;
use crate::common::run::{OUT, play};
use crate::common::{TempFile, script};

#[test]
fn the_demo_prints_the_services_and_the_fades_and_writes_the_mix() {
    let output = TempFile::named("a \"quoted\" ! name.wav");
    let heard = || play(&format!("filesrc location={:?} ! wavparse ! {OUT}", &*output)).pcm();
    let (printed, _) = succeed(script("demo.sh").args(["-q", "-o"]).arg(&*output));
    assert!(printed.contains("visually-impaired") && printed.matches("-12.0 dB").count() == 2, "{printed}");
    let pcm = heard();
    assert!((16.0..16.1).contains(&pcm.seconds()));
    // The chords are equally loud, and are heard alone in the hold before the printed release.
    let release = printed.lines().skip_while(|line| !line.contains("-12.0 dB")).nth(1).unwrap();
    let release: f64 = release.split_whitespace().next().unwrap().parse().unwrap();
    let power = |from: f64| {
        pcm.channels[0][(from * 48_000.0) as usize..][..19_200].iter().map(|&it| f64::from(it * it)).sum::<f64>()
    };
    assert_gain((power(release - 0.6) / power(0.5)).sqrt(), from_db(-12.0), 0.3, "the music after the first words");

    let file = TempFile::named("a \"quoted\" ! name.ts");
    std::fs::rename(&*author(&["--depth", "6"], &programme(48_000, 2, 1.0), &narration(1.0, &[(0.0, 1.0)])), &*file)
        .unwrap();
    let (printed, _) = succeed(script("demo.sh").args(["-s", "fakesink", "-o"]).args([&*output, &*file]));
    assert!(printed.contains("-6.0 dB"), "{printed}");
    assert_tone(&heard(), Position::FrontLeft, 400.0, (0.1, 0.9), from_db(-6.0));
}
