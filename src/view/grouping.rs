//! The best hits of each of the best groups, such as the best chunks of the best documents.
//!
//! A search for some more hits than are wanted usually finds enough groups. If it does not, the
//! next leaves out the groups that are known, so one large group cannot crowd out the rest.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Request, Selection, View};
use crate::error::{Error, Result};
use crate::filter::{Condition, KeyField, Term};
use crate::record::{Hit, decode_metadata};

/// The first search asks for this many hits for each group, besides those that a group is to have.
const SPARE_HITS: usize = 3;

pub struct Grouping<'a> {
    pub field: KeyField<'a>,
    pub per_group: usize,
}

struct Group {
    value: Term<'static>,
    hits: Vec<Hit>,
    /// Whether the search that found it returned every row that it could.
    is_whole: bool,
}

impl View {
    /// The hits for a query that has been checked, group by group. The request's k counts groups.
    pub fn search_groups(
        &self,
        query: &[f32],
        request: &Request,
        grouping: &Grouping,
    ) -> Result<Vec<Hit>> {
        let mut all = Vec::new();
        for Group { value, mut hits, is_whole } in self.best_groups(query, request, grouping)? {
            if hits.len() < grouping.per_group && !is_whole {
                let members = grouping.field.having(&value)?;
                hits = self.search_among(query, request, Some(&members), grouping.per_group)?;
            }
            all.extend(hits);
        }
        for hit in all.iter_mut().filter(|_| request.with_metadata) {
            hit.metadata = decode_metadata(self.metadata_of(hit)?)?;
        }
        Ok(all)
    }

    fn best_groups(
        &self,
        query: &[f32],
        request: &Request,
        Grouping { field, per_group }: &Grouping,
    ) -> Result<Vec<Group>> {
        let (mut groups, mut positions) = (Vec::<Group>::new(), BTreeMap::new());
        let mut k = request.k.saturating_mul(per_group.saturating_add(SPARE_HITS));
        let mut unseen = None;
        while groups.len() < request.k {
            let hits = self.search_among(query, request, unseen.as_ref(), k)?;
            let (is_whole, known) = (hits.len() < k, groups.len());
            for hit in hits {
                field.for_each_scalar(self.metadata_of(&hit)?, |value| {
                    let value = value.into_owned();
                    if value != Term::Null
                        && groups.len() < request.k
                        && !positions.contains_key(&value)
                    {
                        positions.insert(value.clone(), groups.len());
                        groups.push(Group { value: value.clone(), hits: Vec::new(), is_whole });
                    }
                    if let Some(Group { hits, .. }) =
                        positions.get(&value).filter(|&&at| at >= known).map(|&at| &mut groups[at])
                        && hits.len() < *per_group
                        && hits.last().is_none_or(|last| last.id != hit.id)
                    {
                        hits.push(hit.clone());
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
        groups.sort_by(|a, b| a.hits[0].distance.total_cmp(&b.hits[0].distance));
        Ok(groups)
    }

    /// The `k` nearest of the request's rows that also meet `condition`, without their metadata.
    fn search_among(
        &self,
        query: &[f32],
        request: &Request,
        condition: Option<&Condition>,
        k: usize,
    ) -> Result<Vec<Hit>> {
        let narrowed = |condition, at: usize| {
            let mut rows = self.parts[at].matching(condition)?;
            request
                .selections
                .iter()
                .for_each(|selections| rows.intersect_with(&selections[at].rows));
            Ok(Arc::new(Selection { count: rows.count_ones(..), rows }))
        };
        let selections = match condition {
            Some(condition) => Some(
                (0..self.parts.len()).map(|at| narrowed(condition, at)).collect::<Result<_>>()?,
            ),
            None => request.selections.clone(),
        };
        self.search(query, &Request { k, selections, with_metadata: false, ..*request })
    }

    fn metadata_of(&self, hit: &Hit) -> Result<&[u8]> {
        let at = self.locate(hit.id.key())?.ok_or_else(|| Error::internal("a hit has no row"))?;
        self.parts[at.part].input().metadata(at.row)
    }
}
