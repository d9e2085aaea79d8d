//! Tells a caller how much of a long job is done.

use std::ops::Range;

/// A part of a job. Its steps report their own shares, and the caller hears the share of the whole.
#[derive(Clone, Copy)]
pub struct Progress<'a> {
    tell: &'a (dyn Fn(f64) + Sync),
    start: f64,
    width: f64,
}

impl<'a> Progress<'a> {
    pub const UNTOLD: Progress<'static> = Progress::new(&|_| ());

    /// `tell` is given shares from 0 to 1, which never fall.
    pub const fn new(tell: &'a (dyn Fn(f64) + Sync)) -> Progress<'a> {
        Progress { tell, start: 0.0, width: 1.0 }
    }

    pub fn within(self, shares: Range<f64>) -> Progress<'a> {
        Progress {
            start: self.start + self.width * shares.start,
            width: self.width * (shares.end - shares.start),
            ..self
        }
    }

    /// One of `count` equal steps.
    pub fn step(self, index: usize, count: usize) -> Progress<'a> {
        self.within(index as f64 / count as f64..(index + 1) as f64 / count as f64)
    }

    pub fn finish(self) {
        (self.tell)((self.start + self.width).min(1.0));
    }
}
