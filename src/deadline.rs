//! The promise that a search of time T is finished by 1.25·T + 2 s.

use std::time::{Duration, Instant};

use ratefront_proto::MAX_WORKER_ISLANDS;

/// What start-up and finishing may add to a search: this share of its time, and this many seconds.
const SLACK_SHARE: f64 = 0.25;
const SLACK_SECONDS: f64 = 2.0;
/// The share of that slack which they plan to use. The rest is for a slow or busy machine.
const PLANNED_SLACK: f64 = 0.7;

/// The cores that this process may use. The standard library counts CPU affinity and cgroup quotas in.
pub fn usable_cores() -> u32 {
    std::thread::available_parallelism().map_or(1, |cores| cores.get() as u32).min(MAX_WORKER_ISLANDS)
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Deadline {
    pub began: Instant,
    pub asked_seconds: f64,
}

impl Deadline {
    fn slack(self) -> f64 {
        SLACK_SHARE * self.asked_seconds + SLACK_SECONDS
    }

    /// The seconds until all is planned to be done.
    pub fn seconds_left(self) -> f64 {
        self.asked_seconds + PLANNED_SLACK * self.slack() - self.began.elapsed().as_secs_f64()
    }

    /// None if that is further off than a clock can say.
    pub fn planned_end(self) -> Option<Instant> {
        Instant::now().checked_add(Duration::try_from_secs_f64(self.seconds_left().max(0.0)).ok()?)
    }

    /// What is left for the denoiser, in seconds of one core.
    pub fn denoising_core_seconds(self) -> f64 {
        self.seconds_left().max(0.0) * f64::from(usable_cores())
    }

    /// A sentence, if the promise has been broken by now.
    pub fn overrun(self) -> Option<String> {
        let (asked, took) = (self.asked_seconds, self.began.elapsed().as_secs_f64());
        (took > asked + self.slack())
            .then(|| format!("This input was too large to finish in {asked} s: it took {took:.1} s."))
    }
}
