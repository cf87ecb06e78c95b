//! The output's warnings, each of which is posted once.

/// The most that are remembered, so as not to be repeated.
const MAX_WARNINGS: usize = 256;

#[derive(Default)]
pub struct Warnings {
    all: Vec<String>,
    taken: usize,
}

impl Warnings {
    pub fn add(&mut self, warning: String) {
        if self.all.len() < MAX_WARNINGS && !self.all.contains(&warning) {
            self.all.push(warning);
        }
    }

    /// Those that have been added since the last call.
    pub fn take_new(&mut self) -> &[String] {
        let new = &self.all[self.taken..];
        self.taken = self.all.len();
        new
    }
}
