//! What the clones of a `Store` share. It closes the store, and keeps a forked child out of it.

use std::path::PathBuf;
use std::sync::Arc;

use arc_swap::ArcSwapOption;

use crate::directory::Directory;
use crate::engine::{Config, Follower, Primary};
use crate::error::{Error, Result};
use crate::threads::Mutex;
use crate::view::View;

/// An open store, for writing or for reading only.
pub enum Role {
    Primary(Primary),
    Follower(Arc<Follower>),
}

impl Role {
    pub fn primary(&self) -> Result<&Primary> {
        match self {
            Self::Primary(primary) => Ok(primary),
            Self::Follower(_) => Err(Error::ReadOnly),
        }
    }

    /// The view that readers see.
    pub fn view(&self) -> Arc<View> {
        match self {
            Self::Primary(primary) => primary.versions.published(),
            Self::Follower(follower) => follower.published(),
        }
    }

    pub fn dir(&self) -> &Directory {
        match self {
            Self::Primary(primary) => &primary.versions.dir,
            Self::Follower(follower) => &follower.dir,
        }
    }

    pub fn failure(&self) -> Option<Error> {
        match self {
            Self::Primary(primary) => primary.versions.health.failure(),
            Self::Follower(follower) => follower.health.failure(),
        }
    }

    fn close(&self) -> Result<()> {
        match self {
            Self::Primary(primary) => primary.close(),
            Self::Follower(follower) => {
                follower.close();
                Ok(())
            }
        }
    }
}

pub struct Handle {
    pub path: PathBuf,
    pub config: Config,
    /// None once the store is closed, so that clones which live on keep no file open or mapped.
    role: ArcSwapOption<Role>,
    /// Held while closing, so that a second caller returns only once the store is closed.
    closing: Mutex<()>,
    process: u32,
}

impl Handle {
    pub fn new(config: Config, role: Role) -> Self {
        Self {
            path: role.dir().root.clone(),
            config,
            role: ArcSwapOption::from_pointee(role),
            closing: Mutex::default(),
            process: std::process::id(),
        }
    }

    /// A forked child has the store's memory but not its threads, which may have held any lock.
    fn check_not_inherited(&self) -> Result<()> {
        if self.process == std::process::id() { Ok(()) } else { Err(Error::Forked) }
    }

    pub fn role(&self) -> Result<Arc<Role>> {
        self.check_not_inherited()?;
        self.role.load_full().ok_or(Error::Closed)
    }

    /// The view that readers see. This takes no lock.
    pub fn view(&self) -> Result<Arc<View>> {
        self.check_not_inherited()?;
        self.role.load().as_deref().map(Role::view).ok_or(Error::Closed)
    }

    pub fn close(&self) -> Result<()> {
        self.check_not_inherited()?;
        let _closing = self.closing.lock();
        let outcome = self.role.load_full().map_or(Ok(()), |role| role.close());
        self.role.store(None);
        outcome
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        match self.close() {
            Ok(()) => {}
            // The lock on the directory is the parent's, and dropping it would release it.
            Err(Error::Forked) => std::mem::forget(self.role.load_full()),
            Err(error) => {
                tracing::warn!(%error, "the store was dropped with a failure that close would report");
            }
        }
    }
}
