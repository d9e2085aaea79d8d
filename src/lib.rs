//! Finds the rate-distortion curve of one object, denoises it with no noise level given, and compresses it.
//!
//! ```
//! use std::time::Duration;
//!
//! use ratefront::{Limit, Search};
//!
//! let outcome = Search::of_file("examples/data/cross-noisy.png").time(Duration::from_secs(1)).run()?;
//! for model in outcome.front() {
//!     println!("{} bits at distortion {}", model.rate_bits, model.distortion);
//! }
//! assert_eq!(outcome.pick(Limit::Distortion(0.0))?.object()?, *outcome.input()?);
//! assert_ne!(outcome.denoised()?, outcome.input()?);
//! # let folder = tempfile::tempdir().unwrap();
//! # let results = folder.path();
//! outcome.save(results)?;
//! # Ok::<(), ratefront::Error>(())
//! ```
//!
//! A [`Search`] runs in this process, or on a cluster through a [`Client`]. Whatever takes long is a [`Task`],
//! which plain code waits for, async code awaits, and either can cancel. The library prints nothing.

// The command's code names the library as any other user does.
#[cfg(feature = "command")]
extern crate self as ratefront;

mod archive;
mod batch;
#[cfg(feature = "command")]
pub mod cli;
mod client;
mod columns;
pub mod common;
mod compress;
mod compressors;
pub mod dataset;
mod deadline;
mod language_model;
mod outcome;
mod results;
mod rivals;
mod search;
mod status;
mod task;
mod unpack;
pub mod wording;

use std::net::SocketAddr;

use ratefront_common::code::CodeError;
use ratefront_common::container::ContainerError;
use ratefront_common::distortion::Incomparable;
use ratefront_common::object::ObjectError;
use ratefront_common::problem::ProblemError;
use ratefront_formats::Cause;
use ratefront_proto::connect::ConnectError;
use ratefront_proto::convert::MessageError;

pub use archive::{
    Archive, Bound, Damage, InMemory, Info, Progress, Stage, Unpacked, Unpacking, VariableInfo,
};
pub use batch::{
    Batch, BatchEvent, BatchItem, DenoisedFile, FolderDenoising, ItemState, VariableSizes, table_of_variables,
};
pub use client::Client;
pub use columns::sampled_columns;
pub use compress::{Compressed, Compression, Executor, Job, Jobs};
pub use compressors::all_codes as installed_codes;
pub use deadline::usable_cores;
pub use language_model::{Download, LanguageModel};
pub use outcome::{Limit, Outcome, Picked};
pub use ratefront_common::distortion::Measure;
pub use ratefront_common::object::{ArrayShape, Depth, ImageShape, Object, Shape};
pub use ratefront_denoise::NoiseChoice;
pub use ratefront_denoise::Verdict;
pub use ratefront_formats::{FileError, Kind, ReadOptions};
pub use ratefront_proto::v1::{Emigrants, Replacement, Topology};
pub use results::{Folder, Noise, Summary};
pub use rivals::{Comparison, Rivals};
pub use search::{
    Budget, Denoising, DenoisingProposal, DenoisingReport, Proposal, Scored, Search, Source, VariableNoise,
};
pub use status::{Event, Model, Status};
pub use task::{Canceller, Task};
pub use unpack::{RfFile, unpack};

type Result<T, E = Error> = std::result::Result<T, E>;

/// What a call failed at. Its chain of [sources](std::error::Error::source) says why.
// It holds an outcome, whose methods fail with it, so it lies in the module above both.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error(transparent)]
    File(#[from] FileError),
    /// The input, the distortion and the codes do not go together.
    #[error(transparent)]
    Problem(#[from] ProblemError),
    #[error(transparent)]
    Code(#[from] CodeError),
    /// A setting is out of range, or does not go with another.
    #[error("{0}")]
    Setting(String),
    #[error("cannot use the configuration {file}")]
    Configuration { file: String, source: Cause },
    #[error(transparent)]
    Connect(#[from] ConnectError),
    #[error("cannot listen on {address}")]
    Listen { address: SocketAddr, source: std::io::Error },
    /// The coordinator refused a call, or the connection broke.
    #[error("{}", status_text(.0))]
    Coordinator(#[source] Box<tonic::Status>),
    #[error("the coordinator sent {0}")]
    Protocol(&'static str),
    #[error(transparent)]
    Message(#[from] MessageError),
    /// A code or an outside compressor broke. A search in this process hands over what it had `found`.
    #[error("the experiment failed: {reason}")]
    Failed { reason: String, found: Option<Box<Outcome>> },
    #[error("cannot read the results folder {folder}")]
    ReadFolder { folder: String, source: Cause },
    #[error("cannot write results to {folder}")]
    WriteFolder { folder: String, source: Cause },
    #[error("cannot unpack {model}")]
    Unpack { model: String, source: Cause },
    #[error("cannot use the language model {name:?}")]
    LanguageModel { name: String, source: Cause },
    /// The outcome lacks what was asked of it, such as a model within a limit.
    #[error("{0}")]
    Missing(String),
    #[error("it was cancelled")]
    Cancelled,
    /// The machine refused a thread or memory, or ratefront has a fault.
    #[error(transparent)]
    System(Cause),
}

fn status_text(status: &tonic::Status) -> &str {
    let is_transport = std::error::Error::source(status).is_some();
    if is_transport { "the connection to the coordinator failed" } else { status.message() }
}

impl Error {
    fn system(cause: impl Into<Cause>) -> Error {
        Error::System(cause.into())
    }

    fn unpacking(model: String) -> impl FnOnce(ContainerError) -> Error {
        move |cause| Error::Unpack { model, source: cause.into() }
    }
}

impl From<tonic::Status> for Error {
    fn from(status: tonic::Status) -> Error {
        Error::Coordinator(Box::new(status))
    }
}

impl From<ObjectError> for Error {
    fn from(error: ObjectError) -> Error {
        Error::Problem(error.into())
    }
}

impl From<Incomparable> for Error {
    fn from(error: Incomparable) -> Error {
        Error::Problem(error.into())
    }
}
