//! Memory whose size the data decides. Where there is too little, Rust's own allocation would end the process.

use memmap2::MmapMut;

use crate::error::{Error, ErrorKind, Result};

/// So much must be left over, at most, for the many small allocations that cannot be refused.
const SPARE_BYTES: usize = 32 << 20;

/// Makes room for `more` items. `what` completes "there is no memory for …", with the cure.
pub fn reserve<T>(items: &mut Vec<T>, more: usize, what: impl FnOnce() -> String) -> Result<()> {
    if more <= items.capacity() - items.len() {
        return Ok(());
    }
    // The kernel is asked first, since a host's allocator may wait for memory instead of refusing it.
    let is_there = |bytes: usize| MmapMut::map_anon(bytes.saturating_add(bytes.min(SPARE_BYTES))).is_ok();
    let growths = [items.len(), items.len() / 8].map(|growth| growth.max(more));
    let grows = |growth: usize| {
        is_there(growth.saturating_mul(size_of::<T>())) && items.try_reserve_exact(growth).is_ok()
    };
    match growths.into_iter().any(grows) {
        true => Ok(()),
        false => Err(Error::new(ErrorKind::OutOfMemory, format!("there is no memory for {}", what()))),
    }
}

/// An empty list with room for `count` items.
pub fn list<T>(count: usize, what: impl FnOnce() -> String) -> Result<Vec<T>> {
    let mut items = Vec::new();
    reserve(&mut items, count, what).map(|()| items)
}
