//! What groups, diversity and pages need of a search, whatever it ranks by.

use std::sync::Arc;

use super::boosts::Boosts;
use super::nearest::Neighbour;
use super::request::{Effort, Request};
use crate::error::Result;
use crate::view::{Selections, View};

pub trait Ranker {
    /// The view whose rows it ranks.
    fn view(&self) -> &View;

    /// The rows that its filter leaves, if it has one.
    fn selections(&self) -> Option<Selections>;

    /// The best `k` among some of those, in order.
    fn best(&self, k: usize, among: Option<Selections>) -> Result<Vec<Neighbour>>;

    /// How many distances each rank is the sum of, unless ranks are scores.
    fn distances_in_rank(&self) -> Option<usize> {
        None
    }

    /// The best `k` among so few that they had better all be compared.
    fn best_of_few(&self, k: usize, among: Selections) -> Result<Vec<Neighbour>> {
        self.best(k, Some(among))
    }
}

/// Ranks by distance from a query that has been checked.
pub struct ByDistance<'a> {
    pub view: &'a Arc<View>,
    pub query: &'a [f32],
    pub request: &'a Request,
    pub boosts: Option<&'a Boosts>,
}

impl ByDistance<'_> {
    fn run(&self, request: &Request) -> Result<Vec<Neighbour>> {
        match self.boosts {
            Some(boosts) => self.view.nearest_boosted(self.query, request, boosts),
            None => self.view.nearest(self.query, request),
        }
    }
}

impl Ranker for ByDistance<'_> {
    fn view(&self) -> &View {
        self.view
    }

    fn selections(&self) -> Option<Selections> {
        self.request.selections.clone()
    }

    fn best(&self, k: usize, among: Option<Selections>) -> Result<Vec<Neighbour>> {
        self.run(&self.request.with(k, among))
    }

    fn distances_in_rank(&self) -> Option<usize> {
        Some(self.query.len() / self.view.schema.dim)
    }

    fn best_of_few(&self, k: usize, among: Selections) -> Result<Vec<Neighbour>> {
        self.run(&Request { effort: Effort::Exact, ..self.request.with(k, Some(among)) })
    }
}
