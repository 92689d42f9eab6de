//! NumPy's `.npz`: a zip archive of `.npy` files.

use std::io::{self, Read};

use anyhow::{Context, Result, ensure};
use zip::ZipArchive;

use super::bundle::{self, Member};
use super::npy::Header;
use crate::input::reading::Reading;
use crate::input::row::Entries;
use crate::input::source::{Bytes, check_unpacked};
use crate::input::stream::{Stream, Window};
use crate::message::excerpt;

pub fn npz(bytes: Bytes, reading: &Reading) -> Result<Entries> {
    let progress = bytes.progress.clone();
    let file = bytes.into_file()?;
    let packed = file.metadata()?.len();
    let mut archive = ZipArchive::new(file)?;
    let sizes = claimed_sizes(&mut archive)?;
    check_unpacked(sizes.iter().fold(0, |sum, (_, size)| size.saturating_add(sum)), packed)?;

    // The arrays are read side by side, and their checksums hold before any row is written.
    let mut unpacked = tempfile::tempfile().context("cannot make a temporary file")?;
    for (at, (name, size)) in sizes.iter().enumerate() {
        let copied = io::copy(&mut archive.by_index(at)?.take(size + 1), &mut unpacked);
        let copied = copied.with_context(|| format!("cannot unpack {}", excerpt(name)))?;
        ensure!(copied == *size, "{} is not as long as the archive says", excerpt(name));
    }
    let (unpacked, mut offset) = (Window::whole(unpacked)?, 0);
    let mut members = Vec::new();
    for (name, size) in sizes {
        let file = unpacked.part(offset, size);
        let Header { len, shape, element, is_fortran } =
            Header::peek(&mut Stream::new(file.clone()))
                .with_context(|| format!("the array {}", excerpt(&name)))?;
        let data = file.part(len as u64, u64::MAX);
        members.push(Member { name, shape, element: Ok(element), is_fortran, data });
        offset += size;
    }
    bundle::read(&members, progress, reading)
}

/// The name of each array, and the bytes that it unpacks to.
fn claimed_sizes(archive: &mut ZipArchive<std::fs::File>) -> Result<Vec<(String, u64)>> {
    let count = archive.len();
    bundle::check_count(count)?;
    let claim = |at| {
        let member = archive.by_index_raw(at)?;
        let name = String::from_utf8_lossy(member.name_raw());
        let name = name.strip_suffix(".npy").context(
            "it is a zip archive, as .xlsx and .pt files are, and no .npz; unpack it, or save \
             .npy, safetensors or CSV",
        )?;
        Ok((name.to_owned(), member.size()))
    };
    (0..count).map(claim).collect()
}
