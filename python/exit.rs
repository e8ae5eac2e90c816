//! Keeps daemon threads from asking for the GIL while Python shuts down.
//!
//! Before 3.14, Python ends such a thread with `pthread_exit`. That unwinds through Rust's frames, and crashes if the
//! wheel has an unwinder other than the system's, as one linked by zig has. So once the exit handlers have run, those
//! who are inside a call are let out or into their wait, and any that comes back sleeps until the process ends.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use pyo3::prelude::*;

static IS_CLOSED: AtomicBool = AtomicBool::new(false);
/// The calls that hold the GIL or may ask for it.
static INSIDE: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// How many of those are this thread's. A signal handler can make a call inside a call.
    static OWN: Cell<usize> = const { Cell::new(0) };
    static IS_CLOSER: Cell<bool> = const { Cell::new(false) };
}

/// Whether this thread may go on.
fn count_in(calls: usize) -> bool {
    INSIDE.fetch_add(calls, SeqCst);
    OWN.set(OWN.get() + calls);
    !IS_CLOSED.load(SeqCst) || IS_CLOSER.get()
}

fn count_out(calls: usize) -> usize {
    OWN.set(OWN.get() - calls);
    INSIDE.fetch_sub(calls, SeqCst);
    calls
}

fn sleep_for_good() -> ! {
    count_out(OWN.get());
    loop {
        std::thread::park();
    }
}

/// A call from Python. It must be made before arguments are converted, since pyo3 may release the GIL for that.
pub struct Call<'py>(Python<'py>);

impl<'py> Call<'py> {
    pub fn enter(py: Python<'py>) -> Self {
        if !count_in(1) {
            py.detach(|| sleep_for_good());
        }
        Self(py)
    }

    pub fn check_signals(&self) -> PyResult<()> {
        self.0.check_signals()
    }

    pub fn without_gil<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        /// Counts in again after a panic too.
        struct Away(usize);

        impl Drop for Away {
            fn drop(&mut self) {
                if !count_in(self.0) {
                    sleep_for_good();
                }
            }
        }

        self.0.detach(|| {
            let _away = Away(count_out(OWN.get()));
            work()
        })
    }
}

impl Drop for Call<'_> {
    fn drop(&mut self) {
        count_out(1);
    }
}

/// `atexit` drops its handlers after the last has run, so any of them can still wait for a thread that calls us.
#[pyclass]
struct Closer {
    /// Handlers are also dropped unrun, in the children of `multiprocessing`.
    has_run: bool,
}

#[pymethods]
impl Closer {
    fn __call__(&mut self) {
        self.has_run = true;
    }
}

impl Drop for Closer {
    fn drop(&mut self) {
        if self.has_run {
            IS_CLOSER.set(true);
            IS_CLOSED.store(true, SeqCst);
            Python::attach(|py| {
                py.detach(|| {
                    while INSIDE.load(SeqCst) > OWN.get() {
                        std::thread::sleep(Duration::from_millis(1));
                    }
                })
            });
        }
    }
}

/// For a forked child, which has none.
#[pyfunction]
pub fn forget_other_threads() {
    INSIDE.store(OWN.get(), SeqCst);
}

pub fn register(py: Python) -> PyResult<()> {
    py.import("atexit")?.call_method1("register", (Closer { has_run: false },)).map(drop)
}
