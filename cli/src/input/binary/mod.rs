//! Arrays of numbers: `.npy`, and the files of the public benchmarks.

mod element;
mod npy;

use std::io::BufRead;

use anyhow::{Context, Result, bail, ensure};

pub use self::element::Element;
pub use self::npy::npy;
use super::source::{Bytes, Stream};
use super::{Entries, Entry, Place, Row, entries};

const MAX_DIM: u64 = 65_536;

/// What a header claims.
#[derive(Clone, Copy)]
struct Shape {
    rows: u64,
    dim: usize,
    element: Element,
}

impl Shape {
    fn new(rows: u64, dim: u64, element: Element) -> Result<Self> {
        ensure!(
            (1..=MAX_DIM).contains(&dim),
            "it claims vectors of {dim} values; the limit is 1 to {MAX_DIM}"
        );
        Ok(Self { rows, dim: dim as usize, element })
    }

    fn row_bytes(self) -> usize {
        self.dim * self.element.size
    }

    /// Refuses a file whose length is not that of its `header` and its rows.
    fn check_size(self, size: Option<u64>, header: usize) -> Result<()> {
        let needed = header as u128 + u128::from(self.rows) * self.row_bytes() as u128;
        match size {
            Some(size) if u128::from(size) != needed => bail!(
                "its header claims {} rows of {} values, which take {needed} bytes, but it has {size}",
                self.rows,
                self.dim
            ),
            _ => Ok(()),
        }
    }

    /// The rows, when they lie one after another to the end of `stream`.
    fn read(self, mut stream: Stream) -> Entries {
        let mut done = 0;
        entries(move || {
            let claimed = self.rows;
            if done == claimed {
                ensure!(
                    stream.peek(1)?.is_empty(),
                    "it goes on after the {claimed} rows that its header claims"
                );
                return Ok(None);
            }
            let bytes = stream.peek(self.row_bytes())?.get(..self.row_bytes());
            let bytes = bytes.with_context(|| {
                format!("it ends after {done} of the {claimed} rows that its header claims")
            })?;
            done += 1;
            let entry = entry(done, self.element.decode(bytes));
            stream.consume(self.row_bytes());
            Ok(Some(entry))
        })
    }
}

fn entry(number: u64, vector: Result<Vec<f32>>) -> Entry {
    Entry { place: Place::Row(number), row: vector.map(|vector| Row { vector, ..Row::default() }) }
}

fn word_at(bytes: &[u8], at: usize) -> Result<u64> {
    let word = bytes.get(at..).and_then(<[u8]>::first_chunk).context("it is cut short")?;
    Ok(u32::from_le_bytes(*word).into())
}

/// `.fbin`: the number of rows and the dimension, then the rows.
pub fn fbin(mut bytes: Bytes) -> Result<Entries> {
    let header = bytes.peek(8)?;
    let shape = Shape::new(word_at(header, 0)?, word_at(header, 4)?, Element::F32)?;
    shape.check_size(bytes.size, 8)?;
    bytes.stream.consume(8);
    Ok(shape.read(bytes.stream))
}

/// `.fvecs` and `.bvecs`: each row starts with the dimension.
pub fn vecs(Bytes { mut stream, size, .. }: Bytes, element: Element) -> Result<Entries> {
    let shape = Shape::new(0, word_at(stream.peek(4)?, 0)?, element)?;
    let (dim, len, mut done) = (shape.dim as u64, 4 + shape.row_bytes(), 0);
    ensure!(
        size.is_none_or(|size| size.is_multiple_of(len as u64)),
        "it is cut short, or of another format: it is no whole number of rows of {dim} values"
    );
    Ok(entries(move || {
        let bytes = stream.peek(len)?;
        if bytes.is_empty() {
            return Ok(None);
        }
        done += 1;
        let claimed = word_at(bytes, 0)?;
        ensure!(claimed == dim, "row {done} claims {claimed} values, but the first has {dim}");
        let values = bytes.get(4..len).with_context(|| format!("it ends within row {done}"))?;
        let entry = entry(done, element.decode(values));
        stream.consume(len);
        Ok(Some(entry))
    }))
}
