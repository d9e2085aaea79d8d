//! One call's work, from a source's variables to an archive's bytes.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use ratefront_common::code_list::CodeList;
use ratefront_formats::FileError;
use rayon::prelude::*;

use super::executor::{Executor, Threads};
use super::journal::{Journal, Key, key_of};
use super::noise;
use super::pass::{Pass, Store, lock, read};
use super::plan::{Holder, Plan, Request};
use super::survey::Survey;
use crate::archive::{BLOCK_VALUES, Index, Meter, Part, Stored};
use crate::compressors::built_in_codes;
use crate::dataset::{Dataset, Format, Variables, refusal};
use crate::{Error, Info, Result, Stage};

pub(super) struct Run {
    pub codes: CodeList,
    pub meter: Meter,
    /// Until when it may be made smaller.
    pub deadline: Option<Instant>,
    executor: Arc<dyn Executor>,
    journal: Mutex<Journal>,
    out: PathBuf,
}

/// An archive whose bodies lie in the journal.
#[derive(Clone)]
pub(super) struct Draft {
    pub index: Index,
    pub notes: Vec<String>,
}

impl Run {
    pub fn new(
        journal: Journal,
        out: &Path,
        meter: Meter,
        time: Option<Duration>,
        executor: Option<Arc<dyn Executor>>,
    ) -> Run {
        /// Any longer time is as good as none, and a clock may not reach that far.
        const LONGEST: Duration = Duration::from_secs(1 << 30);
        let (codes, deadline) = (built_in_codes(), time.map(|time| Instant::now() + time.min(LONGEST)));
        let executor = executor.unwrap_or_else(|| Arc::new(Threads(codes.clone())));
        Run { codes, meter, deadline, executor, journal: Mutex::new(journal), out: out.into() }
    }

    pub fn dataset(&self, source: &dyn Variables, request: &Request) -> Result<Draft> {
        let (own, mut notes) = (source.dataset(), Vec::new());
        own.check().map_err(refusal)?;
        let chosen = match own.find(&request.variables).map_err(refusal)? {
            named if named.is_empty() => (0..own.variables.len()).collect(),
            named => own.with_coordinates(&named),
        };
        let mut dataset = own.only(&chosen);
        let holder = if matches!(own.format, Format::Npy { .. }) { Holder::Lone } else { Holder::Dataset };
        let bounds = request.bounds_of(&dataset, holder, &mut notes)?;
        let plans = chosen.into_iter().zip(bounds).map(|(variable, bounds)| Plan::new(own, variable, bounds));
        let mut plans = plans.collect::<Result<Vec<_>>>()?;
        self.settle(source, &mut plans, None, &|plan| noise::of_variable(source, plan))?;
        dataset.add_history(&request.history());
        Ok(Draft { index: self.encode(source, &plans, dataset)?, notes })
    }

    /// Measures the variables that have bounds, and sets their tolerances. `white` is a picture's.
    pub fn settle(
        &self,
        source: &dyn Variables,
        plans: &mut [Plan],
        white: Option<f64>,
        noise_of: &dyn Fn(&Plan) -> Result<Option<f64>>,
    ) -> Result<()> {
        let is_bounded = |plan: &Plan| !plan.bounds.is_empty();
        self.meter
            .begin(Stage::Measuring, plans.iter().filter(|plan| is_bounded(plan)).map(Plan::values).sum());
        for plan in plans.iter_mut().filter(|plan| is_bounded(plan)) {
            let Some(number) = plan.meaning.as_ref().map(|meaning| meaning.number) else { continue };
            let surveys = plan.cut.slabs(plan.element_bytes).par_bridge().map(|slab| {
                let survey = Survey::of(number, &read(source, plan, &slab)?, &plan.tolerance);
                self.meter.advance(slab.elements());
                self.meter.check().map(|()| survey)
            });
            let survey = surveys.try_reduce(|| Survey::NONE, |one, other| Ok(one.and(other)))?;
            let sigma = match plan.needs_noise() && survey.range().is_some() {
                true => {
                    noise_of(plan)?.ok_or_else(|| noise::none_found(&source.dataset().path(plan.variable)))?
                }
                false => 0.0,
            };
            plan.settle(&survey, sigma, white);
        }
        Ok(())
    }

