//! A value of which each process has its own.

use std::sync::Arc;

use arc_swap::ArcSwapOption;

/// A forked child inherits its parent's pools, but none of their threads. So it makes new ones, and
/// never touches or drops the old.
pub struct PerProcess<T: 'static>(ArcSwapOption<(u32, &'static T)>);

impl<T: Default + Sync> PerProcess<T> {
    pub const fn new() -> Self {
        Self(ArcSwapOption::const_empty())
    }

    pub fn get(&self) -> &'static T {
        let process = std::process::id();
        loop {
            let current = self.0.load();
            match current.as_deref() {
                Some(&(owner, value)) if owner == process => return value,
                _ => {
                    let value: &T = Box::leak(Box::default());
                    self.0.compare_and_swap(&current, Some(Arc::new((process, value))));
                }
            }
        }
    }
}
