//! Finds or creates a store's directory, and opens the store in it.

use std::path::Path;

use super::api::Store;
use super::handle::{Handle, Role};
use super::options::Options;
use crate::directory::{Directory, LockedDirectory};
use crate::engine::{Config, Follower, Primary};
use crate::error::{Error, IoContext, Result};
use crate::fs::LockMode;
use crate::manifest::Manifest;
use crate::schema::Schema;
use crate::sharing::Coordinator;

/// The path that stands for a store in memory.
const IN_MEMORY: &str = ":memory:";

impl Store {
    /// Opens an existing store for writing. [`Options`] creates one, or opens it in other ways.
    ///
    /// # Errors
    ///
    /// Those of [`Options::open`].
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Options::new().open(path)
    }
}

impl Options {
    /// Opens the store in the directory `path`, recovering whatever a crash left.
    ///
    /// The handle keeps to that directory from then on, even if it is moved or another takes its
    /// path.
    ///
    /// The path `":memory:"` gives a new store that touches no disk, and is gone once it is closed.
    /// If a store already stands in a directory of that name, it is opened instead.
    ///
    /// ```
    /// # use drumlin::{Error, Metric, Options};
    /// # let dir = tempfile::tempdir().unwrap();
    /// # let path = dir.path().join("notes");
    /// assert!(matches!(Options::new().open(&path), Err(Error::NotFound { .. })));
    /// Options::new().dim(384).metric(Metric::Dot).open(&path)?.close()?;
    /// assert_eq!(Options::new().open(&path)?.dim(), 384);
    /// # Ok::<(), drumlin::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// - [`Error::NotFound`] if there is no store and neither a [`dim`](Self::dim) nor
    ///   [`create`](Self::create), and
    ///   [`Error::NotEmpty`] if other files are in the way.
    /// - [`Error::InvalidInput`] for an option that is out of range, or that differs from what the
    ///   store was created with.
    /// - [`Error::Locked`] if it has another writer, unless both are [shared](Self::shared).
    /// - [`Error::Damaged`], [`Error::NewerFormat`] or [`Error::Io`] if its files cannot be read.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Store> {
        self.check()?;
        let path = path.as_ref();
        let holds_store = || {
            let dir = Directory::open_if_present(&self.fs, path)?;
            dir.map_or(Ok(false), |dir| dir.holds_store())
        };
        if path.as_os_str() == IN_MEMORY && !(path.is_dir() && holds_store()?) {
            return self.open_in_memory();
        }
        if !self.read_only && self.new_schema()?.is_some() {
            self.check_creation()
                .or_else(|refusal| if holds_store()? { Ok(()) } else { Err(refusal) })?;
            return self.open_in(Directory::open_or_create(&self.fs, path)?);
        }
        match Directory::open_if_present(&self.fs, path)? {
            Some(dir) => self.open_in(dir),
            None => Err(Error::NotFound { path: std::path::absolute(path).context("open", path)? }),
        }
    }

    pub(super) fn open_in(&self, dir: Directory) -> Result<Store> {
        if self.read_only {
            let config = self.config_of(&dir)?;
            return Ok(Store::new(Handle::new(
                config,
                Role::Follower(Follower::open(dir, config)?),
            )));
        }
        let schema = self.new_schema()?;
        let create = |dir: &LockedDirectory| create_if_absent(dir, schema);
        let coordinator = if self.shared {
            Coordinator::shared(
                lock(dir, LockMode::Shared, schema)?,
                self.timeout_or_default(),
                create,
            )?
        } else {
            let dir = lock(dir, LockMode::Exclusive, schema)?;
            create(&dir).map(|()| Coordinator::exclusive(dir))?
        };
        self.open_primary(coordinator)
    }

    fn open_in_memory(&self) -> Result<Store> {
        if self.read_only || self.shared {
            return Err(Error::invalid(format!(
                "a store in {IN_MEMORY} cannot be read-only or shared"
            )));
        }
        self.check_creation()?;
        let dir = LockedDirectory::lock(
            Directory::in_memory(&self.fs, IN_MEMORY.as_ref()),
            LockMode::Exclusive,
        )?;
        create_if_absent(&dir, self.clone().create(true).new_schema()?)?;
        self.open_primary(Coordinator::exclusive(dir))
    }

    fn open_primary(&self, coordinator: Coordinator) -> Result<Store> {
        let config = self.resolve(&Manifest::read(&coordinator.dir)?.contents.families)?;
        tracing::info!(path = %coordinator.dir.root.display(), "opening a store for writing");
        Ok(Store::new(Handle::new(
            config,
            Role::Primary(Box::new(Primary::open(coordinator, config)?)),
        )))
    }

    /// The settings for reading the store in `dir`.
    pub(super) fn config_of(&self, dir: &Directory) -> Result<Config> {
        if !dir.holds_store()? {
            return Err(Error::NotFound { path: dir.root.clone() });
        }
        self.resolve(&Manifest::read(dir)?.contents.families)
    }
}

/// Takes a writer's lock on a directory that holds a store, or in which one with `schema` can be
/// made.
fn lock(dir: Directory, mode: LockMode, schema: Option<Schema>) -> Result<LockedDirectory> {
    // Look before locking, which leaves a file behind.
    if mode == LockMode::Shared && dir.is_remote() {
        return Err(Error::invalid(format!(
            "{} is on a network file system, where shared=True could not keep writers in step",
            dir.root.display()
        )));
    }
    if dir.holds_store()? {
        return LockedDirectory::lock(dir, mode).map_err(Error::advising_read_only);
    }
    if schema.is_none() {
        return Err(Error::NotFound { path: dir.root });
    }
    dir.check_unused()?;
    dir.sync_parents()?;
    LockedDirectory::lock(dir, mode)
}

/// Looks again under the lock, since another process may have got there first.
fn create_if_absent(dir: &LockedDirectory, schema: Option<Schema>) -> Result<()> {
    if let Some(schema) = schema
        && !dir.holds_store()?
    {
        dir.remove_next_manifest()?;
        Manifest::empty(schema).write(dir)?;
    }
    Ok(())
}
