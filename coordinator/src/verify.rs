//! Decodes and rescores what workers send, off the async threads and a few deliveries at a time.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use dashmap::DashMap;
use ratefront_common::candidate::{CodeIndex, Part};
use ratefront_common::code::CodeError;
use ratefront_common::code_list::CodeList;
use ratefront_common::layout::Slot;
use ratefront_common::object::Object;
use ratefront_common::problem::Problem;
use ratefront_proto::v1;
use tokio::sync::{OnceCell, Semaphore};

use crate::state::Rejection;
use crate::store::Store;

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

    /// All of the parts, or none if any is not what it claims.
    pub fn check(&self, claims: &[Part]) -> Result<Vec<Arc<Part>>, Rejection> {
        let check = |claim: &Part| match self.score(claim.score.code, claim.score.slot, &claim.body) {
            Ok(part) if part.score == claim.score => {
                Ok(Arc::new(Part { independent: claim.independent, ..part }))
            }
            Ok(_) => Err(Rejection::False("it sent a candidate with a false score".into())),
            Err(error @ CodeError::Compressor(_)) => Err(Rejection::Broken(error.to_string())),
            Err(error) => Err(Rejection::False(format!("it sent an undecodable candidate: {error}"))),
        };
        catch_unwind(AssertUnwindSafe(|| claims.iter().map(check).collect()))
            .unwrap_or_else(|_| Err(Rejection::False("it sent a candidate that crashed the decoder".into())))
    }
}

pub(crate) struct Verifier {
    pub codes: CodeList,
    store: Arc<Store>,
    scorers: DashMap<String, Arc<OnceCell<Arc<Scorer>>>>,
    /// A permit a core. The queue behind it is bounded, since each lease has one delivery under way.
    cores: Semaphore,
}

impl Verifier {
    pub fn new(codes: CodeList, store: Arc<Store>) -> Verifier {
        let cores = Semaphore::new(std::thread::available_parallelism().map_or(1, usize::from));
        Verifier { codes, store, scorers: DashMap::new(), cores }
    }

    pub fn remember(&self, id: &str, scorer: Scorer) {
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

    pub async fn verify(
        &self,
        definition: Arc<v1::Definition>,
        claims: Vec<Part>,
    ) -> Result<Vec<Arc<Part>>, Rejection> {
        let broken = |error: AnyError| Rejection::Broken(error.to_string());
        let cell = self.scorers.entry(definition.id.clone()).or_default().clone();
        let (store, codes) = (self.store.clone(), self.codes.clone());
        let load = async || self.compute(move || load(&definition, &store, &codes)).await?.map(Arc::new);
        let scorer = cell.get_or_try_init(load).await.map_err(broken)?.clone();
        self.compute(move || scorer.check(&claims)).await.map_err(broken)?
    }
}

fn load(definition: &v1::Definition, store: &Store, codes: &CodeList) -> Result<Scorer, AnyError> {
    let read = |role| definition.blob(role).map(|blob| store.blob(blob)).transpose();
    let (input, side) =
        (read(v1::Role::Input)?.unwrap_or_default(), read(v1::Role::Side)?.unwrap_or_default());
    Scorer::new(definition.problem(&input, &side, codes)?, read(v1::Role::Reference)?.as_deref())
}
