//! Memoisation: the latest results of a pure function, by a hash of its arguments. It changes no result.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use blake3::Hash;

struct Entry<T> {
    key: Hash,
    result: Arc<T>,
}

pub(super) struct Memo<T> {
    capacity: usize,
    /// The most recently used first.
    entries: Mutex<VecDeque<Entry<T>>>,
}

impl<T> Memo<T> {
    pub fn new(capacity: usize) -> Memo<T> {
        Memo { capacity, entries: Mutex::default() }
    }

    fn entries(&self) -> MutexGuard<'_, VecDeque<Entry<T>>> {
        self.entries.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn get(&self, key: Hash) -> Option<Arc<T>> {
        self.entries().iter().find(|entry| entry.key == key).map(|entry| entry.result.clone())
    }

    /// No lock is held while it computes, so two threads may both do so.
    pub fn get_or(&self, key: Hash, compute: impl FnOnce() -> T) -> Arc<T> {
        let result = self.get(key).unwrap_or_else(|| Arc::new(compute()));
        let mut entries = self.entries();
        entries.retain(|entry| entry.key != key);
        entries.push_front(Entry { key, result: result.clone() });
        entries.truncate(self.capacity);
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
