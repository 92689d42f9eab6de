//! An array in a file, read a row at a time.

use std::io::{BufRead, Read};

use anyhow::{Context, Result, bail, ensure};
use drumlin::Value;

use super::element::Element;
use crate::input::numbers::MAX_DIM;
use crate::input::stream::{Stream, Window};
use crate::value::MAX_BYTES;

/// An array in Fortran order is turned round this much at a time.
const BLOCK_BYTES: usize = 16 << 20;

/// The bytes of the next row, until there are no more.
pub type RowBytes = Box<dyn FnMut() -> Result<Option<Vec<u8>>>>;

/// What a header claims.
#[derive(Clone)]
pub struct Array {
    pub rows: u64,
    /// The items in a row; none if a row is one item, and no list.
    width: Option<usize>,
    pub element: Element,
}

/// The rows of a shape, and the items in each, if it has at most two dimensions that count.
pub fn rows_and_width(shape: &[u64]) -> Option<(u64, Option<u64>)> {
    match *shape {
        [rows] => Some((rows, None)),
        [rows, width] | [rows, 1, width] => Some((rows, Some(width))),
        _ => None,
    }
}

impl Array {
    /// A matrix of numbers, or one vector alone.
    pub fn of_vectors(shape: &[u64], element: Element) -> Result<Self> {
        let (rows, dim) = match rows_and_width(shape) {
            Some((rows, Some(dim))) => (rows, dim),
            Some((dim, None)) => (1, dim),
            None => bail!("its shape is {shape:?}, not (rows, dimension) or one vector"),
        };
        ensure!(element.is_number, "its type is not float16, float32, float64 or an integer");
        ensure!(
            (1..=MAX_DIM as u64).contains(&dim),
            "it claims vectors of {dim} values; the limit is 1 to {MAX_DIM}"
        );
        Ok(Self { rows, width: Some(dim as usize), element })
    }

    /// A value, or a list of values, for each row.
    pub fn of_values(shape: &[u64], element: Element) -> Result<Self> {
        let (rows, width) = rows_and_width(shape)
            .with_context(|| format!("its shape is {shape:?}, which has no value for each row"))?;
        ensure!(
            width.is_none_or(|width| (1..=(MAX_BYTES / element.size) as u64).contains(&width)),
            "its rows are empty, or over the limit of 16 MiB"
        );
        Ok(Self {
            rows,
            width: width.filter(|&width| width > 1).map(|width| width as usize),
            element,
        })
    }

    pub fn row_bytes(&self) -> usize {
        self.width.unwrap_or(1) * self.element.size
    }

    pub fn has_lists(&self) -> bool {
        self.width.is_some()
    }

    /// Refuses a file whose length is not that of its `header` and its rows.
    pub fn check_size(&self, size: Option<u64>, header: usize) -> Result<()> {
        let needed = header as u128 + u128::from(self.rows) * self.row_bytes() as u128;
        match size {
            Some(size) if u128::from(size) != needed => bail!(
                "its header claims {} rows of {} values, which take {needed} bytes, but it has {size}",
                self.rows,
                self.width.unwrap_or(1)
            ),
            _ => Ok(()),
        }
    }

    pub fn value(&self, row: &[u8]) -> Result<Value> {
        match self.width {
            None => self.element.value(row),
            Some(_) => row.chunks(self.element.size).map(|item| self.element.value(item)).collect(),
        }
    }

    /// The rows, when they lie one after another to the end of `stream`.
    pub fn by_rows(&self, mut stream: Stream) -> RowBytes {
        let (claimed, len, mut done) = (self.rows, self.row_bytes(), 0);
        Box::new(move || {
            if done == claimed {
                ensure!(
                    stream.peek(1)?.is_empty(),
                    "it goes on after the {claimed} rows that its header claims"
                );
                return Ok(None);
            }
            let row = stream.peek(len)?.get(..len).map(<[u8]>::to_vec).with_context(|| {
                format!("it ends after {done} of the {claimed} rows that its header claims")
            })?;
            stream.consume(len);
            done += 1;
            Ok(Some(row))
        })
    }

    /// The rows of `data`, which is in Fortran order and of the right size.
    pub fn by_columns(&self, data: Window) -> RowBytes {
        let (rows, size, len) = (self.rows, self.element.size, self.row_bytes());
        let (block_rows, mut block, mut done) = (BLOCK_BYTES / len, Vec::new(), 0);
        Box::new(move || {
            if done == rows {
                return Ok(None);
            }
            let at = done as usize % block_rows;
            if at == 0 {
                let in_block = block_rows.min((rows - done) as usize);
                block.resize(in_block * len, 0);
                for (axis, column) in (0..).zip(block.chunks_mut(in_block * size)) {
                    data.part((axis * rows + done) * size as u64, u64::MAX).read_exact(column)?;
                }
            }
            done += 1;
            let columns = block.chunks(block.len() / (len / size));
            Ok(Some(columns.flat_map(|column| &column[at * size..][..size]).copied().collect()))
        })
    }
}
