//! Single key presses from the terminal.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{IsTerminal, Read};
use std::os::fd::AsFd;

use rustix::termios::{self, LocalModes, OptionalActions, SpecialCodeIndex, Termios};

use crate::support::signals;

const ESCAPE: u8 = 0x1B;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Key {
    Letter(u8),
    Up,
    Down,
    Left,
    Right,
}

/// Dropping it gives the terminal back as it was.
pub struct Keyboard {
    terminal: File,
    /// The modes to restore, once they have been changed.
    saved: Option<Termios>,
    typed: VecDeque<u8>,
}

impl Keyboard {
    /// `None` unless someone sits at a terminal.
    pub fn open() -> Option<Self> {
        let terminal = if std::io::stdin().is_terminal() {
            std::io::stdin().as_fd().try_clone_to_owned().ok()?.into()
        } else if std::io::stdout().is_terminal() {
            // Standard input may be the broadcast.
            File::open("/dev/tty").ok()?
        } else {
            return None;
        };
        signals::catch();
        Some(Self { terminal, saved: None, typed: VecDeque::new() })
    }

    /// The next key that has been pressed. It does not wait.
    pub fn pressed(&mut self) -> Option<Key> {
        self.take_terminal()?;
        let mut bytes = [0; 64];
        let count = self.terminal.read(&mut bytes).unwrap_or(0);
        self.typed.extend(&bytes[..count]);
        loop {
            let byte = self.typed.pop_front()?;
            if byte != ESCAPE {
                return Some(Key::Letter(byte.to_ascii_lowercase()));
            }
            // ECMA-48 5.4: an introducer, any parameters, and a final byte.
            if !matches!(self.typed.pop_front()?, b'[' | b'O') {
                continue;
            }
            match std::iter::from_fn(|| self.typed.pop_front()).find(|&byte| byte >= b'@')? {
                b'A' => return Some(Key::Up),
                b'B' => return Some(Key::Down),
                b'C' => return Some(Key::Right),
                b'D' => return Some(Key::Left),
                _ => {}
            }
        }
    }

    /// A job in the background would be stopped for touching the terminal.
    fn is_in_foreground(&self) -> bool {
        termios::tcgetpgrp(&self.terminal).map_or(true, |group| group == rustix::process::getpgrp())
    }

    /// Turns off echo and line editing: at the start, and when a shell has turned them on after Ctrl-Z.
    fn take_terminal(&mut self) -> Option<()> {
        let mut modes = termios::tcgetattr(&self.terminal).ok().filter(|_| self.is_in_foreground())?;
        if self.saved.is_none() || modes.local_modes.contains(LocalModes::ICANON) {
            self.saved.get_or_insert(modes.clone());
            modes.local_modes -= LocalModes::ICANON | LocalModes::ECHO;
            modes.special_codes[SpecialCodeIndex::VMIN] = 0;
            modes.special_codes[SpecialCodeIndex::VTIME] = 0;
            termios::tcsetattr(&self.terminal, OptionalActions::Now, &modes).ok()?;
        }
        Some(())
    }
}

impl Drop for Keyboard {
    fn drop(&mut self) {
        if let Some(modes) = &self.saved
            && self.is_in_foreground()
        {
            // It fails only if the terminal has gone.
            let _ = termios::tcsetattr(&self.terminal, OptionalActions::Now, modes);
        }
    }
}
