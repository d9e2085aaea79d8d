//! Work that Python waits for a little at a time, so that it can show progress and notice Ctrl-C.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use pyo3::prelude::*;
use ratefront::{Canceller, Error, Task};

type Answer = Box<dyn FnOnce(Python) -> PyResult<Py<PyAny>> + Send>;
type Poll = Box<dyn FnMut(Duration) -> Option<Result<Answer, Error>> + Send>;

/// The latest line of progress, and the share of the work that is done.
#[derive(Clone, Default)]
pub struct Progress(Arc<Mutex<(String, Option<f64>)>>);

impl Progress {
    pub fn set(&self, line: String, share: Option<f64>) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = (line, share);
    }

    pub fn set_stage(&self, stage: ratefront::Progress) {
        self.set(stage.to_string(), Some(stage.done as f64 / stage.total.max(1) as f64));
    }
}

#[pyclass(frozen, module = "ratefront._native")]
pub struct Job {
    /// None once it has answered.
    poll: Mutex<Option<Poll>>,
    canceller: Canceller,
    progress: Progress,
}

impl Job {
    /// `convert` makes the task's result a Python object.
    pub fn new<T: Send + 'static>(
        mut task: Task<T>,
        progress: Progress,
        convert: fn(Python, T) -> PyResult<Py<PyAny>>,
    ) -> Job {
        let canceller = task.canceller();
        let poll = move |patience| {
            Some(
                task.wait_for(patience)?
                    .map(|result| Box::new(move |py: Python| convert(py, result)) as Answer),
            )
        };
        Job { poll: Mutex::new(Some(Box::new(poll))), canceller, progress }
    }
}

#[pymethods]
impl Job {
    /// None if it is not done after so many milliseconds.
    fn wait(&self, py: Python, milliseconds: u64) -> PyResult<Option<Py<PyAny>>> {
        let answer = py.detach(|| {
            let mut poll = self.poll.lock().unwrap_or_else(PoisonError::into_inner);
            let Some(wait) = poll.as_mut() else { return Some(Err(Error::Cancelled)) };
            let answer = wait(Duration::from_millis(milliseconds))?;
            *poll = None;
            Some(answer)
        });
        answer.map(|answer| answer.map_err(crate::raise)?(py)).transpose()
    }

    fn cancel(&self) {
        self.canceller.cancel();
    }

    fn progress(&self) -> (String, Option<f64>) {
        self.progress.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}
