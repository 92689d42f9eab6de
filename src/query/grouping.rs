//! The best hits of each of the best groups, such as the best chunks of the best documents.
//!
//! A search for some more hits than are wanted usually finds enough groups. If it does not, the
//! next leaves out the groups that are known, so one large group cannot crowd out the rest.

use std::collections::BTreeMap;
use std::sync::Arc;

use fixedbitset::FixedBitSet;

use super::nearest::Neighbour;
use super::request::{Effort, Request};
use crate::error::Result;
use crate::filter::{Condition, KeyField, Term};
use crate::view::{Selection, View};

/// The first search asks for this many hits for each group.
const FIRST_HITS: usize = 4;
/// Groups of about this many rows, or fewer, are filled by comparing all their rows in one pass.
const SMALL_GROUP: usize = 24;

pub struct Grouping<'a> {
    pub field: KeyField<'a>,
    pub per_group: usize,
}

struct Group {
    value: Term<'static>,
    hits: Vec<Neighbour>,
    /// Whether the search that found it returned every row that it could.
    is_whole: bool,
}

impl Group {
    /// Takes the next best hit, once however often its list names the group.
    fn offer(&mut self, hit: Neighbour, most: usize) {
        if self.hits.len() < most && self.hits.last().is_none_or(|last| last.at != hit.at) {
            self.hits.push(hit);
        }
    }
}

impl View {
    /// The rows for a query that has been checked, group by group. The request's k counts groups.
    pub fn nearest_groups(
        self: &Arc<Self>,
        query: &[f32],
        request: &Request,
        grouping: &Grouping,
    ) -> Result<Vec<Neighbour>> {
        let mut groups = self.best_groups(query, request, grouping)?;
        let is_short =
            |group: &&mut Group| group.hits.len() < grouping.per_group && !group.is_whole;
        self.fill(groups.iter_mut().filter(is_short).collect(), query, request, grouping)?;
        let best = |group: &Group| group.hits.first().map_or(f64::INFINITY, |hit| hit.distance);
        groups.sort_by(|a, b| best(a).total_cmp(&best(b)));
        Ok(groups.into_iter().flat_map(|group| group.hits).collect())
    }

    fn best_groups(
        self: &Arc<Self>,
        query: &[f32],
        request: &Request,
        Grouping { field, per_group }: &Grouping,
    ) -> Result<Vec<Group>> {
        let (mut groups, mut positions) = (Vec::<Group>::new(), BTreeMap::new());
        let mut k = request.k.saturating_mul(FIRST_HITS);
        let mut unseen = None;
        while groups.len() < request.k {
            let hits = self.search_among(query, request, unseen.as_ref(), k)?;
            let (is_whole, known) = (hits.len() < k, groups.len());
            for hit in hits {
                field.for_each_scalar(self.metadata_at(hit.at)?, |value| {
                    let value = value.into_owned();
                    if value != Term::Null
                        && groups.len() < request.k
                        && !positions.contains_key(&value)
                    {
                        positions.insert(value.clone(), groups.len());
                        groups.push(Group { value: value.clone(), hits: Vec::new(), is_whole });
                    }
                    if let Some(&at) = positions.get(&value).filter(|&&at| at >= known) {
                        groups[at].offer(hit, *per_group);
                    }
                })?;
            }
            if is_whole {
                break;
            }
            unseen = Some(field.having_others_than(groups.iter().map(|group| &group.value))?);
            // Twice what the remaining groups need if they come at the same rate.
            let for_each_group = k / (groups.len() - known).max(1);
            k = for_each_group
                .saturating_mul(request.k - groups.len())
                .saturating_mul(2)
                .clamp(request.k, k.saturating_mul(2));
        }
        Ok(groups)
    }

    /// Replaces the hits of groups that have too few with the best of all their rows.
    fn fill(
        self: &Arc<Self>,
        mut groups: Vec<&mut Group>,
        query: &[f32],
        request: &Request,
        Grouping { field, per_group }: &Grouping,
    ) -> Result<()> {
        if groups.is_empty() {
            return Ok(());
        }
        let members = groups.iter().map(|group| field.having(&group.value));
        let all = self.narrowed(request, &Condition::Any(members.collect::<Result<_>>()?))?;
        let rows: usize = all.iter().map(|selection| selection.count).sum();
        if rows > SMALL_GROUP * groups.len() {
            for group in groups {
                let members = field.having(&group.value)?;
                group.hits = self.search_among(query, request, Some(&members), *per_group)?;
            }
            return Ok(());
        }
        let (effort, selections) = (Effort::Exact, Some(all));
        let exact = Request { k: rows, effort, selections, ..*request };
        groups.iter_mut().for_each(|group| group.hits.clear());
        groups.sort_unstable_by(|a, b| a.value.cmp(&b.value));
        for hit in self.nearest(query, &exact)? {
            field.for_each_scalar(self.metadata_at(hit.at)?, |value| {
                if let Ok(at) = groups.binary_search_by(|group| group.value.cmp(&value)) {
                    groups[at].offer(hit, *per_group);
                }
            })?;
        }
        Ok(())
    }

    /// The `k` nearest of the request's rows that also meet `condition`.
    fn search_among(
        self: &Arc<Self>,
        query: &[f32],
        request: &Request,
        condition: Option<&Condition>,
        k: usize,
    ) -> Result<Vec<Neighbour>> {
        let selections = match condition {
            Some(condition) => Some(self.narrowed(request, condition)?),
            None => request.selections.clone(),
        };
        self.nearest(query, &Request { k, selections, ..*request })
    }

    /// The request's rows that also meet `condition`, in each part.
    fn narrowed(&self, request: &Request, condition: &Condition) -> Result<Vec<Arc<Selection>>> {
        let in_part = |(at, mut rows): (usize, FixedBitSet)| {
            request
                .selections
                .as_ref()
                .inspect(|selections| rows.intersect_with(&selections[at].rows));
            Arc::new(Selection::of(rows))
        };
        Ok(self.matching(condition)?.into_iter().enumerate().map(in_part).collect())
    }
}
