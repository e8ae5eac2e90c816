//! Asks for huge pages for large arrays, as numpy does. Faulting in small ones takes longer than most filters.

use std::alloc::{GlobalAlloc, Layout, System};

const PAGE: usize = 4096;
const LARGE: usize = 8 << 20;

struct HugePages;

#[global_allocator]
static ALLOCATOR: HugePages = HugePages;

/// `start` is null, or that of a new allocation of `size` bytes.
fn advised(start: *mut u8, size: usize) -> *mut u8 {
    if !start.is_null() && size >= LARGE {
        // From its page's start, since advice for a part would split the mapping, which could then only grow by a copy.
        let lead = start.addr() % PAGE;
        // SAFETY: this advice changes no contents, and fails for addresses that are not mapped.
        unsafe { libc::madvise(start.wrapping_sub(lead).cast(), lead + size, libc::MADV_HUGEPAGE) };
    }
    start
}

// SAFETY: every call goes to the system's allocator as it came, and its result is returned as it is.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, start: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        unsafe { System.realloc(start, layout, size) }
    }

    unsafe fn dealloc(&self, start: *mut u8, layout: Layout) {
        unsafe { System.dealloc(start, layout) }
    }
}