    /// `dataset` has the variables of the `plans`.
    pub fn encode(&self, source: &dyn Variables, plans: &[Plan], dataset: Dataset) -> Result<Index> {
        let pass = |stage, effort, deadline| {
            self.meter.begin(stage, plans.iter().map(Plan::values).sum());
            let pass = Pass::new((source, plans), self, &self.codes, effort, deadline);
            let ran = self.executor.run(&pass);
            pass.end().and_then(|keys| ran.map(|()| keys))
        };
        let mut keys = pass(Stage::Compressing, 0, None)?.into_iter();
        self.meter.check()?;
        // So small an input takes about a second even under the strong methods.
        let is_small = plans.iter().map(Plan::values).sum::<usize>() <= BLOCK_VALUES;
        for effort in (1..=self.codes.block_code().last_effort()).take_while(|_| !self.is_cancelled()) {
            match self.deadline {
                _ if is_small && effort == 1 => pass(Stage::Improving, effort, None)?,
                Some(end) if Instant::now() < end => pass(Stage::Improving, effort, Some(end))?,
                _ => break,
            };
        }
        let journal = lock(&self.journal);
        let stored = |Plan { coding, cut, bounds, .. }: &Plan| {
            let parts = (0..cut.blocks()).map(|_| journal.part(&keys.next()?)).collect::<Option<_>>();
            let parts = parts.ok_or_else(|| Error::system("the executor left a block out"))?;
            Ok(Stored { coding: *coding, cut: cut.clone(), bounds: bounds.clone(), parts })
        };
        Ok(Index { dataset, original: None, stored: plans.iter().map(stored).collect::<Result<_>>()? })
    }

    /// Files a body that was made and checked elsewhere.
    pub fn keep(&self, body: &[u8]) -> Result<Part> {
        let key = key_of(&[body]);
        self.put(key, 0, Some(body))?;
        lock(&self.journal).part(&key).ok_or_else(|| Error::system("a body is empty"))
    }

    pub fn size_of(&self, draft: &Draft) -> Result<u64> {
        let parts = draft.index.stored.iter().flat_map(|stored| &stored.parts);
        let head = draft.index.head(&self.codes).map_err(Error::System)?;
        Ok(head.len() as u64 + parts.map(|part| u64::from(part.length)).sum::<u64>())
    }

    pub fn write(&self, Draft { index, .. }: &Draft, sink: &mut dyn Write) -> Result<Info> {
        let (head, mut journal) = (index.head(&self.codes).map_err(Error::System)?, lock(&self.journal));
        let (mut parts, mut length) =
            (index.stored.iter().flat_map(|stored| &stored.parts), head.len() as u64);
        let written = sink.write_all(&head).and_then(|()| {
            parts.try_for_each(|&part| {
                length += u64::from(part.length);
                sink.write_all(&journal.body(part)?)
            })
        });
        written.map_err(FileError::writing(&self.out))?;
        Ok(Info::of_index(index, length))
    }

    /// For when the archive is written. It gives how many of its blocks an earlier call had encoded.
    pub fn finish(self, draft: &Draft) -> usize {
        let journal = self.journal.into_inner().unwrap_or_else(PoisonError::into_inner);
        let parts = draft.index.stored.iter().flat_map(|stored| &stored.parts);
        let resumed = parts.filter(|&&part| journal.is_inherited(part)).count();
        journal.discard();
        resumed
    }
}

impl Store for Run {
    fn has(&self, key: &Key, effort: u8) -> bool {
        lock(&self.journal).has_tried(key, effort)
    }

    fn put(&self, key: Key, effort: u8, body: Option<&[u8]>) -> Result<()> {
        Ok(lock(&self.journal).put(key, effort, body).map_err(FileError::writing(&self.out))?)
    }

    fn disown(&self) {
        std::mem::replace(&mut *lock(&self.journal), Journal::in_memory()).discard();
    }

    fn advance(&self, values: usize) {
        self.meter.advance(values);
    }

    fn is_cancelled(&self) -> bool {
        self.meter.canceller.is_cancelled()
    }
}
