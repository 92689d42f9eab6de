//! A filter reduced to ranges of the index.

use fixedbitset::FixedBitSet;
use memchr::memmem::Finder;

use super::index::{Index, TermRange};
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

    /// The keys of the fields that it tests, sorted.
    pub fn fields(&self) -> Vec<u64> {
        let (mut fields, mut pending) = (Vec::new(), vec![self]);
        while let Some(condition) = pending.pop() {
            match condition {
                Self::All(inner) | Self::Any(inner) => pending.extend(inner),
                Self::Not(inner) => pending.push(inner),
                Self::Within(range) | Self::Substring(range, _) => fields.push(range.field),
            }
        }
        fields.sort_unstable();
        fields.dedup();
        fields
    }

    /// The rows, among the first `rows`, that match.
    pub fn select(&self, index: &dyn Index, rows: usize) -> Result<FixedBitSet> {
        let mut matching = FixedBitSet::with_capacity(rows);
        self.add_to(&mut matching, index)?;
        Ok(matching)
    }

    fn add_to(&self, matching: &mut FixedBitSet, index: &dyn Index) -> Result<()> {
        let rows = matching.len();
        match self {
            Self::Within(range) => index.add_matches(range, None, matching)?,
            Self::Substring(range, needle) => {
                index.add_matches(range, Some(&Finder::new(needle)), matching)?;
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
