//! Writes a file that belongs to no store, such as an export.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use super::platform;
use crate::error::{IoContext, Result};

/// Writes a file that takes the place of `path` only once it is whole.
pub fn replace_file(path: &Path, fill: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    // With the permissions of any new file, not those of a temporary one.
    let draft = tempfile::Builder::new()
        .prefix(".drumlin-")
        .make_in(path.parent().unwrap_or(path), |draft| File::create_new(draft))
        .context("create", path)?;
    let mut out = BufWriter::new(draft.as_file());
    fill(&mut out)?;
    out.flush().and_then(|()| platform::sync_data(draft.as_file())).context("write", path)?;
    drop(out);
    draft.persist(path).map(drop).map_err(|failure| failure.error).context("write", path)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_writers_of_one_path_each_have_their_own_draft() {
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join("export");
        let put = |out: &mut dyn Write, text: &str| {
            out.write_all(text.as_bytes()).and_then(|()| out.flush()).context("write", &path)
        };
        let outer = replace_file(&path, |out| {
            put(out, "the first ")?;
            replace_file(&path, |out| put(out, "the second, which is longer"))?;
            put(out, "ends last")
        });
        outer.unwrap();
        assert_eq!(std::fs::read_to_string(&path).unwrap(), "the first ends last");
        assert_eq!(dir.path().read_dir().unwrap().count(), 1);
    }
}
