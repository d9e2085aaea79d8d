//! One pass over the blocks at one effort. It reads them as the executor asks, and files what comes back.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Instant;

use ratefront_common::code_list::CodeList;

use super::journal::{Key, key_of};
use super::plan::Plan;
use super::{Job, Jobs};
use crate::archive::{MOST_BLOCK_BYTES, bytes, copy_shared};
use crate::dataset::{Slab, Variables};
use crate::{Error, Result};

/// Where a pass looks for blocks that are done, and leaves those that it finishes.
pub(super) trait Store: Sync {
    /// Whether the block needs no work at this effort.
    fn has(&self, key: &Key, effort: u8) -> bool;

    fn put(&self, key: Key, effort: u8, body: Option<&[u8]>) -> Result<()>;

    /// Keeps nothing for a later command.
    fn disown(&self);

    /// Counts these values as done.
    fn advance(&self, values: usize);

    fn is_cancelled(&self) -> bool;
}

/// A block with its plan's place, and the lengths of its axes.
type Piece = (usize, Vec<usize>, Vec<u8>);

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// What the source gives must fill the slab.
pub(super) fn read(source: &dyn Variables, plan: &Plan, slab: &Slab) -> Result<Vec<u8>> {
    let values = source.read(plan.variable, slab)?;
    match plan
        .element_bytes
        .map_or(values.len() <= MOST_BLOCK_BYTES, |width| width * slab.elements() == values.len())
    {
        true => Ok(values),
        false => Err(Error::Setting(format!(
            "{} gave too many or too few values",
            source.dataset().path(plan.variable)
        ))),
    }
}

fn pieces<'a>(
    source: &'a dyn Variables,
    plans: &'a [Plan],
) -> impl Iterator<Item = Result<Piece>> + Send + 'a {
    let slabs = |(place, plan): (usize, &'a Plan)| {
        plan.cut.slabs(plan.element_bytes).map(move |slab| (place, plan, slab))
    };
    plans.iter().enumerate().flat_map(slabs).flat_map(move |(place, plan, slab)| {
        let split = |values: Vec<u8>| match (&plan.cut.blocks_in(&slab)[..], plan.element_bytes) {
            ([_], _) | (_, None) => vec![Ok((place, slab.count.clone(), values))],
            (blocks, Some(width)) => {
                let piece = |own: Slab| {
                    let mut block = vec![0; width * own.elements()];
                    copy_shared((&slab, &values), (&own, &mut block), width);
                    Ok((place, own.count, block))
                };
                blocks.iter().map(|&block| piece(plan.cut.slab_of(block))).collect()
            }
        };
        read(source, plan, &slab).map_or_else(|error| vec![Err(error)], split)
    })
}

pub(super) struct Pass<'a> {
    plans: &'a [Plan],
    store: &'a dyn Store,
    codes: &'a CodeList,
    effort: u8,
    deadline: Option<Instant>,
    pieces: Mutex<Box<dyn Iterator<Item = (usize, Result<Piece>)> + Send + 'a>>,
    /// Of each block that was read, by its number among all variables' blocks: its key, and how many values it has.
    taken: Mutex<HashMap<usize, (Key, usize)>>,
    failure: OnceLock<Error>,
}

impl<'a> Pass<'a> {
    pub fn new(
        (source, plans): (&'a dyn Variables, &'a [Plan]),
        store: &'a dyn Store,
        codes: &'a CodeList,
        effort: u8,
        deadline: Option<Instant>,
    ) -> Pass<'a> {
        let pieces: Box<dyn Iterator<Item = _> + Send> = Box::new(pieces(source, plans).enumerate());
        let (taken, failure) = Default::default();
        Pass { plans, store, codes, effort, deadline, pieces: Mutex::new(pieces), taken, failure }
    }

    /// The keys of the blocks that were read, in their order.
    pub fn end(self) -> Result<Vec<Key>> {
        let taken = lock(&self.taken);
        let keys = (0..).map_while(|id| Some(taken.get(&id)?.0)).collect();
        self.failure.into_inner().map_or(Ok(keys), Err)
    }

    fn or_stop<T>(&self, result: Result<T>) -> Option<T> {
        result.map_err(|error| self.failure.set(error)).ok()
    }

    /// None if the block needs nothing of the executor.
    fn job_of(&self, id: usize, (place, count, values): Piece) -> Result<Option<Job>> {
        let (Plan { meaning, coding, tolerance, .. }, effort) = (&self.plans[place], self.effort);
        let number = meaning.as_ref().map(|meaning| meaning.number);
        let key = key_of(&[format!("{number:?} {coding:?} {count:?} {tolerance:?}").as_bytes(), &values]);
        let is_done = self.store.has(&key, effort);
        lock(&self.taken).insert(id, (key, count.iter().product()));
        match number {
            Some(number) if !is_done => {
                let block = coding.block_of(number, &count, values).map_err(Error::system)?;
                return Ok(Some(Job { id, block, tolerance: tolerance.clone(), effort }));
            }
            None if !is_done && effort == 0 => {
                self.store.put(key, effort, Some(&bytes::pack(&values, self.codes)?))?
            }
            _ => {}
        }
        self.store.advance(count.iter().product());
        Ok(None)
    }
}

impl Jobs for Pass<'_> {
    fn next(&self) -> Option<Job> {
        while !self.is_stopped() {
            let (id, piece) = lock(&self.pieces).next()?;
            if let Some(job) = self.or_stop(piece.and_then(|piece| self.job_of(id, piece)))? {
                return Some(job);
            }
        }
        None
    }

    fn finish(&self, id: usize, body: Option<Vec<u8>>) {
        let Some((key, values)) = lock(&self.taken).get(&id).copied() else { return };
        self.or_stop(self.store.put(key, self.effort, body.as_deref()));
        self.store.advance(values);
    }

    fn disown(&self) {
        self.store.disown();
    }

    fn is_stopped(&self) -> bool {
        self.failure.get().is_some()
            || self.store.is_cancelled()
            || self.deadline.is_some_and(|end| Instant::now() >= end)
    }
}
