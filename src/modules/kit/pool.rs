//! Scratch space that outlives a chunk.

use std::sync::{Mutex, PoisonError};

/// Holds as many values as were ever in use at once. Unlike a thread-local, it is safe when rayon
/// starts one task in the middle of another.
#[derive(Default)]
pub struct Pool<T>(Mutex<Vec<T>>);

impl<T: Default> Pool<T> {
    pub fn take(&self) -> T {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).pop().unwrap_or_default()
    }

    pub fn give_back(&self, value: T) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push(value);
    }

    pub fn with<R>(&self, work: impl FnOnce(&mut T) -> R) -> R {
        let mut value = self.take();
        let result = work(&mut value);
        self.give_back(value);
        result
    }
}
