//! Turns the bus error from a mapped file that was cut short into a message.
//!
//! Only the command may end the process, or own its signals. So nothing is mapped for a program that calls the library.

use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{PoisonError, RwLock};

use crate::words::printable;

/// The addresses now mapped, and the message for each. A signal handler cannot format one.
static MAPPED: RwLock<Vec<(Range<usize>, String)>> = RwLock::new(Vec::new());

static IS_HANDLED: AtomicBool = AtomicBool::new(false);

/// Whether files may be mapped.
pub fn is_handled() -> bool {
    IS_HANDLED.load(Ordering::Relaxed)
}

/// Keeps a mapping on the list until it is dropped.
pub struct Registration(usize);

impl Registration {
    pub fn new(mapping: &[u8], path: &Path) -> Self {
        let start = mapping.as_ptr() as usize;
        let message = format!(
            "error: {}: the file was cut short, or its disk failed, while it was being read; run again once it is whole\n",
            path.display()
        );
        let mut mapped = MAPPED.write().unwrap_or_else(PoisonError::into_inner);
        mapped.push((start..start + mapping.len(), printable(&message)));
        Self(start)
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        MAPPED.write().unwrap_or_else(PoisonError::into_inner).retain(|(range, _)| range.start != self.0);
    }
}

/// From now on such a fault ends the process with a message and exit code 1.
#[allow(unsafe_code)]
pub fn explain_bus_errors() {
    extern "C" fn handle(signal: libc::c_int, info: *mut libc::siginfo_t, _: *mut libc::c_void) {
        // SAFETY: the kernel passes a valid `siginfo_t` to a handler installed with SA_SIGINFO.
        let address = unsafe { (*info).si_addr() } as usize;
        // The faulting thread was reading samples, so it does not hold this lock.
        let mapped = MAPPED.read().unwrap_or_else(PoisonError::into_inner);
        let known = mapped.iter().find(|(range, _)| range.contains(&address));
        // SAFETY: these calls are async-signal-safe, and the message outlives them.
        unsafe {
            if let Some((_, message)) = known {
                libc::write(libc::STDERR_FILENO, message.as_ptr().cast(), message.len());
                libc::_exit(1);
            }
            libc::signal(signal, libc::SIG_DFL);
            libc::raise(signal);
        }
    }

    // SAFETY: all zeros is a valid `sigaction`, and `handle` has the signature that SA_SIGINFO asks for.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = handle as *const () as libc::sighandler_t;
        action.sa_flags = libc::SA_SIGINFO;
        libc::sigaction(libc::SIGBUS, &action, std::ptr::null_mut());
    }
    IS_HANDLED.store(true, Ordering::Relaxed);
}
