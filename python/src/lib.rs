//! The library, as far as the Python package needs it. Arrays cross as bytes and records as JSON, so that this
//! depends on no version of numpy. `ratefront/_native.pyi` states its interface.

mod cluster;
mod job;
mod objects;
mod outcome;
mod search;

use std::ffi::OsString;

use pyo3::exceptions::{PyConnectionError, PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use ratefront::{Error, FileError};

fn raise(error: Error) -> PyErr {
    let words = ratefront::wording::one_line(&error);
    match error {
        Error::File(FileError::Write { .. }) | Error::ReadFolder { .. } | Error::WriteFolder { .. } => {
            PyOSError::new_err(words)
        }
        Error::File(_) | Error::Problem(_) | Error::Setting(_) | Error::Missing(_) => {
            PyValueError::new_err(words)
        }
        Error::Connect(_) | Error::Coordinator(_) => PyConnectionError::new_err(words),
        _ => PyRuntimeError::new_err(words),
    }
}

fn json(value: &impl serde::Serialize) -> PyResult<String> {
    serde_json::to_string(value).map_err(|error| PyRuntimeError::new_err(error.to_string()))
}

#[pyfunction]
fn run_command(py: Python, words: Vec<OsString>) -> u8 {
    py.detach(|| ratefront::cli::run(words))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::cluster::Client;
    #[pymodule_export]
    use super::job::Job;
    #[pymodule_export]
    use super::objects::NativeObject;
    #[pymodule_export]
    use super::outcome::Outcome;
    #[pymodule_export]
    use super::run_command;
    #[pymodule_export]
    use super::search::{LanguageModel, Search};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
