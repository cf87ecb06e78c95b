//! Plays one scenario with stock GStreamer and with the plugin, in `playbin` and `playbin3`, and compares.
//!
//! Each player runs in another process, with its own ranks and preferences, which finds the plugin as an installed one
//! is found. Its sinks keep no time unless the source is live. Instead they are held at a point of the programme
//! until all its queues are full, as they are in real time, and the scenario acts there. So load changes no result.
//!
//! `--nocapture` shows each player's result, and its log if `GST_DEBUG` is set.

mod child;
pub mod heard;
mod player;
pub mod presentations;
mod process;
pub mod servers;
pub mod streams;

use std::path::Path;

pub use child::PCM;
pub use player::Player;
pub use process::command;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Stock,
    Ours,
}

/// How a player failed, from the least to the most serious.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    /// An error, a critical warning, or something else than should be heard or listed.
    Wrong,
    /// It went quiet, with neither an error nor an end, but could still be stopped.
    Stalled,
    /// A call did not return, or the process died.
    Fatal,
}

#[derive(Debug)]
pub struct Fault(Severity, String);

pub type Outcome<T = ()> = Result<T, Fault>;

impl Fault {
    pub fn wrong(text: String) -> Self {
        Self(Severity::Wrong, text)
    }
}

/// As `assert!`, for a scenario: stock's failure must not end the test.
macro_rules! ensure {
    ($condition:expr, $($text:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::players::rig::Fault::wrong(format!($($text)+)));
        }
    };
}
pub(crate) use ensure;

/// What to play, and how the player is set up. Stock gets none of the listener's preferences.
#[derive(Debug, Clone, Default)]
pub struct Setup {
    pub uri: String,
    /// Follows without a gap.
    pub next_uri: Option<String>,
    /// The thread that starts a file's source is held up there, as on a busy machine.
    pub slow_start: bool,
    /// The caps that a live source is given.
    pub source_caps: Option<&'static str>,
    /// What the audio sink takes, if not only PCM.
    pub sink_caps: Option<String>,
    /// `playbin3` cannot do it with any demuxer, and whether it then fails or stalls is a race of its own.
    pub playbin_only: bool,
    /// `playbin` has other demuxers for DASH and HLS, round which we do not stand.
    pub playbin3_only: bool,
    /// Subtitles go to a sink that counts them, and not onto the picture.
    pub text_sink: bool,
    /// GstPlay drives the player.
    pub gstplay: bool,
    /// The text of `listener.conf`. With one, no variable raises the rank.
    pub file: Option<&'static str>,
    /// `BROADCASTAUDIO_LISTENER`.
    pub variable: Option<&'static str>,
    /// Set on the demuxer from `element-setup`.
    pub properties: &'static [(&'static str, &'static str)],
}

impl Setup {
    pub fn uri(uri: String) -> Self {
        Self { uri, ..Self::default() }
    }

    pub fn file(path: &Path) -> Self {
        Self::uri(glib::filename_to_uri(path, None).unwrap().into())
    }

    /// A transport stream sent to [`Player::port`].
    pub fn udp() -> Self {
        Self::uri("udp://127.0.0.1:0".into())
    }

    pub fn rtp() -> Self {
        Self { source_caps: Some("application/x-rtp,media=video,clock-rate=90000,encoding-name=MP2T"), ..Self::udp() }
    }

    /// For a stream that moves to another PID, and a listener who has not asked for description.
    pub fn moving(self) -> Self {
        crate::common::init();
        let aborts = ((1, 26, 0, 0)..(1, 26, 9, 0)).contains(&gst::version());
        if aborts {
            crate::common::skip("this playbin3 now and then aborts when a stream moves, with tsdemux too");
        }
        Self { playbin_only: aborts, ..self }
    }

    fn is_for(&self, factory: &str) -> bool {
        !if factory == "playbin" { self.playbin3_only } else { self.playbin_only }
    }

    /// For a listener who has asked for description.
    pub fn described(self) -> Self {
        Self { variable: Some("associated-service=visually-impaired"), ..self }
    }
}

const DEMUXERS: [&str; 3] = ["receivermixdemux", "dashservicedemux", "hlsservicedemux"];
const PLAYERS: [&str; 2] = ["playbin", "playbin3"];
/// How often stock has to do better again before the fault is ours. A race that both lose in a third of their runs is
/// then blamed on us less than once in a million. `playbin3` 1.22 has one when subtitles are listed and never come.
const STOCK_REPEATS: usize = 32;

