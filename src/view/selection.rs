//! The live rows of a part that match a filter.

use std::collections::VecDeque;
use std::sync::Arc;

use fixedbitset::FixedBitSet;

use crate::distance::kernels::kernel;
use crate::error::Result;
use crate::filter::Condition;
use crate::threads::Mutex;

/// The filters whose answers a part remembers.
const REMEMBERED: usize = 8;

/// One for each part of a view.
pub type Selections = Vec<Arc<Selection>>;

pub struct Selection {
    pub rows: FixedBitSet,
    pub count: usize,
}

impl Selection {
    pub fn of(rows: FixedBitSet) -> Self {
        Self { count: kernel().count_ones(rows.as_slice()), rows }
    }

    /// Some rows of each part, less any that are not `within` other selections.
    pub fn of_each(
        parts: impl IntoIterator<Item = FixedBitSet>,
        within: Option<&[Arc<Self>]>,
    ) -> Selections {
        let of_part = |(at, mut rows): (usize, FixedBitSet)| {
            within.inspect(|all| rows.intersect_with(&all[at].rows));
            Arc::new(Self::of(rows))
        };
        parts.into_iter().enumerate().map(of_part).collect()
    }
}

/// Counts of a part's rows, of its dead ones, and of the patches that bear on a condition. Its
/// answer stands while they do.
pub type Stamp = (u32, u32, u64);

type Answer = (Stamp, Arc<Condition>, Arc<Selection>);

/// Recent answers, newest first. All the views of a part share them.
#[derive(Default)]
pub struct RecentSelections(Mutex<VecDeque<Answer>>);

impl RecentSelections {
    /// The remembered answer for `condition`, or else the rows that `select` gives.
    pub fn get_or_insert(
        &self,
        stamp: Stamp,
        condition: &Arc<Condition>,
        select: impl FnOnce() -> Result<FixedBitSet>,
    ) -> Result<Arc<Selection>> {
        if let Some((.., selection)) =
            self.0.lock().iter().find(|it| it.0 == stamp && it.1 == *condition)
        {
            return Ok(selection.clone());
        }
        let selection = Arc::new(Selection::of(select()?));
        let mut recent = self.0.lock();
        recent.retain(|(_, known, _)| known != condition);
        recent.truncate(REMEMBERED - 1);
        recent.push_front((stamp, condition.clone(), selection.clone()));
        Ok(selection)
    }
}
