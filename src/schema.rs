//! What is fixed when a store is created.

use serde::{Deserialize, Serialize};

use crate::distance::Metric;
use crate::error::{Error, Result};
use crate::graph::{EdgeRule, GraphOptions};

/// The most values in a vector.
pub const MAX_DIM: usize = 65_536;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Schema {
    pub dim: usize,
    pub metric: Metric,
    pub edge_rule: EdgeRule,
}

impl Schema {
    pub fn check(&self) -> Result<()> {
        if !(1..=MAX_DIM).contains(&self.dim) {
            let dim = self.dim;
            return Err(Error::invalid(format!("the dimension must be 1 to {MAX_DIM}, not {dim}")));
        }
        self.edge_rule.check()
    }

    pub fn check_vector(&self, vector: &[f32]) -> Result<()> {
        self.metric.check(self.dim, vector)
    }

    pub fn graph_options(&self) -> GraphOptions {
        GraphOptions { rule: self.edge_rule, ..GraphOptions::default() }
    }
}
