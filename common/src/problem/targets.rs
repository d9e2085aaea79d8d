//! As much of the input as this process has: all of it, or some pieces.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, OnceLock, PoisonError, Weak};

use rustc_hash::FxHashMap;

use crate::layout::{Layout, Slot};
use crate::object::Object;

/// Pieces that nobody holds any longer are kept up to this many symbols in all.
const KEPT_SYMBOLS: usize = 8 << 20;

#[derive(Default)]
pub(super) struct Targets {
    pub whole: OnceLock<Arc<Object>>,
    pieces: Mutex<Pieces>,
}

#[derive(Default)]
struct Pieces {
    alive: FxHashMap<Slot, Weak<Object>>,
    /// The oldest first.
    latest: VecDeque<Arc<Object>>,
    latest_symbols: usize,
}

impl Targets {
    pub fn get(&self, layout: &Layout, slot: Slot) -> Option<Arc<Object>> {
        if slot == Slot::Whole {
            return self.whole.get().cloned();
        }
        let alive = self.pieces.lock().unwrap_or_else(PoisonError::into_inner).alive.get(&slot).cloned();
        (alive.and_then(|piece| piece.upgrade()))
            .or_else(|| Some(self.add(slot, layout.crop(self.whole.get()?, slot))))
    }

    pub fn add(&self, slot: Slot, target: Object) -> Arc<Object> {
        if slot == Slot::Whole {
            return self.whole.get_or_init(|| Arc::new(target)).clone();
        }
        let pieces = &mut *self.pieces.lock().unwrap_or_else(PoisonError::into_inner);
        // A second copy must not take the place of one that somebody holds.
        if let Some(held) = pieces.alive.get(&slot).and_then(Weak::upgrade) {
            return held;
        }
        let target = Arc::new(target);
        pieces.alive.insert(slot, Arc::downgrade(&target));
        pieces.latest_symbols += target.symbols().len();
        pieces.latest.push_back(target.clone());
        while pieces.latest_symbols > KEPT_SYMBOLS
            && let Some(oldest) = pieces.latest.pop_front()
        {
            pieces.latest_symbols -= oldest.symbols().len();
        }
        target
    }
}
