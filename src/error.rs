//! What the library's calls fail with.

use std::net::SocketAddr;

use ratefront_common::code::CodeError;
use ratefront_common::container::ContainerError;
use ratefront_common::distortion::Incomparable;
use ratefront_common::object::ObjectError;
use ratefront_common::problem::ProblemError;
use ratefront_formats::{Cause, FileError};
use ratefront_proto::connect::ConnectError;
use ratefront_proto::convert::MessageError;

use crate::Outcome;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Each says what failed. Its chain of [sources](std::error::Error::source) says why.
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
    pub(crate) fn system(cause: impl Into<Cause>) -> Error {
        Error::System(cause.into())
    }

    pub(crate) fn unpacking(model: String) -> impl FnOnce(ContainerError) -> Error {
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
