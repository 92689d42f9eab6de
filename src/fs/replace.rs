//! Writes a file that belongs to no store, such as an export.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;

use super::platform;
use crate::error::{IoContext, Result};

/// Writes a file that takes the place of `path` only once it is whole.
pub fn replace_file(path: &Path, fill: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    let mut partial = path.as_os_str().to_owned();
    partial.push(format!(".{}.partial", std::process::id()));
    let mut out = BufWriter::new(File::create(&partial).context("create", path)?);
    let written = fill(&mut out).and_then(|()| {
        let synced = out.flush().and_then(|()| platform::sync_data(out.get_ref()));
        synced.and_then(|()| fs::rename(&partial, path)).context("write", path)
    });
    written.inspect_err(|_| drop(fs::remove_file(&partial)))
}
