//! A file that appears whole or not at all.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tempfile::NamedTempFile;

/// A file that is being written.
pub struct Target {
    /// Where its contents go.
    pub out: BufWriter<Box<dyn Write + Send>>,
    /// What takes the path's place once it is complete. Pipes and devices are written directly.
    draft: Option<NamedTempFile>,
    path: PathBuf,
}

impl Target {
    /// A path, or `-` for standard output.
    pub fn create(path: &Path) -> Result<Self> {
        let create = || {
            let (out, draft): (Box<dyn Write + Send>, _) = if path == Path::new("-") {
                (Box::new(io::stdout()), None)
            } else if path.metadata().is_ok_and(|about| !about.is_file()) {
                (Box::new(File::create(path)?), None)
            } else {
                let mut builder = tempfile::Builder::new();
                // With the permissions of any new file, not those of a temporary one.
                let draft = builder
                    .prefix(".drumlin-")
                    .make_in(path.parent().unwrap_or(path), |draft| File::create_new(draft))?;
                (Box::new(draft.as_file().try_clone()?), Some(draft))
            };
            io::Result::Ok(Self { out: BufWriter::new(out), draft, path: path.into() })
        };
        create().with_context(|| format!("cannot create {}", path.display()))
    }

    /// Puts the file in its place.
    pub fn finish(mut self) -> Result<()> {
        self.out.flush()?;
        if let Some(draft) = self.draft {
            draft.as_file().sync_all()?;
            draft.persist(&self.path)?;
        }
        Ok(())
    }
}
