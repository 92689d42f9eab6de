//! Checks a segment beyond its checksums: that what was written makes sense.

use serde_json::{Map, Value};

use super::{Segment, value_index};
use crate::distance::{Encoded, Scale, Vectors};
use crate::error::Result;
use crate::graph::{self, NO_ROW};
use crate::rows::{Rows, span_of};
use crate::threads::{Workers, runs};

impl Segment {
    pub fn verify(&self, workers: &Workers) -> Result<()> {
        self.check(workers)?;
        graph::validate(&self.graph()).map_err(|broken| self.file.damaged(broken))?;
        workers.progress.begin("checking its rows", self.rows());
        workers.map(runs(0..self.rows(), 4096), |mut run| {
            workers.progress.advance(run.len() as u64);
            let mut encoded = Encoded::new(&self.encoder);
            run.try_for_each(|row| {
                self.verify_row(row, &mut encoded).and_then(|()| self.verify_block(row))
            })
        })?;
        self.verify_value_index()?;
        self.verify_postings(workers)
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

    fn verify_block(&self, row: u32) -> Result<()> {
        let Some((list, edge_codes)) = self.neighbour_blocks().map(|all| all.get(row)) else {
            return Ok(());
        };
        let broken =
            |rule| Err(self.file.damaged(format!("row {row}: its neighbour block {rule}")));
        let (ends, padding) =
            list.split_at(list.iter().take_while(|&&end| end < self.rows()).count());
        let edges: Vec<u32> = self.graph().level(0).neighbours(row).collect();
        if !ends.starts_with(&edges) || padding.iter().any(|&end| end != NO_ROW) {
            return broken("does not list its edges");
        }
        let mut expected = edge_codes.to_vec();
        self.space().encode_edges(row, ends, &[], &mut expected);
        if edge_codes == expected { Ok(()) } else { broken("has the wrong edge codes") }
    }

    fn verify_row(&self, row: u32, encoded: &mut Encoded) -> Result<()> {
        let broken = |rule: &dyn std::fmt::Display| self.file.damaged(format!("row {row}: {rule}"));
        if self.find(self.key(row)?)? != Some(row) {
            return Err(broken(&"its id is repeated, or missing from the index"));
        }
        let (vector, space) = (self.vector(row), self.space());
        self.header.metric.check(self.header.dim, &vector).map_err(|error| broken(&error))?;
        encoded.set(&vector);
        let bits = bytemuck::cast::<Scale, u64>;
        if self.header.precision.is_full()
            && (encoded.code != space.sq8.row(row)
                || bits(encoded.scale) != bits(space.sq8.scale(row)))
        {
            return Err(broken(&"its code is not that of its vector"));
        }
        if let Some((sq4, scale)) = space.sq4.zip(encoded.sq4_scale)
            && (encoded.sq4 != sq4.row(row) || bits(scale) != bits(sq4.scale(row)))
        {
            return Err(broken(&"its SQ4 code is not that of its code"));
        }
        let json = self.metadata(row)?;
        if !json.is_empty() && serde_json::from_slice::<Map<String, Value>>(json).is_err() {
            return Err(broken(&"its metadata is not a JSON object"));
        }
        Ok(())
    }
}
