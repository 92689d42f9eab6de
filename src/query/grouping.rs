//! The best hits of each of the best groups, such as the best chunks of the best documents.
//!
//! A search for some more hits than are wanted usually finds enough groups. If it does not, the
//! next leaves out the groups that are known, so one large group cannot crowd out the rest.

use std::collections::BTreeMap;

use super::nearest::Neighbour;
use super::ranker::Ranker;
use crate::error::Result;
use crate::filter::{Condition, KeyField, Term};
use crate::view::{Selection, Selections};

/// The first search asks for this many hits for each group.
const FIRST_HITS: usize = 4;
/// Groups of about this many rows, or fewer, are filled by comparing all their rows in one pass.
const SMALL_GROUP: usize = 24;

pub struct Grouping<'a> {
    pub field: KeyField<'a>,
    pub per_group: usize,
}

pub struct Group {
    value: Term<'static>,
    pub best: Neighbour,
    pub hits: Vec<Neighbour>,
    /// Whether the search that found it returned every row that it could.
    is_whole: bool,
}

impl Group {
    /// Takes the next best hit, once however often its list names the group.
    fn offer(&mut self, hit: Neighbour, most: usize) {
        if self.hits.len() < most && self.hits.last().is_none_or(|last| last.at != hit.at) {
            self.hits.push(hit);
            self.best = self.hits[0];
        }
    }
}

impl Grouping<'_> {
    /// So many groups in order, each with at least one hit.
    pub(super) fn best_groups(&self, ranker: &dyn Ranker, wanted: usize) -> Result<Vec<Group>> {
        let (mut groups, mut positions) = (Vec::<Group>::new(), BTreeMap::new());
        let (mut k, mut unseen) = (wanted.saturating_mul(FIRST_HITS), ranker.selections());
        loop {
            let hits = ranker.best(k, unseen)?;
            let (is_whole, known) = (hits.len() < k, groups.len());
            for hit in hits {
                self.field.for_each_scalar(ranker.view().metadata_at(hit.at)?, |value| {
                    let value = value.into_owned();
                    if value != Term::Null
                        && groups.len() < wanted
                        && !positions.contains_key(&value)
                    {
                        positions.insert(value.clone(), groups.len());
                        groups.push(Group {
                            value: value.clone(),
                            best: hit,
                            hits: Vec::new(),
                            is_whole,
                        });
                    }
                    if let Some(&at) = positions.get(&value).filter(|&&at| at >= known) {
                        groups[at].offer(hit, self.per_group);
                    }
                })?;
            }
            if is_whole || groups.len() == wanted {
                groups.sort_by(|a, b| a.best.rank().total_cmp(&b.best.rank()));
                return Ok(groups);
            }
            let others = self.field.having_others_than(groups.iter().map(|group| &group.value))?;
            unseen = Some(narrowed(ranker, &others)?);
            // Twice what the remaining groups need if they come at the same rate.
            let for_each_group = k / (groups.len() - known).max(1);
            k = for_each_group
                .saturating_mul(wanted - groups.len())
                .saturating_mul(2)
                .clamp(wanted, k.saturating_mul(2));
        }
    }

    /// Replaces the hits of the groups that have too few with the best of all their rows.
    pub(super) fn fill(&self, ranker: &dyn Ranker, groups: &mut [Group]) -> Result<()> {
        let Self { field, per_group } = self;
        let is_short = |group: &&mut Group| group.hits.len() < *per_group && !group.is_whole;
        let mut groups = Vec::from_iter(groups.iter_mut().filter(is_short));
        if groups.is_empty() {
            return Ok(());
        }
        let members = groups.iter().map(|group| field.having(&group.value));
        let all = narrowed(ranker, &Condition::Any(members.collect::<Result<_>>()?))?;
        let rows: usize = all.iter().map(|selection| selection.count).sum();
        groups.iter_mut().for_each(|group| group.hits.clear());
        if rows > SMALL_GROUP * groups.len() {
            for group in groups {
                let members = narrowed(ranker, &field.having(&group.value)?)?;
                let hits = ranker.best(*per_group, Some(members))?;
                hits.into_iter().for_each(|hit| group.offer(hit, *per_group));
            }
            return Ok(());
        }
        groups.sort_unstable_by(|a, b| a.value.cmp(&b.value));
        for hit in ranker.best_of_few(rows, all)? {
            field.for_each_scalar(ranker.view().metadata_at(hit.at)?, |value| {
                if let Ok(at) = groups.binary_search_by(|group| group.value.cmp(&value)) {
                    groups[at].offer(hit, *per_group);
                }
            })?;
        }
        Ok(())
    }
}

/// The ranker's rows that also meet `condition`.
fn narrowed(ranker: &dyn Ranker, condition: &Condition) -> Result<Selections> {
    Ok(Selection::of_each(ranker.view().matching(condition)?, ranker.selections().as_deref()))
}
