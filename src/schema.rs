//! What is fixed when a store is created.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use crate::distance::{Metric, Precision};
use crate::error::{Error, Result};
use crate::graph::{EdgeRule, GraphOptions};

/// The most values in a vector.
pub const MAX_DIM: usize = 65_536;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Schema {
    pub dim: usize,
    pub metric: Metric,
    pub edge_rule: EdgeRule,
    #[serde(default, skip_serializing_if = "Precision::is_full")]
    pub precision: Precision,
}

impl Schema {
    /// The defaults.
    pub fn of_dim(dim: usize) -> Self {
        let (metric, edge_rule, precision) = Default::default();
        Self { dim, metric, edge_rule, precision }
    }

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

    /// The bytes in the stored form of a vector.
    pub fn vector_bytes(&self) -> usize {
        self.precision.bytes(self.dim)
    }

    /// The stored form of a vector, unless the store cannot hold it.
    pub fn stored_vector<'a>(&self, vector: &'a [f32]) -> Result<Cow<'a, [u8]>> {
        self.check_vector(vector)?;
        let (precision, stored) = (self.precision, self.precision.encode(vector));
        if precision.is_full() {
            return Ok(stored);
        }
        let rounded = precision.decode(&stored);
        if self.check_vector(&rounded).is_ok() {
            return Ok(stored);
        }
        Err(Error::invalid(match rounded.iter().position(|value| !value.is_finite()) {
            Some(at) => format!(
                "the vector holds {:?} at position {at}, which is past the range of {precision}",
                vector[at]
            ),
            None => {
                format!("the vector rounds to zeros in {precision}, and so has no cosine distance")
            }
        }))
    }

    /// The distance by which each stored vector is ranked for a query.
    #[inline]
    pub fn distances_from(self, query: &[f32]) -> impl Fn(&[u8]) -> f64 {
        let distance = self.metric.distances_from(query);
        move |stored| self.precision.with_values(stored, &distance)
    }

    pub fn graph_options(&self) -> GraphOptions {
        GraphOptions { rule: self.edge_rule, ..GraphOptions::default() }
    }
}
