//! NumPy's `.npy`.

use std::io::{BufRead, Read, Seek, SeekFrom};
use std::sync::atomic::Ordering;

use anyhow::{Context, Result, bail, ensure};

use super::{Element, Shape, entry, word_at};
use crate::input::source::Bytes;
use crate::input::{Entries, entries};

/// NumPy's own limit.
const MAX_HEADER: u64 = 10_000;
/// An array in Fortran order is turned round this much at a time.
const BLOCK_BYTES: usize = 16 << 20;

pub fn npy(mut bytes: Bytes) -> Result<Entries> {
    let start = bytes.peek(12)?;
    let (offset, len) = match start.strip_prefix(b"\x93NUMPY") {
        Some([1, ..]) => (10, word_at(start, 8)? & 0xffff),
        Some([2 | 3, ..]) => (12, word_at(start, 8)?),
        Some([version, ..]) => bail!("it has version {version} of the format; 1 to 3 are known"),
        _ => bail!("it does not start as a .npy file does"),
    };
    ensure!(len <= MAX_HEADER, "it claims a header of {len} bytes; the limit is {MAX_HEADER}");
    let end = offset + len as usize;
    let header = bytes.peek(end)?.get(offset..end).context("it ends within its header")?;
    let (shape, is_fortran) = parse_header(&String::from_utf8_lossy(header))?;
    if is_fortran {
        return by_columns(bytes, end, shape);
    }
    shape.check_size(bytes.size, end)?;
    bytes.stream.consume(end);
    Ok(shape.read(bytes.stream))
}

/// The header is a Python dictionary of three plain values.
fn parse_header(header: &str) -> Result<(Shape, bool)> {
    let header = header.replace('"', "'").replace(' ', "");
    let value = |key: &str, opening: &str, closing: &[char]| {
        let (_, rest) = header.split_once(&format!("'{key}':"))?;
        Some(rest.strip_prefix(opening)?.split_once(closing)?.0)
    };
    let dtype = value("descr", "'", &['\'']).context("it is no plain array of numbers")?;
    let element = Element::of_dtype(dtype)?;
    let is_fortran = match value("fortran_order", "", &[',', '}']) {
        Some("True") => true,
        Some("False") => false,
        _ => bail!("its header does not give the order of the array"),
    };
    let sizes = value("shape", "(", &[')']).context("its header has no shape")?;
    // Python 2 wrote an L after long integers.
    let parsed = sizes.split_terminator(',').map(|size| size.trim_end_matches('L').parse());
    let (rows, dim) = match parsed.collect::<Result<Vec<u64>, _>>().as_deref() {
        Ok(&[dim]) => (1, dim),
        Ok(&[rows, dim] | &[rows, 1, dim]) => (rows, dim),
        _ => bail!("its shape is ({sizes}), not (rows, dimension) or one vector"),
    };
    Ok((Shape::new(rows, dim, element)?, is_fortran))
}

fn by_columns(bytes: Bytes, header: usize, shape: Shape) -> Result<Entries> {
    let position = bytes.position.clone();
    let mut file = bytes.into_file()?;
    shape.check_size(Some(file.metadata()?.len()), header)?;
    let (size, block_rows) = (shape.element.size, BLOCK_BYTES / shape.row_bytes());
    let (mut block, mut done) = (Vec::new(), 0);
    Ok(entries(move || {
        if done == shape.rows {
            return Ok(None);
        }
        let at = done as usize % block_rows;
        if at == 0 {
            let rows = block_rows.min((shape.rows - done) as usize);
            block.resize(rows * shape.row_bytes(), 0);
            for (axis, column) in (0..).zip(block.chunks_mut(rows * size)) {
                file.seek(SeekFrom::Start(
                    header as u64 + (axis * shape.rows + done) * size as u64,
                ))?;
                file.read_exact(column)?;
            }
        }
        let columns = block.chunks(block.len() / shape.dim);
        let row: Vec<u8> =
            columns.flat_map(|column| &column[at * size..][..size]).copied().collect();
        done += 1;
        position.store(done * shape.row_bytes() as u64, Ordering::Relaxed);
        Ok(Some(entry(done, shape.element.decode(&row))))
    }))
}
