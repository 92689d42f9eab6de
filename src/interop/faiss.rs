//! FAISS's `IndexFlat`, `IndexHNSWFlat` and `IndexNSGFlat`, alone or inside an `IndexIDMap` or
//! `IndexIDMap2`.

use super::{CUT_SHORT, Column, Contents, Lists, Refusal};
use crate::distance::Metric;
use crate::format::Cursor;

/// Every FAISS index starts with four characters that name its type, the first an `I`.
pub fn recognises(bytes: &[u8]) -> bool {
    bytes
        .first_chunk::<4>()
        .is_some_and(|tag| tag[0] == b'I' && tag.iter().all(u8::is_ascii_alphanumeric))
}

const ID_MAPS: [&[u8; 4]; 2] = [b"IxMp", b"IxM2"];
const FLAT: [&[u8; 4]; 3] = [b"IxF2", b"IxFI", b"IxFl"];
const HNSW: &[u8; 4] = b"IHNf";
const NSG: &[u8; 4] = b"INSf";
const INCONSISTENT: &str = "the sizes in this FAISS index contradict each other";

/// What every type of index starts with.
#[derive(Clone, Copy)]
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
            return Err(format!(
                "it holds a FAISS index of type \"{tag}\", not an IndexFlat, IndexHNSWFlat or \
                 IndexNSGFlat"
            ));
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
        Ok((self.position(), self.rest.take(count.saturating_mul(width)).ok_or(CUT_SHORT)?))
    }

    fn position(&self) -> usize {
        self.len - self.rest.0.len()
    }

    fn comes_next(&self, tags: &[&[u8; 4]]) -> bool {
        tags.iter().any(|&tag| self.rest.0.starts_with(tag))
    }

    /// The degree of the lowest level, and its lists.
    fn hnsw(&mut self, rows: usize) -> Result<(usize, Lists), Refusal> {
        let _level_chances = self.array(8)?;
        let (_, degree_sums) = self.array(4)?;
        let _levels = self.array(4)?;
        let (positions, position_bytes) = self.array(8)?;
        let (slots, slot_bytes) = self.array(4)?;
        self.rest.take(20).ok_or(CUT_SHORT)?; // The entry point, the top level and the beams.
        let degree = degree_sums.get(4..).and_then(|sums| Cursor(sums).u32()).unwrap_or(0) as usize;
        if position_bytes.len() / 8 <= rows || degree.saturating_mul(rows) > slot_bytes.len() / 4 {
            return Err(INCONSISTENT.into());
        }
        Ok((degree, Lists::Padded { positions: Column { start: positions, stride: 8 }, slots }))
    }

    fn nsg(&mut self, rows: usize) -> Result<(usize, Lists), Refusal> {
        let mut fields = || {
            self.rest.take(21)?; // How the graph that it started from was built.
            let (linked, degree) = (self.rest.u32()? as usize, self.rest.u32()? as usize);
            self.rest.take(16)?; // The beams and the entry point.
            Some((linked, degree, self.rest.array::<1>()? != [0]))
        };
        let (linked, degree, is_built) = fields().ok_or(CUT_SHORT)?;
        if !is_built {
            return Ok((0, Lists::Absent));
        }
        if linked != rows {
            return Err(INCONSISTENT.into());
        }
        let mut starts = Vec::new();
        for _ in 0..rows {
            starts.push(self.position());
            while self.rest.u32().ok_or(CUT_SHORT)? != u32::MAX {}
        }
        Ok((degree, Lists::Terminated(starts)))
    }
}

pub fn parse(bytes: &[u8]) -> Result<Contents, Refusal> {
    let mut parser = Parser { rest: Cursor(bytes), len: bytes.len() };
    let has_ids = parser.comes_next(&ID_MAPS);
    if has_ids {
        parser.header(&ID_MAPS)?;
    }
    let (is_flat, is_nsg) = (parser.comes_next(&FLAT), parser.comes_next(&[NSG]));
    let index @ Header { dim, rows, metric } =
        if is_flat { parser.header(&FLAT)? } else { parser.header(&[HNSW, NSG])? };
    let ((degree, lists), storage) = if is_flat {
        ((0, Lists::Absent), index)
    } else {
        (if is_nsg { parser.nsg(rows)? } else { parser.hnsw(rows)? }, parser.header(&FLAT)?)
    };
    let (vectors, vector_bytes) = parser.array(4)?;
    let ids = has_ids.then(|| parser.array(8)).transpose()?;

    let is_consistent = (storage.dim, storage.rows) == (dim, rows)
        && Some(vector_bytes.len()) == rows.checked_mul(4 * dim)
        && ids.is_none_or(|(_, ids)| ids.len() / 8 == rows)
        && parser.rest.0.is_empty();
    if !is_consistent {
        return Err(INCONSISTENT.into());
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
        lists,
    })
}
