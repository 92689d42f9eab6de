//! A read-only store, which follows a writer in another process.

use std::sync::Arc;

use super::open::with_current_manifest;
use super::shared::Shared;
use crate::error::{Error, Result};
use crate::workers::lock;

impl Shared {
    /// Catches up with the files. A writer is always up to date.
    pub fn refresh(&self) -> Result<()> {
        let mut followed = lock(&self.followed);
        let version = self.view()?.version;
        let Some(loaded) = &mut *followed else { return Ok(()) };
        let config = &self.config;
        *loaded = with_current_manifest(&config.dir, |manifest| {
            if manifest.schema != config.schema {
                return Err(Error::invalid(
                    "another kind of store has taken this one's place; open it again",
                ));
            }
            loaded.advance(&config.dir, manifest, config.memtable_rows)
        })?;
        loaded.view.version = version + 1;
        let view = Arc::new(loaded.view.clone());
        self.publish(&view);
        lock(&self.writer).head = view;
        self.changed.notify_all();
        Ok(())
    }
}
