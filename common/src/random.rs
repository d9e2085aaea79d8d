//! The seeded generator behind every random choice. Its stream is the same on every host.

use rand::SeedableRng;

pub type Random = rand_xoshiro::Xoshiro256PlusPlus;

/// A generator that depends on every word of `path`, such as a seed, an island and an epoch.
pub fn seeded(path: &[u64]) -> Random {
    let mut hasher = blake3::Hasher::new();
    for word in path {
        hasher.update(&word.to_le_bytes());
    }
    Random::from_seed(*hasher.finalize().as_bytes())
}
