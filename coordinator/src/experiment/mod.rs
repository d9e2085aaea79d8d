//! One experiment: its merged front, its progress and its leases. Nothing here has a clock or does I/O.

mod bands;
mod claims;
mod curve;
mod dealing;
mod doubts;
mod ending;
mod lease;
mod lockstep;
mod migration;
mod overdue;
mod progress;
mod provenance;
mod regions;
mod review;
mod status;
mod turns;
mod vouchers;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use ratefront_common::candidate::{Candidate, Part};
use ratefront_common::code_list::CodeList;
use ratefront_common::codelength::Spheres;
use ratefront_common::front::{Archive, Frame, MergedFront};
use ratefront_common::layout::Layout;
use ratefront_common::problem::{CodeName, MOST_CODES, Problem};
use ratefront_proto::v1;
use serde::{Deserialize, Serialize};

use bands::Bands;
use claims::Queue;
pub(crate) use claims::{Cause, Job, Wait};
use curve::Curve;
use dealing::Gains;
use doubts::Rechecks;
use ending::Closing;
pub(crate) use lease::{Lease, LeaseId, Tally, WorkerId};
pub(crate) use lockstep::{Island, Lockstep};
pub(crate) use overdue::Outrun;
pub(crate) use progress::Phase;
use progress::Progress;
pub(crate) use provenance::Find;
use provenance::Provenance;
pub(crate) use status::Snapshot;
pub(crate) use vouchers::Proof;
use vouchers::Vouchers;

/// All that an experiment must store beside its definition and its parts.
#[derive(Serialize, Deserialize)]
pub(crate) struct Ledger {
    spheres: Spheres,
    frame: Frame,
    progress: Progress,
    bands: Bands,
    #[serde(default)]
    gains: Gains,
}

pub(crate) struct Experiment {
    pub definition: Arc<v1::Definition>,
    /// Only verified parts enter it.
    pub front: MergedFront,
    pub lockstep: Option<Lockstep>,
    /// By rising id.
    pub leases: Vec<Lease>,
    /// Rises whenever there is something new to store.
    pub revision: u64,
    /// Rises whenever that includes a part or a model.
    pub front_revision: u64,
    /// When it last held an island that was not overdue, or was last loaded.
    pub last_served: Duration,
    /// Since when no worker has been able to run it, and how one failed.
    pub hopeless_since: Option<(Duration, String)>,
    /// No island loses its pieces for a turn that is shorter.
    lease_timeout: Duration,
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
    gains: Gains,
    /// Whether each code describes pieces.
    splits: Vec<bool>,
    needs_dealing: bool,
    /// The front's archive as it will be if every claim is true.
    hoped: Archive,
    /// That of `hoped`, as it was at the last review.
    curve: Curve,
    is_curve_outdated: bool,
    /// Each island's claims, which may outlive its lease.
    queues: BTreeMap<LeaseId, Queue>,
    vouchers: Vouchers,
    rechecks: Rechecks,
    retractions: u32,
    closing: Option<Closing>,
    last_review: Duration,
    provenance: Provenance,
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
            gains: Gains::default(),
        };
        let islands = settings.lockstep.then_some(settings.islands);
        let mut experiment = Experiment::restored(definition, ledger);
        experiment.splits = problem.code_indices().map(|code| problem.code(code).info.splits).collect();
        experiment.fill(seeds, []);
        experiment.front.combine();
        let island = |_| Island { memory: Default::default(), pool: experiment.front.archive().clone() };
        experiment.lockstep = islands.map(|islands| Lockstep::new(0, (0..islands).map(island).collect()));
        experiment
    }

    /// An experiment whose front, and lockstep if any, the caller has yet to fill.
    pub fn restored(
        mut definition: v1::Definition,
        Ledger { spheres, frame, progress, bands, gains }: Ledger,
    ) -> Experiment {
        definition.alphabet = spheres.alphabet();
        // The definition was checked when it was admitted.
        let layout = definition.layout().unwrap_or_else(|_| Layout::of(spheres.shape(), None));
        let front = MergedFront::new(spheres, layout.clone(), definition.settings().is_papers_search());
        Experiment {
            hoped: front.archive().clone(),
            front,
            front_revision: 0,
            gains,
            splits: Vec::new(),
            needs_dealing: false,
            curve: Curve::default(),
            is_curve_outdated: true,
            queues: BTreeMap::new(),
            vouchers: Vouchers::default(),
            rechecks: Rechecks::default(),
            retractions: 0,
            closing: None,
            definition: Arc::new(definition),
            lockstep: None,
            leases: Vec::new(),
            revision: 0,
            last_served: Duration::ZERO,
            hopeless_since: None,
            lease_timeout: Duration::MAX,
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

    /// Adds parts and models that were verified before.
    pub fn fill<'a>(
        &mut self,
        parts: impl IntoIterator<Item = &'a Arc<Part>>,
        models: impl IntoIterator<Item = &'a Candidate>,
    ) {
        parts.into_iter().for_each(|part| _ = self.front.insert(part));
        models.into_iter().for_each(|model| self.front.insert_candidate(model));
        self.hope_anew();
        self.note_new_front();
    }

    fn note_new_front(&mut self) {
        self.revision += 1;
        self.front_revision += 1;
    }

    pub fn ledger(&self) -> Ledger {
        Ledger {
            spheres: self.spheres,
            frame: self.frame,
            progress: self.progress.clone(),
            bands: self.bands.clone(),
            gains: self.gains.clone(),
        }
    }

    pub fn id(&self) -> &str {
        &self.definition.id
    }

    pub fn is_active(&self) -> bool {
        self.progress.phase == Phase::Active
    }

    /// Active, and not merely waiting for its last claims to be verified.
    pub fn is_searching(&self) -> bool {
        self.is_active() && self.closing.is_none()
    }

    fn most_islands(&self) -> Option<usize> {
        Some(self.definition.settings().islands as usize).filter(|&most| most > 0)
    }

    pub fn wants_island(&self) -> bool {
        self.is_searching() && self.most_islands().is_none_or(|most| self.timely_leases() < most)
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
        self.needs_dealing = true;
    }

    pub fn revoke(&mut self, lease: LeaseId) -> Option<Lease> {
        let lease = self.position(lease).map(|at| self.leases.remove(at))?;
        self.overdue -= usize::from(lease.is_overdue);
        self.needs_dealing = true;
        Some(lease)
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
        let splits = |code: &v1::Code| list.find(&code.name, None).is_ok_and(|code| code.info().splits);
        self.splits = self.definition.codes.iter().map(splits).collect();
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
