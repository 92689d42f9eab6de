//! The files of the public benchmarks, which have nothing but counts and numbers.

use std::io::BufRead;

use anyhow::{Context, Result, ensure};

use super::array::Array;
use super::element::Element;
use crate::input::row::{Entries, Row, numbered};
use crate::input::source::Bytes;

fn word_at(bytes: &[u8], at: usize) -> Result<u64> {
    let word = bytes.get(at..).and_then(<[u8]>::first_chunk).context("it is cut short")?;
    Ok(u32::from_le_bytes(*word).into())
}

/// `.fbin`, `.u8bin` and `.i8bin`: the number of rows and the dimension, then the rows.
pub fn bin(mut bytes: Bytes, element: Element) -> Result<Entries> {
    let header = bytes.peek(8)?;
    let array = Array::of_vectors(&[word_at(header, 0)?, word_at(header, 4)?], element)?;
    array.check_size(bytes.size, 8)?;
    bytes.stream.consume(8);
    let mut next = array.by_rows(bytes.stream);
    Ok(numbered(move |_| Ok(next()?.map(|row| array.element.vector(&row).map(Row::of_vector)))))
}

/// `.fvecs` and `.bvecs`: each row starts with the dimension.
pub fn vecs(Bytes { mut stream, size, .. }: Bytes, element: Element) -> Result<Entries> {
    let dim = word_at(stream.peek(4)?, 0)?;
    let array = Array::of_vectors(&[dim], element)?;
    let len = 4 + array.row_bytes();
    ensure!(
        size.is_none_or(|size| size.is_multiple_of(len as u64)),
        "it is cut short, or of another format: it is no whole number of rows of {dim} values"
    );
    Ok(numbered(move |number| {
        let bytes = stream.peek(len)?;
        if bytes.is_empty() {
            return Ok(None);
        }
        let claimed = word_at(bytes, 0)?;
        ensure!(claimed == dim, "row {number} claims {claimed} values, but the first has {dim}");
        let values = bytes.get(4..len).with_context(|| format!("it ends within row {number}"))?;
        let row = array.element.vector(values).map(Row::of_vector);
        stream.consume(len);
        Ok(Some(row))
    }))
}
