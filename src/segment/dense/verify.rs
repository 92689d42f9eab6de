//! Checks that a dense index's graph is well formed, and that its codes are those of its vectors.

use std::ops::Range;

use super::Dense;
use crate::distance::{Encoded, Scale, SignEncoder, Vectors};
use crate::error::Result;
use crate::threads::{Workers, runs};

impl Dense {
    pub fn verify(&self, workers: &Workers) -> Result<()> {
        workers.progress.begin("checking its rows", self.len);
        let verify_run = |run: Range<u32>| {
            workers.progress.advance(run.len() as u64);
            let mut encoded = Encoded::new(&self.encoder);
            run.clone().try_for_each(|row| self.verify_codes(row, &mut encoded))?;
            self.verify_signs(run)
        };
        workers.map(runs(0..self.len, 4096), verify_run)?;
        self.graph.as_ref().map_or(Ok(()), |graph| graph.verify(&self.space(), workers))
    }

    fn verify_signs(&self, mut rows: Range<u32>) -> Result<()> {
        let Some((codes, len)) = self.signs() else { return Ok(()) };
        let (mut encoder, sq8) = (SignEncoder::new(len), self.space().sq8);
        let is_wrong =
            |&row: &u32| *encoder.encode(sq8.get(row)) != codes[row as usize * len..][..len];
        rows.find(is_wrong).map_or(Ok(()), |row| {
            Err(self.file.damaged(format!("row {row}: its sign code is not that of its code")))
        })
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
}
