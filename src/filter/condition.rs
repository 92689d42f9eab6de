//! A filter reduced to ranges of the index.

use fixedbitset::FixedBitSet;
use memchr::memmem::Finder;

use super::index::{Index, TermRange};
use super::term::Term;
use crate::error::Result;

#[derive(Clone, Debug, PartialEq)]
pub enum Condition {
    All(Vec<Condition>),
    Any(Vec<Condition>),
    Not(Box<Condition>),
    /// Some value lies in the range.
    Within(TermRange),
    /// Some text in the range has this substring.
    Substring(TermRange, String),
}

impl Condition {
    pub fn negated(self) -> Self {
        Self::Not(Box::new(self))
    }

    /// The rows, among the first `rows`, that match.
    pub fn select(&self, index: &dyn Index, rows: usize) -> Result<FixedBitSet> {
        let mut matching = FixedBitSet::with_capacity(rows);
        self.add_to(&mut matching, index)?;
        Ok(matching)
    }

    fn add_to(&self, matching: &mut FixedBitSet, index: &dyn Index) -> Result<()> {
        let rows = matching.len();
        let mut add = |found: &[u32]| {
            found
                .iter()
                .filter(|&&row| (row as usize) < rows)
                .for_each(|&row| matching.insert(row as usize));
        };
        match self {
            Self::Within(range) => index.rows_within(range, None, &mut add)?,
            Self::Substring(range, needle) => {
                let needle = Finder::new(needle);
                let has_needle =
                    |term: &Term| matches!(term, Term::Text(text) if text.contains(&needle));
                index.rows_within(range, Some(&has_needle), &mut add)?;
            }
            Self::Any(conditions) => {
                conditions.iter().try_for_each(|each| each.add_to(matching, index))?
            }
            Self::All(conditions) => {
                let mut common = FixedBitSet::with_capacity(rows);
                common.insert_range(..);
                for condition in conditions {
                    common.intersect_with(&condition.select(index, rows)?);
                }
                matching.union_with(&common);
            }
            Self::Not(condition) => {
                let mut others = condition.select(index, rows)?;
                others.toggle_range(..);
                matching.union_with(&others);
            }
        }
        Ok(())
    }
}
