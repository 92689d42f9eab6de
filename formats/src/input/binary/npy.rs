//! NumPy's `.npy`.

use std::io::BufRead;

use anyhow::{Context, Result, bail, ensure};
use npyz::{DType, NpyHeader, Order};

use super::array::Array;
use super::element::Element;
use crate::input::reading::Reading;
use crate::input::row::{Entries, Label, Row, numbered};
use crate::input::source::Bytes;
use crate::input::stream::{Stream, Window};
use crate::panics::guarded;

/// NumPy's own limit.
const MAX_HEADER: usize = 10_000;
const NOT_PLAIN: &str = "it is no plain array, but has named fields; save each as an array";

pub struct Header {
    /// Its own length in bytes.
    pub len: usize,
    pub shape: Vec<u64>,
    pub element: Element,
    pub is_fortran: bool,
}

impl Header {
    /// Reads the header without consuming it.
    pub fn peek(stream: &mut Stream) -> Result<Self> {
        let (offset, len) = match stream.peek(12)?.strip_prefix(b"\x93NUMPY") {
            Some(&[1, _, a, b, ..]) => (10, u16::from_le_bytes([a, b]).into()),
            Some(&[2 | 3, _, a, b, c, d, ..]) => (12, u32::from_le_bytes([a, b, c, d]) as usize),
            Some([version @ 4..=u8::MAX, ..]) => {
                bail!("it has version {version} of the format; 1 to 3 are known")
            }
            _ => bail!("it does not start as a .npy file does"),
        };
        ensure!(len <= MAX_HEADER, "it claims a header of {len} bytes; the limit is {MAX_HEADER}");
        let len = offset + len;
        let mut bytes = stream.peek(len)?.get(..len).context("it ends within its header")?.to_vec();
        // The library's time doubles with each level of brackets, and a plain array has three at most.
        let brackets = bytes[offset..].iter().filter(|byte| b"{[(".contains(byte));
        ensure!(brackets.count() <= 3, NOT_PLAIN);
        // Python 2 wrote an L after long integers.
        for at in offset + 1..len {
            if bytes[at] == b'L' && bytes[at - 1].is_ascii_digit() {
                bytes[at] = b' ';
            }
        }
        let header = guarded("its header claims more values than a file can have", || {
            // The library's message would quote the whole header.
            NpyHeader::from_reader(&bytes[..])
                .ok()
                .context("its header is not one that NumPy writes")
        })?;
        let DType::Plain(kind) = header.dtype() else { bail!(NOT_PLAIN) };
        let (shape, is_fortran) = (header.shape().to_vec(), header.order() == Order::Fortran);
        Ok(Self { len, shape, element: Element::new(&kind)?, is_fortran })
    }
}

/// Vectors; or in a file of metadata, ids.
pub fn npy(mut bytes: Bytes, reading: &Reading) -> Result<Entries> {
    let Header { len, shape, element, is_fortran } = Header::peek(&mut bytes.stream)?;
    let has_ids = reading.is_for_metadata();
    let array = if has_ids { Array::of_values } else { Array::of_vectors }(&shape, element)?;
    ensure!(!(has_ids && array.has_lists()), "its shape is {shape:?}, not one id for each row");
    let progress = bytes.progress.clone();
    let mut next = if is_fortran {
        let file = Window::whole(bytes.into_file()?)?;
        array.check_size(Some(file.len), len)?;
        array.by_columns(file.part(len as u64, u64::MAX))
    } else {
        array.check_size(bytes.size, len)?;
        bytes.stream.consume(len);
        array.by_rows(bytes.stream)
    };
    Ok(numbered(move |number| {
        if is_fortran {
            progress.set(number - 1, array.rows);
        }
        Ok(next()?.map(|row| match has_ids {
            true => Ok(Row { id: Some(Label::Typed(array.value(&row)?)), ..Row::default() }),
            false => array.element.vector(&row).map(Row::of_vector),
        }))
    }))
}
