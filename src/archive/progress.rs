//! How far compressing, unpacking or denoising has come.

use std::fmt;
use std::sync::{Mutex, PoisonError};

use crate::{Canceller, Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Finding the variables' ranges and zeros.
    Measuring,
    Compressing,
    /// A further pass with more effort, while there is time.
    Improving,
    Unpacking,
    Reading,
    /// Getting an experiment from its coordinator.
    Fetching,
    Denoising,
    Writing,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    pub stage: Stage,
    /// What this stage has dealt with: values, or in denoising equal steps of its work.
    pub done: u64,
    pub total: u64,
}

impl fmt::Display for Stage {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Stage::Measuring => "measuring",
            Stage::Compressing => "compressing",
            Stage::Improving => "making it smaller",
            Stage::Unpacking => "unpacking",
            Stage::Reading => "reading",
            Stage::Fetching => "fetching",
            Stage::Denoising => "denoising",
            Stage::Writing => "writing",
        })
    }
}

impl fmt::Display for Progress {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}: {}%", self.stage, 100 * self.done / self.total.max(1))
    }
}

type Observer = Box<dyn FnMut(Progress) + Send>;

/// Counts the work of many threads for one observer.
pub(crate) struct Meter {
    state: Mutex<(Progress, Observer)>,
    pub canceller: Canceller,
}

impl Meter {
    pub fn new(observe: impl FnMut(Progress) + Send + 'static, canceller: Canceller) -> Meter {
        let progress = Progress { stage: Stage::Measuring, done: 0, total: 0 };
        Meter { state: Mutex::new((progress, Box::new(observe))), canceller }
    }

    fn change(&self, change: impl FnOnce(&mut Progress)) {
        let (progress, observe) = &mut *self.state.lock().unwrap_or_else(PoisonError::into_inner);
        change(progress);
        observe(*progress);
    }

    pub fn begin(&self, stage: Stage, total: usize) {
        self.change(|progress| *progress = Progress { stage, done: 0, total: total as u64 });
    }

    pub fn advance(&self, values: usize) {
        self.change(|progress| progress.done += values as u64);
    }

    pub fn check(&self) -> Result<()> {
        if self.canceller.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) }
    }
}
