//! The threads that work for a call which Python waits for.

use std::sync::{Arc, Mutex, PoisonError};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

/// With the process that made it. It is locked only with the GIL held, and so never at a fork.
static POOL: Mutex<Option<(u32, Arc<ThreadPool>)>> = Mutex::new(None);

/// Does `work` without the GIL, on every core.
///
/// rayon's global threads would not do. A forked process lacks them, and while an archive is compressed again they
/// may all be waiting for its values.
pub fn detached<T: Send>(py: Python, work: impl FnOnce() -> T + Send) -> PyResult<T> {
    let pool = match &mut *POOL.lock().unwrap_or_else(PoisonError::into_inner) {
        Some((process, pool)) if *process == std::process::id() => pool.clone(),
        other => {
            let pool = ThreadPoolBuilder::new()
                .build()
                .map_err(|error| PyRuntimeError::new_err(error.to_string()))?;
            let pool = Arc::new(pool);
            // Dropping the parent's would wait for locks that its threads held.
            std::mem::forget(other.replace((std::process::id(), pool.clone())));
            pool
        }
    };
    Ok(py.detach(|| pool.install(work)))
}
