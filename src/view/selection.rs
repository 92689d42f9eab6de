//! The live rows of a part that match a filter.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use fixedbitset::FixedBitSet;

use super::{Part, Source, View};
use crate::error::Result;
use crate::filter::{Condition, Filter};
use crate::workers::lock;

/// The filters whose answers a part remembers.
const REMEMBERED: usize = 8;

pub struct Selection {
    pub rows: FixedBitSet,
    pub count: usize,
}

/// Recent answers, newest first. A part that changes starts with none.
#[derive(Default)]
pub struct Selections(Mutex<VecDeque<(Arc<Condition>, Arc<Selection>)>>);

impl Part {
    fn select(&self, condition: &Arc<Condition>) -> Result<Arc<Selection>> {
        let recent = &self.selections.0;
        if let Some((_, selection)) = lock(recent).iter().find(|(known, _)| known == condition) {
            return Ok(selection.clone());
        }
        let mut rows = match &self.source {
            Source::Memtable(memtable) => memtable.select(condition, self.rows)?,
            Source::Segment(segment) => condition.select(&**segment, self.rows as usize)?,
        };
        self.overlay.correct(&mut rows, condition)?;
        let selection = Arc::new(Selection { count: rows.count_ones(..), rows });
        let mut recent = lock(recent);
        recent.truncate(REMEMBERED - 1);
        recent.push_front((condition.clone(), selection.clone()));
        Ok(selection)
    }
}

impl View {
    /// The selection of each part, if there is a filter.
    pub fn select_if(&self, filter: Option<&Filter>) -> Result<Option<Vec<Arc<Selection>>>> {
        filter.map(|filter| self.select(filter)).transpose()
    }

    /// The selection of each part.
    pub fn select(&self, filter: &Filter) -> Result<Vec<Arc<Selection>>> {
        let condition = filter.condition()?;
        self.parts.iter().map(|part| part.select(condition)).collect()
    }
}
