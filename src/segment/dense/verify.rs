//! Checks that a dense index's graph is well formed, and that its codes are those of its vectors.

use super::Dense;
use crate::distance::{Encoded, Scale, Vectors};
use crate::error::Result;
use crate::graph::{self, NO_ROW};
use crate::threads::{Workers, runs};

impl Dense {
    pub fn verify(&self, workers: &Workers) -> Result<()> {
        graph::validate(&self.graph()).map_err(|broken| self.file.damaged(broken))?;
        workers.progress.begin("checking its rows", self.len);
        let verify_run = |mut run: std::ops::Range<u32>| {
            workers.progress.advance(run.len() as u64);
            let mut encoded = Encoded::new(&self.encoder);
            run.try_for_each(|row| {
                self.verify_codes(row, &mut encoded).and_then(|()| self.verify_block(row))
            })
        };
        workers.map(runs(0..self.len, 4096), verify_run).map(drop)
    }

    fn verify_codes(&self, row: u32, encoded: &mut Encoded) -> Result<()> {
        let broken = |rule: &dyn std::fmt::Display| self.file.damaged(format!("row {row}: {rule}"));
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
        Ok(())
    }

    fn verify_block(&self, row: u32) -> Result<()> {
        let Some((list, edge_codes)) = self.neighbour_blocks().map(|all| all.get(row)) else {
            return Ok(());
        };
        let broken =
            |rule| Err(self.file.damaged(format!("row {row}: its neighbour block {rule}")));
        let (ends, padding) = list.split_at(list.iter().take_while(|&&end| end < self.len).count());
        let edges: Vec<u32> = self.graph().level(0).neighbours(row).collect();
        if !ends.starts_with(&edges) || padding.iter().any(|&end| end != NO_ROW) {
            return broken("does not list its edges");
        }
        let mut expected = edge_codes.to_vec();
        self.space().encode_edges(row, ends, &[], &mut expected);
        if edge_codes == expected { Ok(()) } else { broken("has the wrong edge codes") }
    }
}
