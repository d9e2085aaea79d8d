//! One experiment: its merged front, its progress and its leases. Nothing here has a clock or does I/O.

mod bands;
mod lease;
mod lockstep;
mod migration;
mod overdue;
mod progress;
mod provenance;
mod status;
mod turns;

use std::sync::Arc;
use std::time::Duration;

use ratefront_common::candidate::{Id, Part};
use ratefront_common::code_list::CodeList;
use ratefront_common::codelength::Spheres;
use ratefront_common::front::{Frame, MergedFront};
use ratefront_common::layout::Layout;
use ratefront_common::problem::{CodeName, MOST_CODES, Problem};
use ratefront_common::units::Work;
use ratefront_proto::v1;
use serde::{Deserialize, Serialize};

use bands::Bands;
pub(crate) use lease::{Lease, LeaseId, Tally, WorkerId};
pub(crate) use lockstep::{Island, Lockstep};
pub(crate) use overdue::Outrun;
pub(crate) use progress::Phase;
use progress::{Progress, Quality};
pub(crate) use provenance::Find;
use provenance::Provenance;
pub(crate) use status::Snapshot;

/// How often the pieces are combined and the budget is looked at. Each so many pieces add as much again.
const REVIEW_INTERVAL: Duration = Duration::from_millis(100);
const PIECES_AN_INTERVAL: usize = 128;

/// All that an experiment must store beside its definition and its parts.
#[derive(Serialize, Deserialize)]
pub(crate) struct Ledger {
    spheres: Spheres,
    frame: Frame,
    progress: Progress,
    bands: Bands,
}

pub(crate) struct Experiment {
    pub definition: Arc<v1::Definition>,
    pub front: MergedFront,
    pub lockstep: Option<Lockstep>,
    /// By rising id.
    pub leases: Vec<Lease>,
    /// Rises whenever there is something new to store.
    pub revision: u64,
    /// When it last held an island that was not overdue, or was last loaded.
    pub last_served: Duration,
    /// Since when no worker has been able to run it, and how one failed.
    pub hopeless_since: Option<(Duration, String)>,
    /// How many of the leases are overdue.
    overdue: usize,
    /// How long a recent turn took.
    pace: Duration,
    outrun: Vec<Outrun>,
    layout: Layout,
    spheres: Spheres,
    frame: Frame,
    progress: Progress,
    bands: Bands,
    last_review: Duration,
    provenance: Provenance,
}

/// Tells a part that may vote from the same part that may not, as a lockstep pool must.
fn travel_id(part: &Part) -> Id {
    Id(part.score.id.0 ^ u64::from(part.independent))
}

impl Experiment {
    /// `seeds` must have been verified.
    pub fn new(definition: v1::Definition, problem: &Problem, seeds: &[Arc<Part>]) -> Experiment {
        let (x, settings) = (problem.x(), definition.settings());
        let ledger = Ledger {
            spheres: problem.spheres(),
            frame: Frame::of(x, problem.measure()),
            progress: Progress::new(settings, problem.evaluation_work(), x.symbols().len()),
            bands: Bands::default(),
        };
        let islands = settings.lockstep.then_some(settings.islands);
        let mut experiment = Experiment::restored(definition, ledger);
        seeds.iter().for_each(|part| _ = experiment.front.insert(part));
        experiment.front.combine();
        let island = |_| Island { memory: Default::default(), pool: experiment.front.archive().clone() };
        experiment.lockstep = islands.map(|islands| Lockstep::new(0, (0..islands).map(island).collect()));
        experiment
    }

    /// An experiment whose front, and lockstep if any, the caller has yet to fill.
    pub fn restored(
        definition: v1::Definition,
        Ledger { spheres, frame, progress, bands }: Ledger,
    ) -> Experiment {
        // The definition was checked when it was admitted.
        let layout = definition.layout().unwrap_or_else(|_| Layout::of(spheres.shape(), None));
        Experiment {
            front: MergedFront::new(spheres, layout.clone(), definition.settings().is_papers_search()),
            definition: Arc::new(definition),
            lockstep: None,
            leases: Vec::new(),
            revision: 0,
            last_served: Duration::ZERO,
            hopeless_since: None,
            overdue: 0,
            pace: Duration::ZERO,
            outrun: Vec::new(),
            layout,
            spheres,
            frame,
            progress,
            bands,
            last_review: Duration::ZERO,
            provenance: Provenance::default(),
        }
    }

    pub fn ledger(&self) -> Ledger {
        Ledger {
            spheres: self.spheres,
            frame: self.frame,
            progress: self.progress.clone(),
            bands: self.bands.clone(),
        }
    }

    pub fn id(&self) -> &str {
        &self.definition.id
    }

    pub fn is_active(&self) -> bool {
        self.progress.phase == Phase::Active
    }

