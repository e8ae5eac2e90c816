//! `segyflow._native`: the crate's public items, for the Python package beside this file.

#[allow(unsafe_code)]
mod allocator;
mod exit;

use std::collections::HashMap;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use numpy::ndarray::{ArrayView2, Axis};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::{PyMemoryError, PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyBytes};
use segyflow::{Error, ErrorKind, Flow, Traces};

use exit::Call;

/// How often Ctrl-C is looked for, and how long a stopped run gets to save its progress.
const POLL: Duration = Duration::from_millis(50);
const GRACE: Duration = Duration::from_secs(1);
/// For the small allocations that follow a large one.
const SPARE_BYTES: usize = 4 << 20;
const HEADER_BYTES: usize = 240;

fn raised(error: Error) -> PyErr {
    match error.kind() {
        ErrorKind::Usage => PyValueError::new_err(error.to_string()),
        ErrorKind::OutOfMemory => PyMemoryError::new_err(error.to_string()),
        _ => PyOSError::new_err(error.to_string()),
    }
}

fn no_memory(what: &str) -> PyErr {
    PyMemoryError::new_err(format!("there is no memory for {what}; take fewer traces at a time"))
}

/// Comes before an allocation that would end the process if it failed.
fn require_memory(bytes: usize, what: &str) -> PyResult<()> {
    let mut trial = Vec::<u8>::new();
    let outcome = trial.try_reserve_exact(bytes.saturating_add(SPARE_BYTES));
    // An allocation that is never used may be left out.
    std::hint::black_box(&trial);
    outcome.map_err(|_| no_memory(what))
}

/// Does `work` on a thread of its own, without the GIL. It owns its data, so after Ctrl-C it can be left to end its
/// gather. No thread outlives its work, which is why a forked process can call this too.
fn interruptibly<T: Send + 'static>(
    call: &Call,
    work: impl FnOnce(&AtomicBool) -> Result<T, Error> + Send + 'static,
) -> PyResult<T> {
    const STACK_BYTES: usize = 8 << 20;
    require_memory(STACK_BYTES, "a thread")?;
    let (stop, (sender, mut receiver)) = (Arc::new(AtomicBool::new(false)), mpsc::channel());
    let (flag, has_run_out) = (stop.clone(), allocator::watch());
    std::thread::Builder::new().stack_size(STACK_BYTES).spawn(move || sender.send(work(&flag)).is_ok())?;
    let mut wait = |time| {
        let receiver = &mut receiver;
        call.without_gil(move || receiver.recv_timeout(time))
    };
    loop {
        let may_go_on = match wait(POLL) {
            Ok(outcome) => return outcome.map_err(raised),
            Err(RecvTimeoutError::Disconnected) => {
                return Err(PyRuntimeError::new_err("segyflow failed inside; please report this"));
            }
            Err(RecvTimeoutError::Timeout) if has_run_out() => Err(no_memory("the work on these traces")),
            Err(RecvTimeoutError::Timeout) => call.check_signals(),
        };
        may_go_on.inspect_err(|_| {
            stop.store(true, Ordering::Relaxed);
            _ = wait(GRACE);
        })?;
    }
}

#[pyclass(module = "segyflow._native")]
struct Headers(segyflow::Headers);

#[pymethods]
impl Headers {
    #[new]
    fn new(count: u32) -> PyResult<Self> {
        require_memory(count as usize * HEADER_BYTES, &format!("{count} headers"))?;
        Ok(Self(segyflow::Headers::new(count as usize)))
    }

    fn count(&self) -> usize {
        self.0.count()
    }

    fn names(&self) -> Vec<String> {
        self.0.names()
    }

    fn define(&mut self, table: &str) -> PyResult<()> {
        self.0.define(table).map_err(raised)
    }

    fn get<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let _call = Call::enter(py);
        Ok(self.0.get(name).map_err(raised)?.into_pyarray(py))
    }

    /// Takes pairs of a name and a contiguous array, and returns the warnings.
    fn fill(&mut self, columns: &Bound<PyAny>) -> PyResult<Vec<String>> {
        let _call = Call::enter(columns.py());
        let arrays: Vec<(String, PyReadonlyArray1<f64>)> = columns.extract()?;
        let columns = arrays.iter().map(|(name, values)| Ok((name.as_str(), values.as_slice()?)));
        self.0.fill(&columns.collect::<PyResult<Vec<_>>>()?).map_err(raised)
    }

    fn pick(&self, traces: &Bound<PyAny>) -> PyResult<Self> {
        let _call = Call::enter(traces.py());
        self.0.pick(traces.extract::<PyReadonlyArray1<usize>>()?.as_slice()?).map(Self).map_err(raised)
    }

    fn copy(&self) -> PyResult<Self> {
        require_memory(self.count() * size_of::<usize>(), "a copy of the headers")?;
        self.0.pick(&(0..self.count()).collect::<Vec<_>>()).map(Self).map_err(raised)
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        let size_of = |traces: &[usize]| self.0.pick(traces).map_or(0, |headers| headers.to_bytes().len());
        let each = size_of(&[0]).saturating_sub(size_of(&[]));
        require_memory(size_of(&[]) + self.count() * each, "a copy of the headers")?;
        let bytes = self.0.to_bytes();
        // `PyBytes::new` would panic where this raises.
        PyBytes::new_with(py, bytes.len(), |copy| {
            copy.copy_from_slice(&bytes);
            Ok(())
        })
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
type Given<'py> = (Samples<'py>, f64, Bound<'py, Headers>);
type Made<'py> = (Bound<'py, PyArray1<f32>>, f64, Headers);

