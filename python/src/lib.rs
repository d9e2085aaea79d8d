//! The library, as far as the Python package needs it. Arrays cross as bytes and records as JSON, so that this
//! depends on no version of numpy. `ratefront/_native.pyi` states its interface.

mod archive;
mod cluster;
mod job;
mod objects;
mod outcome;
mod search;
mod threads;

use std::ffi::OsString;
use std::time::Duration;

use pyo3::exceptions::{PyConnectionError, PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use ratefront::{Error, FileError};

use threads::detached;

fn raise(error: Error) -> PyErr {
    let words = ratefront::wording::one_line(&error);
    match error {
        Error::File(FileError::Write { .. }) | Error::ReadFolder { .. } | Error::WriteFolder { .. } => {
            PyOSError::new_err(words)
        }
        Error::File(_) | Error::Problem(_) | Error::Setting(_) | Error::Missing(_) | Error::Unpack { .. } => {
            PyValueError::new_err(words)
        }
        Error::Connect(_) | Error::Coordinator(_) => PyConnectionError::new_err(words),
        // What a Python function raised while it gave values.
        Error::System(cause) => {
            cause.downcast().map_or_else(|_| PyRuntimeError::new_err(words), |raised| *raised)
        }
        _ => PyRuntimeError::new_err(words),
    }
}

fn json(value: &impl serde::Serialize) -> PyResult<String> {
    serde_json::to_string(value).map_err(|error| PyRuntimeError::new_err(error.to_string()))
}

fn seconds(time: Option<f64>) -> PyResult<Option<Duration>> {
    let time = time.map(Duration::try_from_secs_f64).transpose();
    time.map_err(|_| PyValueError::new_err("time must be a number of seconds above zero"))
}

#[pyfunction]
fn sampled_columns(py: Python, table: &[u8]) -> Vec<String> {
    py.detach(|| ratefront::sampled_columns(table))
}

#[pyfunction]
fn run_command(py: Python, words: Vec<OsString>) -> u8 {
    py.detach(|| ratefront::cli::run(words))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::archive::{Archive, compress, open_file, parse_bound};
    #[pymodule_export]
    use super::cluster::Client;
    #[pymodule_export]
    use super::job::Job;
    #[pymodule_export]
    use super::objects::NativeObject;
    #[pymodule_export]
    use super::outcome::Outcome;
    #[pymodule_export]
    use super::search::{LanguageModel, Search};
    #[pymodule_export]
    use super::{run_command, sampled_columns};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
