//! Compressing, and reading what an `.rf` file holds. A dataset's description crosses as JSON.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes};
use ratefront::dataset::{Dataset, Slab, Variables};
use ratefront::{Bound, Compression, Error, RfFile};

use crate::cluster::Client;
use crate::job::{Job, Progress};
use crate::objects::NativeObject;
use crate::{detached, json, raise, seconds};

/// Variables whose values a Python function gives.
struct Supplied {
    dataset: Dataset,
    read: Py<PyAny>,
}

impl Variables for Supplied {
    fn dataset(&self) -> &Dataset {
        &self.dataset
    }

    fn read(&self, variable: usize, Slab { start, count }: &Slab) -> Result<Vec<u8>, Error> {
        let read = |py: Python| -> PyResult<Vec<u8>> {
            Ok(self.read.bind(py).call1((variable, start, count))?.cast::<PyBytes>()?.as_bytes().into())
        };
        Python::try_attach(read).ok_or(Error::Cancelled)?.map_err(|error| Error::System(error.into()))
    }
}

#[derive(FromPyObject)]
enum Input {
    Supplied(String, Py<PyAny>),
    File(PathBuf),
}

/// A variable's name, the keyword, and its value as the command would take it.
type NamedBound = (Option<String>, String, String);

fn bound_of(keyword: &str, text: &str) -> PyResult<Bound> {
    match keyword {
        "max_error" => Bound::max_error(text),
        "relative_error" => Bound::relative_error(text),
        "psnr" => Bound::psnr(text),
        _ => Ok(Bound::Mss),
    }
    .map_err(|error| PyValueError::new_err(format!("{keyword}: {error}")))
}

/// The bound as JSON.
#[pyfunction]
pub fn parse_bound(keyword: &str, text: &str) -> PyResult<String> {
    json(&bound_of(keyword, text)?)
}

/// The job gives the archive's bytes, or with `out` what was written, as JSON.
#[pyfunction]
pub fn compress(
    input: pyo3::Bound<PyAny>,
    bounds: Vec<NamedBound>,
    variables: Vec<String>,
    time: Option<f64>,
    out: Option<PathBuf>,
    client: Option<&Client>,
) -> PyResult<Job> {
    let mut compression = match input.extract()? {
        Input::File(path) => Compression::of_file(path),
        Input::Supplied(dataset, read) => {
            let dataset =
                serde_json::from_str(&dataset).map_err(|error| PyValueError::new_err(error.to_string()))?;
            Compression::of(Arc::new(Supplied { dataset, read }))
        }
    };
    for (name, keyword, text) in bounds {
        compression = match (name, bound_of(&keyword, &text)?) {
            (Some(name), bound) => compression.bound_for(name, bound),
            (None, bound) => compression.bound(bound),
        };
    }
    compression = seconds(time)?.into_iter().fold(compression.variables(variables), Compression::time);
    if let Some(client) = client {
        compression = compression.executor(Arc::new(client.0.clone()));
    }
    let progress = Progress::default();
    let own = progress.clone();
    let observe = move |stage| own.set_stage(stage);
    Ok(match out {
        Some(out) => {
            Job::new(compression.start_into(out, observe), progress, |py, done| json(&done)?.into_py_any(py))
        }
        None => Job::new(compression.start(observe), progress, |py, archive| archive.into_py_any(py)),
    })
}

#[derive(FromPyObject)]
enum Saved<'py> {
    Bytes(pyo3::Bound<'py, PyBytes>),
    File(PathBuf),
}

/// An `Archive`, or the object of a search's model.
#[pyfunction]
pub fn open_file(py: Python, file: pyo3::Bound<PyAny>, side: Vec<PathBuf>) -> PyResult<Py<PyAny>> {
    let opened = match file.extract()? {
        Saved::Bytes(bytes) => RfFile::from_bytes(bytes.as_bytes().into()),
        Saved::File(path) => detached(py, || RfFile::open(&path))?,
    };
    match opened.map_err(raise)? {
        RfFile::Archive(archive) => {
            let (info, samples) =
                (json(&archive.info())?, detached(py, || archive.samples())?.map_err(raise)?);
            let variables = samples.map_or(archive as Box<dyn Variables>, |samples| Box::new(samples));
            Archive { info, variables }.into_py_any(py)
        }
        RfFile::Model(model) => {
            let object =
                detached(py, || ratefront::unpack(&model, &side, None, &ratefront::installed_codes()?))?;
            NativeObject(object.map_err(raise)?).into_py_any(py)
        }
    }
}

#[pyclass(frozen, module = "ratefront._native")]
pub struct Archive {
    info: String,
    variables: Box<dyn Variables>,
}

#[pymethods]
impl Archive {
    fn info(&self) -> &str {
        &self.info
    }

    fn dataset(&self) -> PyResult<String> {
        json(self.variables.dataset())
    }

    fn read<'py>(
        &self,
        py: Python<'py>,
        variable: usize,
        start: Vec<usize>,
        count: Vec<usize>,
    ) -> PyResult<pyo3::Bound<'py, PyByteArray>> {
        let values = detached(py, || self.variables.read(variable, &Slab { start, count }))?;
        Ok(PyByteArray::new(py, &values.map_err(raise)?))
    }
}
