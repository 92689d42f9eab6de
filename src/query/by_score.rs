//! The rankers of the searches that give scores.

use super::best_matches::Scored;
use super::nearest::Neighbour;
use super::ranker::Ranker;
use super::term_search::TermRequest;
use crate::error::Result;
use crate::view::{Location, Part, Selection, Selections, View};

type Search<'a> = &'a dyn Fn(TermRequest) -> Result<Vec<Scored>>;

/// For a search in which a record's score does not depend on which others are ranked.
pub struct ByScore<'a> {
    pub records: &'a View,
    pub request: TermRequest<'a>,
    pub search: Search<'a>,
}

impl Ranker for ByScore<'_> {
    fn view(&self) -> &View {
        self.records
    }

    fn selections(&self) -> Option<Selections> {
        self.request.selections.map(Vec::from)
    }

    fn best(&self, k: usize, among: Option<Selections>) -> Result<Vec<Neighbour>> {
        let best = (self.search)(TermRequest { k, selections: among.as_deref(), ..self.request })?;
        Ok(best.into_iter().map(Neighbour::from).collect())
    }
}

/// For a hybrid search, whose scores are on the scale of one fusion.
pub struct ByFusion<'a> {
    /// Any other fusion orders only the rows that this one lacks, whose fused scores are 0.
    pub fused: Vec<Scored>,
    pub search: ByScore<'a>,
    /// Whether such rows may be results.
    pub looks_further: bool,
}

impl Ranker for ByFusion<'_> {
    fn view(&self) -> &View {
        self.search.records
    }

    fn selections(&self) -> Option<Selections> {
        self.search.selections()
    }

    fn best(&self, k: usize, among: Option<Selections>) -> Result<Vec<Neighbour>> {
        let is_among =
            |at: Location| among.as_ref().is_none_or(|all| all[at.part].rows[at.row as usize]);
        let mut best =
            Vec::from_iter(self.fused.iter().filter(|row| is_among(row.at)).take(k).copied());
        if best.len() < k && self.looks_further {
            let mut rest = Vec::from_iter(self.view().parts.iter().map(Part::live_rows));
            self.fused.iter().for_each(|Scored { at, .. }| rest[at.part].remove(at.row as usize));
            let rest = Selection::of_each(rest, among.as_deref());
            let boost = |at| self.search.request.boosts.map_or(0.0, |it| it.of(at) as f32);
            let further = self.search.best(k - best.len(), Some(rest))?.into_iter();
            best.extend(further.map(|row| Scored { score: boost(row.at), at: row.at }));
            best.sort_by(|a, b| b.score.total_cmp(&a.score));
        }
        Ok(best.into_iter().map(Neighbour::from).collect())
    }
}
