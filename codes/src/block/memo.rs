//! Memoisation: the latest results of a pure function, by a hash of its arguments. It changes no result.

use std::num::NonZeroUsize;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use blake3::Hash;
use lru::LruCache;

pub(super) struct Memo<T>(Mutex<LruCache<Hash, Arc<T>>>);

impl<T> Memo<T> {
    pub fn new(capacity: usize) -> Memo<T> {
        Memo(Mutex::new(LruCache::new(NonZeroUsize::new(capacity).unwrap_or(NonZeroUsize::MIN))))
    }

    fn entries(&self) -> MutexGuard<'_, LruCache<Hash, Arc<T>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn get(&self, key: Hash) -> Option<Arc<T>> {
        self.entries().peek(&key).cloned()
    }

    /// No lock is held while it computes, so two threads may both do so.
    pub fn get_or(&self, key: Hash, compute: impl FnOnce() -> T) -> Arc<T> {
        let result = self.get(key).unwrap_or_else(|| Arc::new(compute()));
        self.entries().put(key, result.clone());
        result
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn computes_again_only_what_has_gone_longest_unused() {
        let (memo, mut computed) = (Memo::new(2), Vec::new());
        for argument in [1u8, 2, 1, 3, 1, 2] {
            let result = memo.get_or(blake3::hash(&[argument]), || {
                computed.push(argument);
                10 * argument
            });
            assert_eq!(*result, 10 * argument);
        }
        assert_eq!(computed, [1, 2, 3, 2]);
    }
}
