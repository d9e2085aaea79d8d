//! Exponential backoff with jitter, between one dial and the next.

use std::time::Duration;

use rand::Rng;
use ratefront_common::random::{Random, seeded};

const FIRST_PAUSE: Duration = Duration::from_millis(100);
/// Longer would spare a dead coordinator's host, and keep a restarted one waiting for its workers.
const LONGEST_PAUSE: Duration = Duration::from_secs(3);
/// Only a connection that has lasted this long shows that the coordinator is well. A sick one may accept
/// every call and drop it.
const STEADY_CONNECTION: Duration = Duration::from_secs(2);

pub(super) struct Backoff {
    pause: Duration,
    random: Random,
}

impl Backoff {
    pub fn new(seed: u64) -> Backoff {
        Backoff { pause: Duration::ZERO, random: seeded(&[seed]) }
    }

    /// The pause after a connection that `lasted` so long, or was never made. It is blurred by up to half,
    /// so that a thousand workers do not all dial a restarted coordinator at once.
    pub fn after(&mut self, lasted: Duration) -> Duration {
        let is_steady = lasted >= STEADY_CONNECTION;
        self.pause = if is_steady { FIRST_PAUSE } else { (2 * self.pause).clamp(FIRST_PAUSE, LONGEST_PAUSE) };
        self.pause.mul_f64(self.random.random_range(0.5..=1.0))
    }
}
