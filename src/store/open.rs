//! Finds or creates a store's directory, and opens the store in it.

use std::path::Path;

use super::api::Store;
use super::handle::{Handle, Role};
use super::options::Options;
use crate::directory::{Directory, LockedDirectory};
use crate::engine::{Config, Follower, Primary};
use crate::error::{Error, IoContext, Result};
use crate::manifest::Manifest;
use crate::schema::Schema;

impl Store {
    /// Opens an existing store for writing. [`Options`] creates one, or opens it in other ways.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Options::new().open(path)
    }
}

impl Options {
    /// Opens the store in the directory `path`, recovering whatever a crash left.
    ///
    /// The handle keeps to that directory from then on, even if it is moved or another takes its
    /// path.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Store> {
        self.check()?;
        let path = path.as_ref();
        if !self.read_only && self.new_schema()?.is_some() {
            return self.open_in(Directory::open_or_create(&self.fs, path)?);
        }
        match Directory::open_if_present(&self.fs, path)? {
            Some(dir) => self.open_in(dir),
            None => Err(Error::NotFound { path: std::path::absolute(path).context("open", path)? }),
        }
    }

    pub(super) fn open_in(&self, dir: Directory) -> Result<Store> {
        let handle = if self.read_only {
            let config = self.config_of(&dir)?;
            Handle::new(config, Role::Follower(Follower::open(dir, config)?))
        } else {
            let dir = lock_or_create(dir, self.new_schema()?)?;
            let manifest = Manifest::read(&dir)?;
            let config = self.resolve(manifest.schema)?;
            Handle::new(config, Role::Primary(Primary::open(dir, manifest, config)?))
        };
        Ok(Store::new(handle))
    }

    /// The settings for reading the store in `dir`.
    pub(super) fn config_of(&self, dir: &Directory) -> Result<Config> {
        if !dir.holds_store()? {
            return Err(Error::NotFound { path: dir.root.clone() });
        }
        self.resolve(Manifest::read(dir)?.schema)
    }
}

/// Takes the writer's lock, and creates the store if there is none and `schema` is given.
fn lock_or_create(dir: Directory, schema: Option<Schema>) -> Result<LockedDirectory> {
    // Look before locking, which leaves a file behind.
    if dir.holds_store()? {
        return LockedDirectory::lock(dir).map_err(Error::advising_read_only);
    }
    let schema = schema.ok_or_else(|| Error::NotFound { path: dir.root.clone() })?;
    dir.check_unused()?;
    dir.sync_parent()?;
    let dir = LockedDirectory::lock(dir)?;
    // Another process may have got there first.
    if !dir.holds_store()? {
        dir.remove_next_manifest()?;
        Manifest::empty(schema).write(&dir)?;
    }
    Ok(dir)
}
