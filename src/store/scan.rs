//! Streams the records of a snapshot.

use std::fmt;
use std::sync::Arc;

use crate::error::Result;
use crate::filter::Filter;
use crate::record::Record;
use crate::view::{Location, Selection, View};

/// The records of one snapshot that match a filter, in no particular order.
pub struct Scan {
    view: Arc<View>,
    selections: Option<Vec<Arc<Selection>>>,
    next: Location,
}

impl Scan {
    pub(super) fn new(view: Arc<View>, filter: Option<Filter>) -> Result<Self> {
        Ok(Self {
            selections: view.select_if(filter.as_ref())?,
            view,
            next: Location { part: 0, row: 0 },
        })
    }
}

impl Iterator for Scan {
    type Item = Result<Record>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let part = self.view.parts.get(self.next.part)?;
            let selection =
                self.selections.as_ref().map(|selections| &selections[self.next.part].rows);
            let is_wanted =
                |&row: &u32| selection.map_or(part.is_live(row), |rows| rows[row as usize]);
            if let Some(row) = (self.next.row..part.rows).find(is_wanted) {
                self.next.row = row + 1;
                return Some(part.record(row));
            }
            self.next = Location { part: self.next.part + 1, row: 0 };
        }
    }
}

impl fmt::Debug for Scan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scan").finish_non_exhaustive()
    }
}
