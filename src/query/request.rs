//! What a search asks for, besides its query.

use std::sync::Arc;

use super::explanation::Trace;
use crate::cost::Costs;
use crate::view::Selections;

/// How hard a search tries.
#[derive(Clone, Copy, Debug)]
pub enum Effort {
    Recall(f32),
    Beam(usize),
    Exact,
}

pub struct Request {
    pub k: usize,
    /// The greatest distance of a hit.
    pub radius: Option<f32>,
    pub effort: Effort,
    /// With a filter, the rows that match in each part.
    pub selections: Option<Selections>,
    /// If not, neighbour blocks are left on disk, so that the far smaller edges and codes may still
    /// fit.
    pub fits_in_memory: bool,
    pub costs: Costs,
    /// How many times as much the searches have been found to miss as they estimate.
    pub correction: f32,
    /// Where it notes its steps, if it is to be explained.
    pub trace: Option<Arc<Trace>>,
}

impl Request {
    /// The same for another `k`, among other rows.
    pub fn with(&self, k: usize, selections: Option<Selections>) -> Self {
        Self { k, selections, trace: self.trace.clone(), ..*self }
    }

    /// Whether it asks only for the nearest k of all rows, and not exactly.
    pub fn is_plain(&self) -> bool {
        self.radius.is_none() && self.selections.is_none() && !matches!(self.effort, Effort::Exact)
    }
}
