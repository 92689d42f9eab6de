//! Checks a segment beyond its checksums: that what was written makes sense.

use serde_json::{Map, Value};

use super::{Segment, value_index};
use crate::distance::{Scale, Vectors, code_len, sketch, sketch_len};
use crate::error::Result;
use crate::graph;
use crate::rows::{Rows, span_of};
use crate::workers::{Workers, runs};

impl Segment {
    pub fn verify(&self, workers: &Workers) -> Result<()> {
        self.check(workers)?;
        graph::validate(&self.graph()).map_err(|broken| self.file.damaged(broken))?;
        workers.map(runs(0..self.rows(), 4096), |mut run| {
            let dim = self.header.dim;
            let (mut code, mut bytes) = (vec![0; code_len(dim)], vec![0; sketch_len(dim)]);
            run.try_for_each(|row| self.verify_row(row, &mut code, &mut bytes))
        })?;
        self.verify_value_index()
    }

    /// Builds the index again, and compares.
    fn verify_value_index(&self) -> Result<()> {
        let wrong = || self.file.damaged("its index of values is not that of its metadata");
        let placed = |row| {
            let span = span_of(row, |row| self.file.checked_one(self.metadata_ends, row))?;
            Ok((span.start as u64, self.metadata(row)?))
        };
        let mut stored = self.file.checked_whole(self.value_index)?;
        let compare =
            |words: &[u32]| stored.strip_prefix(words).map(|rest| stored = rest).ok_or_else(wrong);
        let runs = value_index::build(self.rows(), placed, compare)?;
        if stored.is_empty() && runs == self.file.checked_whole(self.value_runs)? {
            Ok(())
        } else {
            Err(wrong())
        }
    }

    fn verify_row(&self, row: u32, code: &mut [i8], bytes: &mut [u8]) -> Result<()> {
        let broken = |rule: &dyn std::fmt::Display| self.file.damaged(format!("row {row}: {rule}"));
        if self.find(self.key(row)?)? != Some(row) {
            return Err(broken(&"its id is repeated, or missing from the index"));
        }
        let (vector, space) = (self.vector(row), self.space());
        self.header.metric.check(self.header.dim, &vector).map_err(|error| broken(&error))?;
        let scale = self.encoder.encode(&vector, code);
        let bits = bytemuck::cast::<Scale, u64>;
        if code != space.codes.row(row) || bits(scale) != bits(space.codes.scale(row)) {
            return Err(broken(&"its code is not that of its vector"));
        }
        if let Some(sketches) = space.sketches {
            let scale = sketch(code, scale, self.header.dim, bytes);
            if bytes != sketches.row(row) || bits(scale) != bits(sketches.scale(row)) {
                return Err(broken(&"its sketch is not that of its code"));
            }
        }
        let json = self.metadata(row)?;
        if !json.is_empty() && serde_json::from_slice::<Map<String, Value>>(json).is_err() {
            return Err(broken(&"its metadata is not a JSON object"));
        }
        Ok(())
    }
}