/// The one copy that is made. New memory costs more than the copying, so threads share that.
fn copied<T: Copy + Sync>(rows: ArrayView2<T>, single: impl Fn(T) -> f32 + Sync) -> PyResult<Vec<f32>> {
    const LEAST_SHARE: usize = 4 << 20;
    require_memory(rows.len().saturating_mul(size_of::<f32>()), "a copy of the samples")?;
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
    let shares = Mutex::new(rows.axis_chunks_iter(Axis(0), share).zip(samples.chunks_mut(share * length)));
    let next = || shares.lock().ok()?.next();
    let work = || std::iter::from_fn(next).for_each(|(rows, samples)| copy(rows, samples));
    std::thread::scope(|scope| {
        // If a thread cannot be started, the others do its share.
        (1..rows.nrows().div_ceil(share))
            .for_each(|_| _ = std::thread::Builder::new().spawn_scoped(scope, work));
        work();
    });
    Ok(samples)
}

fn traces(call: &Call, (samples, interval_ms, headers): Given) -> PyResult<Traces> {
    let samples = match samples {
        Samples::Single(array) => {
            let rows = array.as_array();
            call.without_gil(|| copied(rows, |value| value))
        }
        Samples::Double(array) => {
            let rows = array.as_array();
            call.without_gil(|| copied(rows, |value| value as f32))
        }
    };
    Ok(Traces { samples: samples?, interval_ms, headers: headers.try_borrow()?.copy()?.0 })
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
fn run<'py>(py: Python<'py>, request: &Bound<'py, PyAny>) -> PyResult<(String, HashMap<String, Made<'py>>)> {
    let call = Call::enter(py);
    let request: Request = request.extract()?;
    let mut flow = match request.text {
        Some(text) => Flow::from_text(&request.path.to_string_lossy(), text),
        None => Flow::new(request.path),
    };
    flow = request.assignments.iter().fold(flow, |flow, (key, value)| flow.set(key, value));
    flow = request.kept.iter().fold(flow, |flow, name| flow.keep(name));
    flow = request.threads.into_iter().fold(flow, Flow::threads);
    flow = if request.resume { flow.resume() } else { flow };
    for (name, given) in request.inputs {
        flow = flow.with_traces(&name, traces(&call, given)?);
    }
    let mut summary = interruptibly(&call, move |stop| flow.run_until(stop))?;
    let made = |name: String| {
        let Traces { mut samples, interval_ms, headers } = summary.take(&name)?;
        samples.shrink_to_fit();
        Some((name, (samples.into_pyarray(py), interval_ms, Headers(headers))))
    };
    let kept = request.kept.into_iter().filter_map(made).collect();
    Ok((summary.record().into(), kept))
}

#[pyfunction]
fn picture(given: &Bound<PyAny>) -> PyResult<Vec<u8>> {
    let call = Call::enter(given.py());
    let traces = traces(&call, given.extract()?)?;
    interruptibly(&call, |_| traces.into_png())
}

#[pyfunction]
fn info(arguments: &Bound<PyAny>) -> PyResult<Vec<String>> {
    let call = Call::enter(arguments.py());
    let arguments: Vec<OsString> = arguments.extract()?;
    interruptibly(&call, move |_| segyflow::info(&arguments))
}

#[pyfunction]
fn suggest(arguments: &Bound<PyAny>) -> PyResult<String> {
    let call = Call::enter(arguments.py());
    let arguments: Vec<OsString> = arguments.extract()?;
    interruptibly(&call, move |_| segyflow::suggest(&arguments))
}

#[pyfunction]
fn command(py: Python, program: Option<PathBuf>, arguments: Vec<OsString>) -> u8 {
    Call::enter(py).without_gil(|| segyflow::command(program, arguments))
}

/// The parser of expressions sets itself up at its first use. A child forked meanwhile would wait for that for ever.
#[pyfunction]
fn before_fork() {
    const FLOW: &str = r#"step = [
        { module = "input", path = "in" },
        { module = "set-header", set = ["CDP = abs(CHAN) + 1"] },
        { module = "output", path = "out" },
    ]"#;
    static IS_DONE: AtomicBool = AtomicBool::new(false);
    if !IS_DONE.swap(true, Ordering::Relaxed) {
        let trace = Traces { samples: vec![0.0], interval_ms: 1.0, headers: segyflow::Headers::new(1) };
        _ = Flow::from_text("<fork>", FLOW).with_traces("in", trace).keep("out").check();
    }
}

fn register_hooks(py: Python) -> PyResult<()> {
    exit::register(py)?;
    let hooks = [
        ("before", wrap_pyfunction!(before_fork, py)?),
        ("after_in_child", wrap_pyfunction!(exit::forget_other_threads, py)?),
    ];
    py.import("os")?.call_method("register_at_fork", (), Some(&hooks.into_py_dict(py)?)).map(drop)
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{Headers, command, info, picture, run, suggest};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn init(module: &pyo3::Bound<'_, pyo3::types::PyModule>) -> pyo3::PyResult<()> {
        super::register_hooks(module.py())
    }
}
