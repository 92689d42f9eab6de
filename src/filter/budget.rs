//! The memory that a store gives to structures which only make filters quicker.

use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The bytes that are left. All the parts of a store draw on one budget.
#[derive(Default)]
pub struct CacheBudget(AtomicUsize);

impl CacheBudget {
    pub fn add(&self, bytes: usize) {
        self.0.fetch_add(bytes, Relaxed);
    }

    pub fn left(&self) -> usize {
        self.0.load(Relaxed)
    }

    /// None if there is no room for a value of so many `bytes`.
    pub(super) fn keep<T>(self: &Arc<Self>, value: T, bytes: usize) -> Option<Arc<Cached<T>>> {
        self.0.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(bytes)).ok()?;
        Some(Arc::new(Cached { value, bytes, budget: self.clone() }))
    }
}

/// Gives its bytes back when it is dropped.
pub struct Cached<T> {
    value: T,
    bytes: usize,
    budget: Arc<CacheBudget>,
}

impl<T> Deref for Cached<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T> Drop for Cached<T> {
    fn drop(&mut self) {
        self.budget.add(self.bytes);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn room_comes_back_with_what_took_it() {
        let budget = Arc::new(CacheBudget::default());
        budget.add(10);
        let first = budget.keep((), 7);
        assert!(first.is_some() && budget.keep((), 4).is_none());
        drop(first);
        assert!(budget.keep((), 10).is_some());
    }
}
