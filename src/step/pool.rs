//! Scratch space that outlives a chunk.

use std::sync::{Mutex, PoisonError};
use std::thread::{self, ThreadId};

/// Holds as many values as were ever in use at once. Unlike a thread-local, it is safe when rayon
/// starts one task in the middle of another.
#[derive(Default)]
pub struct Pool<T>(Mutex<Vec<(ThreadId, T)>>);

impl<T: Default> Pool<T> {
    /// Prefers what this thread gave back last, which is still in its core's cache.
    pub fn take(&self) -> T {
        let (me, mut spare) = (thread::current().id(), self.0.lock().unwrap_or_else(PoisonError::into_inner));
        match spare.iter().rposition(|(giver, _)| *giver == me) {
            Some(own) => spare.remove(own).1,
            None => spare.pop().map(|(_, value)| value).unwrap_or_default(),
        }
    }

    pub fn give_back(&self, value: T) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push((thread::current().id(), value));
    }

    pub fn with<R>(&self, work: impl FnOnce(&mut T) -> R) -> R {
        let mut value = self.take();
        let result = work(&mut value);
        self.give_back(value);
        result
    }
}
