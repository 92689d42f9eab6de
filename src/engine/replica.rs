//! What one process has read of a store that another is changing.

use std::sync::Arc;

use super::config::Config;
use crate::directory::{Directory, FileName, PinnedFile};
use crate::error::{Error, Result};
use crate::manifest::Manifest;
use crate::view::{Access, Loaded, Part};

pub struct Replica {
    pub loaded: Loaded,
    /// The manifest that was read, or an earlier one.
    manifest_file: Option<Arc<PinnedFile>>,
}

impl Replica {
    pub fn open(dir: &Directory, config: &Config, access: Access) -> Result<Self> {
        Self::read(dir, config, |manifest| Loaded::read(dir, manifest, config.loading(access)))
    }

    /// Whether the files may hold more. It costs two system calls, and needs no help from the
    /// writer.
    pub fn is_behind(&self, dir: &Directory) -> bool {
        !self.has_current_manifest(dir) || self.loaded.is_log_ahead(dir)
    }

    /// Reads what is new, keeping whatever is still needed of the `known` parts.
    pub fn advance(
        &self,
        dir: &Directory,
        config: &Config,
        access: Access,
        known: &[Part],
    ) -> Result<Self> {
        let advance = |manifest| self.loaded.advance(dir, manifest, config.loading(access), known);
        if self.has_current_manifest(dir) {
            match advance(self.loaded.manifest.clone()) {
                Err(error) if error.may_be_removed_file() => {}
                loaded => {
                    return Ok(Self { loaded: loaded?, manifest_file: self.manifest_file.clone() });
                }
            }
        }
        Self::read(dir, config, advance)
    }

    fn has_current_manifest(&self, dir: &Directory) -> bool {
        self.manifest_file.as_ref().is_some_and(|file| dir.still_has(file))
    }

    fn read(
        dir: &Directory,
        config: &Config,
        load: impl Fn(Manifest) -> Result<Loaded>,
    ) -> Result<Self> {
        let manifest_file = dir.pin(FileName::Manifest).map(Arc::new);
        let loaded = with_current_manifest(dir, |manifest| {
            if manifest.schema != config.schema {
                return Err(Error::invalid(
                    "another kind of store has taken this one's place; open it again",
                ));
            }
            load(manifest)
        })?;
        Ok(Self { loaded, manifest_file })
    }
}

/// Runs `read` on the manifest of a store that a writer may be changing, and again on a newer one
/// if the writer removes its files meanwhile.
pub fn with_current_manifest<T>(
    dir: &Directory,
    read: impl Fn(Manifest) -> Result<T>,
) -> Result<T> {
    let mut manifest = current_manifest(dir)?;
    loop {
        match read(manifest.clone()) {
            Err(error) if error.may_be_removed_file() => {
                let tried = std::mem::replace(&mut manifest, current_manifest(dir)?);
                if tried == manifest {
                    return Err(error.missing_as_damage());
                }
            }
            outcome => return outcome,
        }
    }
}

fn current_manifest(dir: &Directory) -> Result<Manifest> {
    match Manifest::read(dir) {
        Err(error) if error.is_missing_file() && !dir.holds_store()? => {
            Err(Error::Removed { path: dir.root.clone() })
        }
        read => read.map_err(Error::missing_as_damage),
    }
}
