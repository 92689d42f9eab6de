//! FAISS's `IndexHNSWFlat`, alone or inside an `IndexIDMap` or `IndexIDMap2`.

use super::{CUT_SHORT, Column, Contents, Lists, Refusal};
use crate::distance::Metric;
use crate::format::Cursor;

/// Every FAISS index starts with four characters that name its type, the first an `I`.
pub fn recognises(bytes: &[u8]) -> bool {
    bytes
        .first_chunk::<4>()
        .is_some_and(|tag| tag[0] == b'I' && tag.iter().all(u8::is_ascii_alphanumeric))
}

/// What every type of index starts with.
struct Header {
    dim: usize,
    rows: usize,
    metric: Metric,
}

struct Parser<'a> {
    rest: Cursor<'a>,
    len: usize,
}

impl<'a> Parser<'a> {
    fn header(&mut self, tags: &[&[u8; 4]]) -> Result<Header, Refusal> {
        let tag = self.rest.array::<4>().ok_or(CUT_SHORT)?;
        if !tags.contains(&&tag) {
            let tag = tag.escape_ascii();
            return Err(format!("it holds a FAISS index of type \"{tag}\", not an IndexHNSWFlat"));
        }
        let mut fields = || {
            let (dim, rows) = (self.rest.u32()?, self.rest.u64()?);
            self.rest.take(17)?; // Two unused numbers, and whether it is trained.
            Some((dim as usize, rows as usize, self.rest.u32()?))
        };
        match fields().ok_or(CUT_SHORT)? {
            (dim, rows, 0) => Ok(Header { dim, rows, metric: Metric::Dot }),
            (dim, rows, 1) => Ok(Header { dim, rows, metric: Metric::L2 }),
            (.., metric) => Err(format!("its metric, number {metric}, is not L2 or inner product")),
        }
    }

    /// An array that follows its length: where it starts, and its bytes.
    fn array(&mut self, width: usize) -> Result<(usize, &'a [u8]), Refusal> {
        let count = self.rest.u64().ok_or(CUT_SHORT)? as usize;
        let start = self.len - self.rest.0.len();
        Ok((start, self.rest.take(count.saturating_mul(width)).ok_or(CUT_SHORT)?))
    }
}

pub fn parse(bytes: &[u8]) -> Result<Contents, Refusal> {
    const ID_MAPS: [&[u8; 4]; 2] = [b"IxMp", b"IxM2"];
    let mut parser = Parser { rest: Cursor(bytes), len: bytes.len() };
    let has_ids = ID_MAPS.iter().any(|&tag| bytes.starts_with(tag));
    if has_ids {
        parser.header(&ID_MAPS)?;
    }
    let Header { dim, rows, metric } = parser.header(&[b"IHNf"])?;
    let _level_chances = parser.array(8)?;
    let (_, degree_sums) = parser.array(4)?;
    let _levels = parser.array(4)?;
    let (positions, position_bytes) = parser.array(8)?;
    let (slots, slot_bytes) = parser.array(4)?;
    parser.rest.take(20).ok_or(CUT_SHORT)?; // The entry point, the top level and the beams.
    let storage = parser.header(&[b"IxF2", b"IxFI"])?;
    let (vectors, vector_bytes) = parser.array(4)?;
    let ids = has_ids.then(|| parser.array(8)).transpose()?;

    let degree = degree_sums.get(4..).and_then(|sums| Cursor(sums).u32()).unwrap_or(0) as usize;
    let is_consistent = (storage.dim, storage.rows) == (dim, rows)
        && Some(vector_bytes.len()) == rows.checked_mul(4 * dim)
        && position_bytes.len() / 8 > rows
        && degree.saturating_mul(rows) <= slot_bytes.len() / 4
        && ids.is_none_or(|(_, ids)| ids.len() / 8 == rows)
        && parser.rest.0.is_empty();
    if !is_consistent {
        return Err("the sizes in this FAISS index contradict each other".into());
    }
    let mut signed_ids =
        ids.iter().flat_map(|(_, ids)| ids.as_chunks().0).map(|&id| i64::from_le_bytes(id));
    if let Some(id) = signed_ids.find(|&id| id < 0) {
        return Err(format!("it has the id {id}, and ids cannot be negative"));
    }
    Ok(Contents {
        rows,
        dim,
        metric: Some(metric),
        vectors: Column { start: vectors, stride: 4 * dim },
        ids: ids.map(|(start, _)| Column { start, stride: 8 }),
        degree,
        lists: Lists::Padded { positions: Column { start: positions, stride: 8 }, slots },
    })
}
