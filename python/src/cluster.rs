//! A coordinator's client. Each job but a pull's gives the experiment's status as JSON.

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use ratefront::{Status, Task};

use crate::job::{Job, Progress};
use crate::outcome::Outcome;
use crate::search::{LanguageModel, Search};

#[pyclass(frozen, module = "ratefront._native")]
pub struct Client(pub ratefront::Client);

fn status_job(task: Task<Status>, progress: Progress) -> Job {
    Job::new(task, progress, |py, status| crate::json(&status)?.into_py_any(py))
}

#[pymethods]
impl Client {
    #[new]
    fn new(address: &str, token: Option<&str>, ca_pem: Option<&[u8]>, plaintext: bool) -> PyResult<Client> {
        let client = match (plaintext, ca_pem) {
            (true, Some(_)) => return Err(PyValueError::new_err("plaintext does not go with ca")),
            (true, None) => ratefront::Client::plaintext(address, token),
            (false, _) => ratefront::Client::new(address, token, ca_pem),
        };
        client.map(Client).map_err(|error| PyValueError::new_err(ratefront::wording::one_line(&error)))
    }

    fn start(&self, py: Python, search: &Search) -> PyResult<Job> {
        Ok(status_job(self.0.start(search.proposal(py)?), Progress::default()))
    }

    fn status(&self, id: &str) -> Job {
        status_job(self.0.status(id), Progress::default())
    }

    fn stop(&self, id: &str) -> Job {
        status_job(self.0.stop(id), Progress::default())
    }

    fn follow(&self, id: &str) -> Job {
        let progress = Progress::default();
        let own = progress.clone();
        status_job(self.0.follow(id, move |status| own.set(status.progress_line(), status.spent())), progress)
    }

    fn pull(&self, id: &str, language_model: Option<&LanguageModel>) -> Job {
        let client = language_model
            .map(|model| model.0.clone())
            .into_iter()
            .fold(self.0.clone(), ratefront::Client::language_model);
        let progress = Progress::default();
        Job::new(client.pull_observed(id, crate::search::observer(&progress)), progress, Outcome::convert)
    }
}
