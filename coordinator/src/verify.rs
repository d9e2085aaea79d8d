//! Decodes and rescores what workers send, off the async threads and a few jobs at a time.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use bytes::Bytes;
use dashmap::DashMap;
use ratefront_common::candidate::{CodeIndex, Part};
use ratefront_common::code::CodeError;
use ratefront_common::code_list::CodeList;
use ratefront_common::layout::Slot;
use ratefront_common::object::Object;
use ratefront_common::problem::Problem;
use ratefront_proto::v1;
use tokio::sync::{OnceCell, Semaphore};

use crate::state::{Rejection, Submission, Verdicts};
use crate::store::{Store, StoreError};

pub(crate) type AnyError = Box<dyn std::error::Error + Send + Sync>;

/// An experiment's problem, and its clean reference, which only the coordinator has.
pub(crate) struct Scorer {
    pub problem: Problem,
    /// The whole reference, and its pieces if the input has any.
    reference: Option<(Object, Vec<Object>)>,
}

impl Scorer {
    pub fn new(problem: Problem, packed_reference: Option<&[u8]>) -> Result<Scorer, AnyError> {
        let cut = |packed| -> Result<_, AnyError> {
            let whole = problem.x().unpack_alike(packed)?;
            problem.measure().check_comparable(problem.x().shape(), whole.shape())?;
            let pieces = if problem.layout().is_split() { problem.pieces_of(&whole)? } else { Vec::new() };
            Ok((whole, pieces))
        };
        let reference = packed_reference
            .map(cut)
            .transpose()
            .map_err(|error| format!("the reference cannot be used: {error}"))?;
        Ok(Scorer { problem, reference })
    }

    /// The part that `body` really is.
    pub fn score(&self, code: CodeIndex, slot: Slot, body: &[u8]) -> Result<Part, CodeError> {
        let (part, y) = self.problem.verify(code, slot, body)?;
        let clean = self.reference.as_ref().map(|(whole, pieces)| match slot {
            Slot::Whole => whole,
            Slot::Piece(index) => &pieces[index as usize],
        });
        Ok(Part {
            reference_distortion: clean.and_then(|clean| self.problem.measure().between(clean, &y).ok()),
            ..part
        })
    }

    /// The part that a claim is, if it is what it claims. The piece of its slot must be held.
    pub fn check(&self, claim: &Part) -> Result<Arc<Part>, Rejection> {
        let score = || self.score(claim.score.code, claim.score.slot, &claim.body);
        match catch_unwind(AssertUnwindSafe(score)) {
            Ok(Ok(part)) if part.score == claim.score => {
                Ok(Arc::new(Part { independent: claim.independent, ..part }))
            }
            Ok(Ok(_)) => Err(Rejection::False("it sent a candidate with a false score".into())),
            Ok(Err(error @ CodeError::Compressor(_))) => Err(Rejection::Broken(error.to_string())),
            Ok(Err(error)) => Err(Rejection::False(format!("it sent an undecodable candidate: {error}"))),
            Err(_) => Err(Rejection::False("it sent a candidate that crashed the decoder".into())),
        }
    }

    /// The piece of the input at `slot`, from the store unless it is still held.
    fn target(
        &self,
        slot: Slot,
        definition: &v1::Definition,
        store: &Store,
    ) -> Result<Arc<Object>, AnyError> {
        if let Some(target) = self.problem.held(slot) {
            return Ok(target);
        }
        let packed = match slot {
            Slot::Whole => read(definition, v1::Role::Input, store)?.unwrap_or_default(),
            Slot::Piece(index) => store.piece(&definition.id, index)?,
        };
        Ok(self.problem.hold(slot, self.problem.layout().unpack(slot, &packed)?))
    }
}

pub(crate) struct Verifier {
    pub codes: CodeList,
    store: Arc<Store>,
    scorers: DashMap<String, Arc<OnceCell<Arc<Scorer>>>>,
    /// A permit a core. The queue behind it is bounded, since each island has one job under way.
    cores: Semaphore,
}

impl Verifier {
    pub fn new(codes: CodeList, store: Arc<Store>) -> Verifier {
        let cores = Semaphore::new(std::thread::available_parallelism().map_or(1, usize::from));
        Verifier { codes, store, scorers: DashMap::new(), cores }
    }

    /// Keeps its primed codes. Its input is read from the store again, piece by piece.
    pub fn remember(&self, id: &str, mut scorer: Scorer) {
        scorer.problem.forget_input();
        self.scorers.insert(id.into(), Arc::new(OnceCell::from(Arc::new(scorer))));
    }

    pub fn forget(&self, id: &str) {
        self.scorers.remove(id);
    }

    /// Runs a job that needs a core for a while.
    pub async fn compute<T: Send + 'static>(
        &self,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, AnyError> {
        let _core = self.cores.acquire().await?;
        Ok(tokio::task::spawn_blocking(job).await?)
    }

    pub async fn verify(&self, definition: Arc<v1::Definition>, claims: Vec<Arc<Part>>) -> Verdicts {
        let broken = |error: AnyError| Err(Rejection::Broken(error.to_string()));
        let (count, store) = (claims.len(), self.store.clone());
        let verdicts = async {
            let scorer = self.scorer(definition.clone()).await?;
            let check = move |claim: Arc<Part>| match scorer.target(claim.score.slot, &definition, &store) {
                Ok(_held) => scorer.check(&claim),
                Err(error) => broken(error),
            };
            self.compute(move || claims.into_iter().map(check).collect()).await
        };
        verdicts.await.unwrap_or_else(|error| vec![broken(error); count])
    }

    /// Whether `body` keeps the block's bounds. One that crashes the decoder does not.
    pub async fn verify_block(
        &self,
        Submission { header, values, .. }: Submission,
        body: Vec<Bytes>,
    ) -> bool {
        let code = self.codes.block_code().clone();
        let check = move || header.block(&values).is_ok_and(|block| header.is_met(&block, &body, &*code));
        self.compute(check).await.unwrap_or(false)
    }

    async fn scorer(&self, definition: Arc<v1::Definition>) -> Result<Arc<Scorer>, AnyError> {
        let cell = self.scorers.entry(definition.id.clone()).or_default().clone();
        let (store, codes) = (self.store.clone(), self.codes.clone());
        let load = async || self.compute(move || load(&definition, &store, &codes)).await?.map(Arc::new);
        cell.get_or_try_init(load).await.cloned()
    }
}

fn read(definition: &v1::Definition, role: v1::Role, store: &Store) -> Result<Option<Vec<u8>>, StoreError> {
    definition.blob(role).map(|blob| store.blob(definition, blob)).transpose()
}

fn load(definition: &v1::Definition, store: &Store, codes: &CodeList) -> Result<Scorer, AnyError> {
    let side = read(definition, v1::Role::Side, store)?.unwrap_or_default();
    let Some(reference) = read(definition, v1::Role::Reference, store)? else {
        return Scorer::new(definition.problem_without_input(&side, codes)?, None);
    };
    let input = read(definition, v1::Role::Input, store)?.unwrap_or_default();
    Scorer::new(definition.problem(&input, &side, codes)?, Some(&reference))
}
