//! `segyflow._native`: the crate's public items, for the Python package beside this file.

#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
mod huge_pages;

use std::collections::HashMap;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use numpy::ndarray::{ArrayView2, Axis};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::{PyMemoryError, PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use segyflow::{Error, ErrorKind, Flow, Traces};

/// How often Ctrl-C is looked for, and how long a stopped run gets to save its progress.
const POLL: Duration = Duration::from_millis(50);
const GRACE: Duration = Duration::from_secs(1);

fn raised(error: Error) -> PyErr {
    match error.kind() {
        ErrorKind::Usage => PyValueError::new_err(error.to_string()),
        _ => PyOSError::new_err(error.to_string()),
    }
}

/// Does `work` on a thread of its own, without the GIL. It owns its data, so after Ctrl-C it can be left to end its
/// gather. No thread outlives its work, which is why a forked process can call this too.
fn interruptibly<T: Send + 'static>(
    py: Python,
    work: impl FnOnce(&AtomicBool) -> Result<T, Error> + Send + 'static,
) -> PyResult<T> {
    let (stop, (sender, receiver)) = (Arc::new(AtomicBool::new(false)), mpsc::channel());
    let flag = stop.clone();
    std::thread::Builder::new().stack_size(8 << 20).spawn(move || sender.send(work(&flag)).is_ok())?;
    py.detach(move || {
        loop {
            match receiver.recv_timeout(POLL) {
                Ok(outcome) => return outcome.map_err(raised),
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(PyRuntimeError::new_err("segyflow failed inside; please report this"));
                }
                Err(RecvTimeoutError::Timeout) => {
                    Python::attach(|py| py.check_signals()).inspect_err(|_| {
                        stop.store(true, Ordering::Relaxed);
                        _ = receiver.recv_timeout(GRACE);
                    })?
                }
            }
        }
    })
}

#[pyclass(module = "segyflow._native", from_py_object)]
#[derive(Clone)]
struct Headers(segyflow::Headers);

#[pymethods]
impl Headers {
    #[new]
    fn new(count: u32) -> Self {
        Self(segyflow::Headers::new(count as usize))
    }

    fn count(&self) -> usize {
        self.0.count()
    }

    fn names(&self) -> Vec<String> {
        self.0.names()
    }

    fn get<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyArray1<f64>>> {
        Ok(self.0.get(name).map_err(raised)?.into_pyarray(py))
    }

    fn set(&mut self, name: &str, values: PyReadonlyArray1<f64>) -> PyResult<()> {
        self.0.set(name, &values.as_array().to_vec()).map_err(raised)
    }

    fn pick(&self, traces: Vec<usize>) -> PyResult<Self> {
        self.0.pick(&traces).map(Self).map_err(raised)
    }

    fn to_bytes(&self) -> Vec<u8> {
        self.0.to_bytes()
    }

    #[staticmethod]
    fn from_bytes(bytes: &[u8]) -> PyResult<Self> {
        segyflow::Headers::from_bytes(bytes).map(Self).map_err(raised)
    }
}

#[derive(FromPyObject)]
enum Samples<'py> {
    Single(PyReadonlyArray2<'py, f32>),
    Double(PyReadonlyArray2<'py, f64>),
}

/// The samples, the interval in milliseconds, and the headers.
type Given<'py> = (Samples<'py>, f64, Headers);
type Made<'py> = (Bound<'py, PyArray1<f32>>, f64, Headers);

/// The one copy that is made. New memory costs more than the copying, so threads share that.
fn copied<T: Copy + Sync>(rows: ArrayView2<T>, single: impl Fn(T) -> f32 + Sync) -> PyResult<Vec<f32>> {
    const LEAST_SHARE: usize = 4 << 20;
    Vec::<f32>::new()
        .try_reserve_exact(rows.len())
        .map_err(|_| PyMemoryError::new_err("there is no memory for a copy of the samples"))?;
    let (mut samples, length) = (vec![0.0; rows.len()], rows.ncols().max(1));
    let threads = std::thread::available_parallelism().map_or(1, usize::from).min(8);
    let share = rows.nrows().div_ceil(threads).max(LEAST_SHARE.div_ceil(length));
    let copy = |rows: ArrayView2<T>, samples: &mut [f32]| {
        for (row, trace) in rows.outer_iter().zip(samples.chunks_mut(length)) {
            match row.as_slice() {
                Some(row) => trace.iter_mut().zip(row).for_each(|(sample, value)| *sample = single(*value)),
                None => trace.iter_mut().zip(row).for_each(|(sample, value)| *sample = single(*value)),
            }
        }
    };
    std::thread::scope(|scope| {
        let mut shares = rows.axis_chunks_iter(Axis(0), share).zip(samples.chunks_mut(share * length));
        shares.try_for_each(|(rows, samples)| {
            std::thread::Builder::new().spawn_scoped(scope, move || copy(rows, samples)).map(drop)
        })
    })?;
    Ok(samples)
}

fn traces(py: Python, (samples, interval_ms, headers): Given) -> PyResult<Traces> {
    let samples = match samples {
        Samples::Single(array) => {
            let rows = array.as_array();
            py.detach(|| copied(rows, |value| value))
        }
        Samples::Double(array) => {
            let rows = array.as_array();
            py.detach(|| copied(rows, |value| value as f32))
        }
    };
    Ok(Traces { samples: samples?, interval_ms, headers: headers.0 })
}

/// What `run` is asked. With a `text`, `path` only names the flow.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Request<'py> {
    path: PathBuf,
    text: Option<String>,
    assignments: Vec<(String, String)>,
    threads: Option<usize>,
    resume: bool,
    inputs: HashMap<String, Given<'py>>,
    kept: Vec<String>,
}

/// Returns the run record, and the outputs that were kept.
#[pyfunction]
fn run<'py>(py: Python<'py>, request: Request<'py>) -> PyResult<(String, HashMap<String, Made<'py>>)> {
    let mut flow = match request.text {
        Some(text) => Flow::from_text(&request.path.to_string_lossy(), text),
        None => Flow::new(request.path),
    };
    flow = request.assignments.iter().fold(flow, |flow, (key, value)| flow.set(key, value));
    flow = request.kept.iter().fold(flow, |flow, name| flow.keep(name));
    flow = request.threads.into_iter().fold(flow, Flow::threads);
    flow = if request.resume { flow.resume() } else { flow };
    for (name, given) in request.inputs {
        flow = flow.with_traces(&name, traces(py, given)?);
    }
    let mut summary = interruptibly(py, move |stop| flow.run_until(stop))?;
    let made = |name: String| {
        let Traces { mut samples, interval_ms, headers } = summary.take(&name)?;
        samples.shrink_to_fit();
        Some((name, (samples.into_pyarray(py), interval_ms, Headers(headers))))
    };
    let kept = request.kept.into_iter().filter_map(made).collect();
    Ok((summary.record().into(), kept))
}

#[pyfunction]
fn picture(py: Python, given: Given) -> PyResult<Vec<u8>> {
    let traces = traces(py, given)?;
    interruptibly(py, |_| traces.into_png())
}

#[pyfunction]
fn info(py: Python, arguments: Vec<OsString>) -> PyResult<Vec<String>> {
    interruptibly(py, move |_| segyflow::info(&arguments))
}

#[pyfunction]
fn suggest(py: Python, arguments: Vec<OsString>) -> PyResult<String> {
    interruptibly(py, move |_| segyflow::suggest(&arguments))
}

#[pyfunction]
fn command(py: Python, program: Option<PathBuf>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| segyflow::command(program, arguments))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{Headers, command, info, picture, run, suggest};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
