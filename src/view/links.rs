//! What a part remembers of how its rows belong to records, if they are only vectors. All the views
//! of the part share it, and all of it is made when a search first needs it.

use std::collections::VecDeque;
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, OnceLock, Weak};

use super::selection::Selection;
use crate::threads::Mutex;

/// The selections of records for which a part remembers its own.
const REMEMBERED: usize = 8;

/// Counts of a part's rows and of its dead ones.
type Stamp = (u32, u32);
type Answer = (Stamp, Vec<Weak<Selection>>, Arc<Selection>);

#[derive(Default)]
pub struct Links {
    /// For each row, where its record was when it was last looked for.
    hints: Mutex<Arc<[AtomicU64]>>,
    /// Newest first.
    answers: Mutex<VecDeque<Answer>>,
    /// Those of a segment of a multi-vector field.
    pub matrices: OnceLock<SegmentMatrices>,
}

/// Which rows of a segment make up each matrix. They lie wherever its graph has put them.
pub struct SegmentMatrices {
    /// The number of each row's matrix.
    pub of_row: Vec<u32>,
    /// Where the rows of each start, and then where those of the last end.
    pub starts: Vec<u32>,
    pub rows: Vec<u32>,
}

impl Links {
    /// There is one for each of so many rows, which is 0 at first.
    pub fn hints(&self, rows: u32) -> Arc<[AtomicU64]> {
        let mut hints = self.hints.lock();
        if hints.len() < rows as usize {
            let len = (rows as usize).max(2 * hints.len());
            let known = |row| {
                hints
                    .get(row)
                    .map_or(0, |it: &AtomicU64| it.load(std::sync::atomic::Ordering::Relaxed))
            };
            *hints = (0..len).map(|row| AtomicU64::new(known(row))).collect();
        }
        hints.clone()
    }

    /// The part's rows that belong to these very selections of records, if it remembers them.
    pub fn answer(&self, stamp: Stamp, records: &[Arc<Selection>]) -> Option<Arc<Selection>> {
        let is_it = |(known_stamp, known, _): &&Answer| {
            *known_stamp == stamp
                && known.iter().map(Weak::as_ptr).eq(records.iter().map(Arc::as_ptr))
        };
        self.answers.lock().iter().find(is_it).map(|(.., rows)| rows.clone())
    }

    pub fn remember(&self, stamp: Stamp, records: &[Arc<Selection>], rows: Arc<Selection>) {
        let mut answers = self.answers.lock();
        answers.retain(|(_, known, _)| known.iter().all(|it| it.strong_count() > 0));
        answers.truncate(REMEMBERED - 1);
        answers.push_front((stamp, records.iter().map(Arc::downgrade).collect(), rows));
    }
}
