//! The index of values for rows in memory.

use fixedbitset::FixedBitSet;

use super::condition::Condition;
use super::index::MemoryIndex;
use super::term::Term;
use crate::error::Result;
use crate::threads::Mutex;

/// The index of a list of metadata that only grows. Filters bring it up to date, so writes never
/// pay for it, and each row is parsed once.
#[derive(Default)]
pub struct GrowingIndex(Mutex<(MemoryIndex<'static>, u32)>);

impl GrowingIndex {
    /// The rows, among the first `rows`, that match.
    pub fn select<'j>(
        &self,
        condition: &Condition,
        rows: u32,
        metadata: impl Fn(u32) -> Result<&'j [u8]>,
    ) -> Result<FixedBitSet> {
        let (index, indexed) = &mut *self.0.lock();
        while *indexed < rows {
            index.add(*indexed, metadata(*indexed)?, Term::into_owned);
            *indexed += 1;
        }
        condition.select(index, rows as usize)
    }
}
