//! What a search found.

use std::path::PathBuf;

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use ratefront::{Folder, Limit, Rivals};

use crate::objects::NativeObject;
use crate::{detached, json, raise};

#[pyclass(frozen, module = "ratefront._native")]
pub struct Outcome(ratefront::Outcome);

impl Outcome {
    pub fn convert(py: Python, outcome: ratefront::Outcome) -> PyResult<Py<PyAny>> {
        Outcome(outcome).into_py_any(py)
    }
}

fn limit_of(by: &str, limit: f64) -> Limit {
    match by {
        "rate" => Limit::Rate(limit),
        "psnr" => Limit::Psnr(limit),
        "max_error" => Limit::MaxError(limit),
        _ => Limit::Distortion(limit),
    }
}

#[pymethods]
impl Outcome {
    #[staticmethod]
    fn open(folder: PathBuf) -> PyResult<Outcome> {
        ratefront::Outcome::open(folder).map(Outcome).map_err(raise)
    }

    fn summary(&self) -> PyResult<String> {
        json(self.0.summary())
    }

    /// The front, and an array's front under error bounds.
    fn fronts(&self) -> PyResult<String> {
        json(&[self.0.front(), self.0.bounded()])
    }

    fn denoised(&self, py: Python) -> PyResult<NativeObject> {
        detached(py, || self.0.denoised().cloned())?.map(NativeObject).map_err(raise)
    }

    fn mss(&self, py: Python) -> PyResult<NativeObject> {
        detached(py, || self.0.mss_object().cloned())?.map(NativeObject).map_err(raise)
    }

    fn pick(&self, py: Python, by: &str, limit: f64) -> PyResult<NativeObject> {
        detached(py, || self.0.pick(limit_of(by, limit))?.object())?.map(NativeObject).map_err(raise)
    }

    fn model(&self, py: Python, by: &str, limit: f64) -> PyResult<Vec<u8>> {
        detached(py, || self.0.pick(limit_of(by, limit)).map(|picked| picked.file))?.map_err(raise)
    }

    /// `points` are bits and distortions.
    fn compare(&self, py: Python, name: String, points: Vec<(f64, f64)>) -> PyResult<String> {
        let mut rivals = Rivals::default();
        (rivals.name, rivals.points, rivals.only_own) = (name, points, true);
        json(&detached(py, || self.0.compare(&rivals))?.map_err(raise)?)
    }

    fn save(&self, py: Python, folder: PathBuf, replace: bool) -> PyResult<()> {
        detached(py, || self.0.save_in(Folder::claim(&folder, &[])?.replacing(replace)))?
            .map(drop)
            .map_err(raise)
    }
}