    fn most_islands(&self) -> Option<usize> {
        Some(self.definition.settings().islands as usize).filter(|&most| most > 0)
    }

    pub fn wants_island(&self) -> bool {
        self.is_active() && self.most_islands().is_none_or(|most| self.timely_leases() < most)
    }

    fn position(&self, lease: LeaseId) -> Option<usize> {
        self.leases.binary_search_by_key(&lease, |lease| lease.id).ok()
    }

    pub fn lease_mut(&mut self, lease: LeaseId) -> Option<&mut Lease> {
        self.position(lease).map(|at| &mut self.leases[at])
    }

    /// `lease` must be above every earlier one.
    pub fn grant(&mut self, lease: LeaseId, worker: WorkerId, now: Duration) {
        self.leases.push(Lease::new(lease, worker, now));
    }

    pub fn revoke(&mut self, lease: LeaseId) -> Option<Lease> {
        let lease = self.position(lease).map(|at| self.leases.remove(at))?;
        self.overdue -= usize::from(lease.is_overdue);
        Some(lease)
    }

    /// Lets `elapsed` pass, up to `now`. No turn is overdue before `least_patience`.
    pub fn advance(&mut self, elapsed: Duration, now: Duration, least_patience: Duration) {
        if !self.is_active() || self.leases.is_empty() {
            return;
        }
        let had_time = !self.progress.is_out_of_time();
        self.progress.seconds += elapsed.as_secs_f64();
        self.revision += 1;
        self.age_turns(elapsed, least_patience);
        if self.timely_leases() > 0 {
            self.last_served = now;
        }
        let interval = REVIEW_INTERVAL * self.layout.pieces().div_ceil(PIECES_AN_INTERVAL) as u32;
        let is_due = now >= self.last_review + interval && self.lockstep.is_none();
        if is_due || had_time && self.progress.is_out_of_time() {
            self.last_review = now;
            self.review();
        }
    }

    /// Merges one turn of `island`, which is one of `islands`.
    fn absorb(&mut self, parts: &[Arc<Part>], work: Work, island: u32, islands: u32) {
        self.bands.fade(islands);
        for part in parts {
            let (front, trade_off) = (self.front.archive().front(part.score.slot), part.score.trade_off);
            if let Some(top) = front.iter().next_back() {
                let rate_share = trade_off.rate.bits() / top.score.trade_off.rate.bits().max(1.0);
                self.bands.credit(rate_share, self.frame.gain(front, trade_off));
            }
            self.provenance.note(part, island, self.front.archive());
            self.front.insert(part);
        }
        self.provenance.forget_all_but(self.front.models().iter(), self.front.archive());
        self.progress.work += work;
        self.revision += 1;
    }

    fn quality(&self) -> Quality {
        let models = self.front.models();
        Quality {
            models: models.len() as u64,
            hypervolume: self.frame.hypervolume(models),
            mss_bits: self.front.mss().map_or(0.0, |mss| self.front.codelength(mss).bits()),
            reaches_zero: models.reaches_zero(),
        }
    }

    /// In lockstep nothing is put off, so that a stop on the way does not change the front.
    pub fn combine(&mut self) {
        match self.is_active() && self.lockstep.is_none() {
            true => self.front.combine_for_now(),
            false => self.front.combine(),
        }
    }

    fn review(&mut self) {
        self.combine();
        let quality = self.quality();
        self.progress.note(quality);
        if let Some(reason) = self.progress.reason_to_finish(quality) {
            self.end(Phase::Finished, reason);
        }
    }

    /// Does nothing to an experiment that has ended. The caller revokes the leases.
    pub fn end(&mut self, phase: Phase, reason: &str) {
        if self.is_active() {
            self.front.combine();
            self.lockstep.iter_mut().for_each(|lockstep| lockstep.ended.clear());
            (self.progress.phase, self.progress.reason) = (phase, reason.into());
            self.revision += 1;
        }
    }

    /// Adds the newest version of each code that an earlier release chose, since a retired version only decodes.
    /// Parts name their code by its place, so the old ones stay. It must hold no lease.
    pub fn add_successors(&mut self, list: &CodeList) {
        for own in self.definition.codes.clone() {
            let Ok(newest) = list.find(&own.name, None) else { continue };
            let (successor, codes) = (v1::Code::from(CodeName::from(newest.info())), &self.definition.codes);
            if successor.version > own.version && !codes.contains(&successor) && codes.len() < MOST_CODES {
                Arc::make_mut(&mut self.definition).codes.push(successor);
                self.revision += 1;
            }
        }
    }

    pub fn resume(&mut self, more: v1::Budget) {
        self.progress.resume(more);
        self.hopeless_since = None;
        self.revision += 1;
        // The last epoch may have overrun the old budget by more than the new one adds.
        if self.progress.is_out_of_evaluations() {
            self.review();
        }
    }
}