/// A scenario's result, and its cost in seconds.
fn trial(factory: &str, side: Side, setup: &Setup, scenario: &impl Fn(&mut Player) -> Outcome) -> Outcome<f64> {
    let mut player = Player::start(factory, side, setup);
    let played = player.open(setup).and_then(|()| scenario(&mut player));
    let result = match (played, player.stop()) {
        (Err(first), Err(last)) => Err(Fault(first.0.max(last.0), format!("{}; then {}", first.1, last.1))),
        (played, stopped) => played.and(stopped).map(|()| player.cost),
    };
    println!("{}{factory}, {side:?}: {result:?}", player.process.log());
    if result.is_ok() {
        player.process.keep();
    }
    result
}

/// In what way we did worse than stock, if in any.
fn shortfall(stock: &Outcome<f64>, ours: &Outcome<f64>) -> Option<String> {
    /// `playbin3` drops a decoder undrained at a switch, with the PES packets that it holds.
    const COST_MARGIN: f64 = 0.25;
    match (stock, ours) {
        (Ok(stock), Ok(ours)) => (*ours > stock + COST_MARGIN)
            .then(|| format!("{ours:.2} s of sound is lost or late, and {stock:.2} s with stock")),
        (Err(_), Ok(_)) => None,
        (Err(stock), Err(ours)) if ours.0 <= stock.0 && ours.0 < Severity::Fatal => None,
        (stock, Err(ours)) => Some(format!("{ours:?}, and with stock {stock:?}")),
    }
}

fn in_both_players<T: Send>(work: impl Fn(&str) -> T + Sync) -> [T; 2] {
    std::thread::scope(|scope| {
        let work = &work;
        PLAYERS.map(|factory| scope.spawn(move || work(factory))).map(|thread| thread.join().unwrap())
    })
}

#[track_caller]
fn assert_none(faults: [Option<String>; 2]) {
    let named = PLAYERS.iter().zip(faults).filter_map(|(factory, fault)| Some(format!("{factory}: {}", fault?)));
    let named: Vec<_> = named.collect();
    assert!(named.is_empty(), "{}", named.join("\n"));
}

/// Fails if either player does worse with the plugin than without. Where stock fails, we may fail as badly, but never
/// hang or abort. A scenario that we pass in neither player proves nothing, so that fails too.
#[track_caller]
pub fn beside_stock(setup: &Setup, scenario: impl Fn(&mut Player) -> Outcome + Sync) {
    let results = in_both_players(|factory| {
        if !setup.is_for(factory) {
            return None;
        }
        std::thread::scope(|scope| {
            let stock = scope.spawn(|| trial(factory, Side::Stock, setup, &scenario));
            let ours = trial(factory, Side::Ours, setup, &scenario);
            let mut stock = stock.join().unwrap();
            // Stock has races of its own, which we cannot but share.
            for _ in 0..STOCK_REPEATS {
                if stock.is_ok() && shortfall(&stock, &ours).is_some() {
                    stock = trial(factory, Side::Stock, setup, &scenario);
                }
            }
            Some((stock, ours))
        })
    });
    assert_none(results.each_ref().map(|pair| pair.as_ref().and_then(|(stock, ours)| shortfall(stock, ours))));
    assert!(results.iter().flatten().any(|(_, ours)| ours.is_ok()), "neither player passes: {results:#?}");
}

/// For what stock has no counterpart of: it has to pass in both players.
#[track_caller]
pub fn with_us(setup: &Setup, scenario: impl Fn(&mut Player) -> Outcome + Sync) {
    let results =
        in_both_players(|factory| setup.is_for(factory).then(|| trial(factory, Side::Ours, setup, &scenario)));
    assert_none(results.map(|result| result?.err().map(|fault| format!("{fault:?}"))));
}

/// How `playbin3` fails in a scenario, if it does.
pub fn failure(side: Side, setup: &Setup, scenario: impl Fn(&mut Player) -> Outcome) -> Option<Severity> {
    trial("playbin3", side, setup, &scenario).err().map(|fault| fault.0)
}

#[test]
fn only_a_failure_that_stock_shares_is_excused() {
    use Severity::{Fatal, Stalled, Wrong};
    let fault = |severity| Err(Fault(severity, String::new()));
    let excused = [(Ok(0.1), Ok(0.2)), (fault(Fatal), Ok(1.0)), (fault(Stalled), fault(Stalled))];
    let worse =
        [(Ok(0.1), Ok(0.5)), (Ok(0.0), fault(Wrong)), (fault(Wrong), fault(Stalled)), (fault(Fatal), fault(Fatal))];
    assert!(excused.iter().all(|(stock, ours)| shortfall(stock, ours).is_none()));
    assert!(worse.iter().all(|(stock, ours)| shortfall(stock, ours).is_some()));
}
