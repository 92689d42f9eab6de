//! The live rows of a part that match a filter.

use std::collections::VecDeque;
use std::sync::Arc;

use fixedbitset::FixedBitSet;

use crate::error::Result;
use crate::filter::Condition;
use crate::threads::Mutex;

/// The filters whose answers a part remembers.
const REMEMBERED: usize = 8;

pub struct Selection {
    pub rows: FixedBitSet,
    pub count: usize,
}

/// Recent answers, newest first. A part that changes starts with none.
#[derive(Default)]
pub struct Selections(Mutex<VecDeque<(Arc<Condition>, Arc<Selection>)>>);

impl Selections {
    /// The remembered answer for `condition`, or else the rows that `select` gives.
    pub fn get_or_insert(
        &self,
        condition: &Arc<Condition>,
        select: impl FnOnce() -> Result<FixedBitSet>,
    ) -> Result<Arc<Selection>> {
        if let Some((_, selection)) = self.0.lock().iter().find(|(known, _)| known == condition) {
            return Ok(selection.clone());
        }
        let rows = select()?;
        let selection = Arc::new(Selection { count: rows.count_ones(..), rows });
        let mut recent = self.0.lock();
        recent.truncate(REMEMBERED - 1);
        recent.push_front((condition.clone(), selection.clone()));
        Ok(selection)
    }
}
