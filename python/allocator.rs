//! The system's allocator, with two changes.
//!
//! It asks for huge pages for large arrays, as numpy does. Faulting in small ones takes longer than most filters.
//!
//! And where Rust would end the interpreter for want of memory, an engine's thread waits for some. Meanwhile the
//! caller stops the run and raises `MemoryError`. Traces and headers never get so far: the engine refuses those itself.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

const PAGE: usize = 4096;
const LARGE: usize = 8 << 20;

/// Nobody would raise the error for the command.
static MAY_WAIT: AtomicBool = AtomicBool::new(false);
static SHORTAGES: AtomicUsize = AtomicUsize::new(0);

struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

/// Returns a test of whether memory has run out since.
pub fn watch() -> impl Fn() -> bool {
    MAY_WAIT.store(true, Relaxed);
    let before = SHORTAGES.load(Relaxed);
    move || SHORTAGES.load(Relaxed) != before
}

fn patiently(allocate: impl Fn() -> *mut u8) -> *mut u8 {
    let mut start = allocate();
    // SAFETY: this needs no GIL, and only tells whether the thread is one of Python's.
    if start.is_null()
        && MAY_WAIT.load(Relaxed)
        && unsafe { pyo3::ffi::PyGILState_GetThisThreadState() }.is_null()
    {
        SHORTAGES.fetch_add(1, Relaxed);
        while start.is_null() {
            std::thread::sleep(Duration::from_millis(100));
            start = allocate();
        }
    }
    start
}

/// `start` is null, or that of a new allocation of `size` bytes.
fn advised(start: *mut u8, size: usize) -> *mut u8 {
    if !start.is_null() && size >= LARGE {
        // From its page's start, since advice for a part would split the mapping, which could then only grow by a copy.
        let lead = start.addr() % PAGE;
        // SAFETY: this advice changes no contents, and fails for addresses that are not mapped.
        #[cfg(target_os = "linux")]
        unsafe {
            libc::madvise(start.wrapping_sub(lead).cast(), lead + size, libc::MADV_HUGEPAGE)
        };
    }
    start
}

// SAFETY: every call goes to the system's allocator as it came, and its result is returned as it is. One that
// failed has changed nothing, and may be repeated.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        advised(patiently(|| unsafe { System.alloc(layout) }), layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        advised(patiently(|| unsafe { System.alloc_zeroed(layout) }), layout.size())
    }

    unsafe fn realloc(&self, start: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        patiently(|| unsafe { System.realloc(start, layout, size) })
    }

    unsafe fn dealloc(&self, start: *mut u8, layout: Layout) {
        unsafe { System.dealloc(start, layout) }
    }
}
