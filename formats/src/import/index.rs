//! Tells whether pandas' unnamed index can serve as the ids.

use std::hash::{DefaultHasher, Hash, Hasher};

use crate::input::{Label, Row};

pub const UNFIT: &str =
    "the unnamed index repeats, or some rows lack it, so the rows are numbered instead";

/// Looks at every row. After `pd.concat`, the same index is on several.
#[derive(Default)]
pub struct IndexCheck {
    hashes: Vec<u64>,
    has_gap: bool,
}

/// Whether the first row of an import leaves the question open.
pub fn is_in_question(first: &Row) -> bool {
    first.id.is_none() && first.index.is_some()
}

impl IndexCheck {
    pub fn add(&mut self, row: &Row) {
        match (&row.id, &row.index) {
            (Some(_), _) => {}
            (None, None) => self.has_gap = true,
            (None, Some(index)) => self.hashes.push(hash_of(index)),
        }
    }

    pub fn passes(mut self) -> bool {
        self.hashes.sort_unstable();
        !self.has_gap && self.hashes.windows(2).all(|pair| pair[0] != pair[1])
    }
}

fn hash_of(index: &Label) -> u64 {
    let mut hasher = DefaultHasher::new();
    index.hash(&mut hasher);
    hasher.finish()
}
