//! How far long work has come, on standard error.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::console::{self, BARS};

/// Work that is over sooner gets no bar.
const BAR_DELAY: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Style {
    /// A bar on a terminal, and nothing in a pipe
    Bar,
    /// A line for each tenth, which suits a screen reader or a log
    Lines,
    /// Nothing
    None,
}

#[derive(Clone, Copy, clap::Args)]
#[group(id = "progress-options")]
pub struct Options {
    /// How to show progress
    #[arg(long, value_name = "STYLE", default_value = "bar", env = "BROADCASTAUDIO_PROGRESS", hide_env_values = true)]
    progress: Style,
    /// The same as --progress none
    #[arg(long)]
    no_progress: bool,
}

impl Options {
    pub fn style(self) -> Style {
        if self.no_progress { Style::None } else { self.progress }
    }
}

pub struct Progress {
    style: Style,
    activity: &'static str,
    began: Instant,
    bar: Option<ProgressBar>,
    /// The percentage, or the minutes, last shown.
    shown: Option<u64>,
}

impl Progress {
    pub fn new(style: Style, activity: &'static str) -> Self {
        Self { style, activity, began: Instant::now(), bar: None, shown: None }
    }

    /// `total` is unknown for a stream. Only [`Self::complete`] shows 100%.
    pub fn show(&mut self, done: u64, total: Option<u64>) {
        let percent = total.map(|total| (done.saturating_mul(100) / total.max(1)).min(99));
        match (self.style, percent) {
            (Style::Bar, _) if self.began.elapsed() >= BAR_DELAY => self.draw(percent),
            (Style::Lines, Some(percent)) => self.line(percent - percent % 10, "%"),
            (Style::Lines, None) => self.line(self.began.elapsed().as_secs() / 60, " min"),
            _ => {}
        }
    }

    pub fn complete(self) {
        if self.style == Style::Lines {
            console::tell(format_args!("{}: 100%", self.activity));
        }
    }

    fn line(&mut self, amount: u64, unit: &str) {
        if Some(amount) > self.shown {
            self.shown = Some(amount);
            console::tell(format_args!("{}: {amount:3}{unit}", self.activity));
        }
    }

    /// Draws only when the number changes, since a screen reader speaks each redraw.
    fn draw(&mut self, percent: Option<u64>) {
        let amount = percent.unwrap_or(self.began.elapsed().as_secs());
        if self.shown.replace(amount) == Some(amount) {
            return;
        }
        let template = match percent {
            Some(_) => "{prefix}: {pos:>3}% [{bar:30}] {eta} left",
            None => "{prefix}: {pos} s so far. Ctrl-C finishes.",
        };
        let bar = self.bar.get_or_insert_with(|| BARS.add(ProgressBar::new(100).with_prefix(self.activity)));
        bar.set_style(ProgressStyle::with_template(template).expect("the template is valid").progress_chars("=> "));
        bar.set_position(amount);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some(bar) = &self.bar {
            bar.finish_and_clear();
            BARS.remove(bar);
        }
    }
}
