//! Where blocks are encoded: on this machine's cores, or wherever another [`Executor`] sends them.

use ratefront_common::block::{Block, BlockCode, Tolerance};
use ratefront_common::code_list::CodeList;
use rayon::prelude::*;

use crate::{Error, Result};

/// One block to encode.
#[derive(Clone, Debug)]
pub struct Job {
    /// No two jobs of one [`Executor::run`] share it.
    pub id: usize,
    pub block: Block,
    pub tolerance: Tolerance,
    pub effort: u8,
}

/// One pass over the input, which is read only as fast as jobs are taken.
pub trait Jobs: Sync {
    /// None when there are no more, or the pass is stopped. It may wait for the disk.
    fn next(&self) -> Option<Job>;

    /// Takes a body that was decoded and keeps the job's tolerance, or None if the effort had nothing to try.
    fn finish(&self, id: usize, body: Option<Vec<u8>>);

    /// Says that some finished bodies may be false after all, so that no later command uses any. The pass must then fail.
    fn disown(&self);

    /// Whether the time is up, the user cancelled, or the pass failed. Unfinished jobs may then be dropped.
    fn is_stopped(&self) -> bool;
}

pub trait Executor: Send + Sync {
    /// Finishes every job, unless the pass is stopped first. It may block, and is called once for each effort.
    fn run(&self, jobs: &dyn Jobs) -> Result<()>;
}

/// Every core of this process.
pub(super) struct Threads(pub CodeList);

impl Executor for Threads {
    fn run(&self, jobs: &dyn Jobs) -> Result<()> {
        let code = &**self.0.block_code();
        std::iter::from_fn(|| jobs.next()).par_bridge().try_for_each(|job| {
            let body = code.encode(&job.block, &job.tolerance, job.effort, &|| jobs.is_stopped());
            if body.as_ref().is_some_and(|body| !job.is_met_by(body, code)) {
                return Err(Error::system("a block broke its bound, which is a fault of ratefront"));
            }
            if body.is_some() || !jobs.is_stopped() {
                jobs.finish(job.id, body);
            }
            Ok(())
        })
    }
}

impl Job {
    /// Whether `body` decodes to a block within the tolerance.
    pub fn is_met_by(&self, body: &[u8], code: &dyn BlockCode) -> bool {
        let decoded = code.decode(self.block.number(), self.block.size(), body);
        decoded.is_ok_and(|decoded| self.tolerance.holds(&self.block, &decoded))
    }
}
