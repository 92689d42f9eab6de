//! What the clones of a `Store` share. It closes the store, and sees to what a forked child
//! inherits.

use std::ops::Deref;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::{ArcSwap, ArcSwapOption};

use crate::directory::{Directory, LockedDirectory};
use crate::engine::{Config, Follower, Leftovers, Primary};
use crate::error::{Error, Result};
use crate::family::Families;
use crate::fs::LockMode;
use crate::sharing::Coordinator;
use crate::threads::ProcessLock;
use crate::view::Version;

/// How long closing waits for a background job to notice, and let go of the store's files.
const JOBS_END_WITHIN: Duration = Duration::from_secs(2);

/// An open store, for writing or for reading only.
pub enum Role {
    Primary(Box<Primary>),
    Follower(Arc<Follower>),
}

impl Role {
    pub fn primary(&self) -> Result<&Primary> {
        match self {
            Self::Primary(primary) => Ok(primary),
            Self::Follower(_) => Err(Error::ReadOnly),
        }
    }

    /// The version that a read starting now sees.
    pub fn version(&self) -> Result<Arc<Version>> {
        let (version, clock) = match self {
            Self::Primary(primary) => (primary.version()?, &primary.versions.clock),
            Self::Follower(follower) => (follower.version()?, &follower.clock),
        };
        if version.expiry.is_none() {
            return Ok(version);
        }
        // The clock steps back only once a version without the expired records has been published.
        let moment = clock.moment();
        self.published().visible_at(moment)
    }

    /// The latest version that this handle has seen.
    fn published(&self) -> Arc<Version> {
        match self {
            Self::Primary(primary) => primary.versions.published(),
            Self::Follower(follower) => follower.published(),
        }
    }

    pub fn dir(&self) -> &Directory {
        match self {
            Self::Primary(primary) => &primary.versions.coordinator.dir,
            Self::Follower(follower) => &follower.dir,
        }
    }

    pub fn failure(&self) -> Option<Error> {
        match self {
            Self::Primary(primary) => primary.versions.health.failure(),
            Self::Follower(follower) => follower.health.failure(),
        }
    }

    /// Opens the same directory again, in the same way, for a shared store in a forked child.
    fn open_again(&self, config: Config) -> Result<Self> {
        let dir = self.dir().clone();
        if !dir.holds_store()? {
            return Err(Error::Removed { path: dir.root });
        }
        match self {
            Self::Primary(_) => {
                let dir = LockedDirectory::lock(dir, LockMode::Shared)?;
                let coordinator = Coordinator::shared(dir, config.timeout, |_| Ok(()))?;
                Primary::open(coordinator, config).map(Box::new).map(Self::Primary)
            }
            Self::Follower(_) => Follower::open(dir, config).map(Self::Follower),
        }
    }

    fn close(&self) -> (Result<()>, Option<Leftovers>) {
        match self {
            Self::Primary(primary) => primary.close(),
            Self::Follower(follower) => {
                follower.health.begin_closing();
                (Ok(()), None)
            }
        }
    }

    /// Closes and unmaps the files that no snapshot uses. Until then, Windows lets nobody replace
    /// them or remove their directory.
    fn release(self) {
        let dropped = match &self {
            Self::Primary(primary) => &primary.versions.dropped,
            Self::Follower(follower) => &follower.dropped,
        };
        let (version, wait) = (self.published(), dropped.waiter(JOBS_END_WITHIN));
        version.views.iter().for_each(|view| view.observer.auditor.wait());
        drop((version, self));
        wait();
    }
}

/// A role, and the process that opened it. A forked child has its memory but not its threads, which
/// may have held any lock, so a child never uses it.
pub struct Opened {
    role: Role,
    process: u32,
}

impl Opened {
    fn new(role: Role) -> Arc<Self> {
        Arc::new(Self { role, process: std::process::id() })
    }

    fn is_inherited(&self) -> bool {
        self.process != std::process::id()
    }
}

impl Deref for Opened {
    type Target = Role;

    fn deref(&self) -> &Role {
        &self.role
    }
}

pub struct Handle {
    pub path: PathBuf,
    pub config: Config,
    /// None once the store is closed, so that clones which live on keep no file open or mapped.
    opened: ArcSwapOption<Opened>,
    /// The column families when it was opened or, once it is closed, then.
    last_families: ArcSwap<Families>,
    /// Held while closing, so that a second caller returns only once the store is closed.
    closing: ProcessLock,
}

impl Handle {
    pub fn new(config: Config, role: Role) -> Self {
        let path = role.dir().root.clone();
        Self {
            path,
            config,
            last_families: role.published().families.clone().into(),
            opened: Some(Opened::new(role)).into(),
            closing: ProcessLock::default(),
        }
    }

    pub fn role(&self) -> Result<Arc<Opened>> {
        loop {
            let opened = self.opened.load_full().ok_or(Error::Closed)?;
            if !opened.is_inherited() {
                return Ok(opened);
            }
            if !self.config.is_shared {
                return Err(Error::Forked);
            }
            let own = Opened::new(opened.open_again(self.config)?);
            let previous = self.opened.compare_and_swap(&opened, Some(own.clone()));
            if !previous.as_ref().is_some_and(|previous| Arc::ptr_eq(previous, &opened)) {
                // Another thread has opened it meanwhile, or closed it.
                own.close().0?;
            }
        }
    }

    /// The version that a read starting now sees. Unless the store is shared, this takes no lock.
    pub fn version(&self) -> Result<Arc<Version>> {
        match self.opened.load().as_deref() {
            Some(opened) if !opened.is_inherited() => opened.version(),
            _ => self.role()?.version(),
        }
    }

    /// Those of the store now or, if it cannot be read, the last that are known.
    pub fn families(&self) -> Arc<Families> {
        match self.version() {
            Ok(version) => version.families.clone(),
            Err(_) => (self.opened.load().as_ref()).map_or_else(
                || self.last_families.load_full(),
                |it| it.published().families.clone(),
            ),
        }
    }

    pub fn close(&self) -> Result<()> {
        self.closing.run(|| self.close_alone())
    }

    fn close_alone(&self) -> Result<()> {
        let Some(opened) = self.opened.load_full() else { return Ok(()) };
        if opened.is_inherited() {
            if !self.config.is_shared {
                return Err(Error::Forked);
            }
            let previous = self.opened.compare_and_swap(&opened, None);
            let is_unused = previous.as_ref().is_none_or(|previous| previous.is_inherited());
            return if is_unused { Ok(()) } else { self.close_alone() };
        }
        let (outcome, leftovers) = opened.close();
        self.last_families.store(opened.published().families.clone());
        self.opened.store(None);
        // If another thread is still in a call, the files are released as that ends.
        if let Some(opened) = Arc::into_inner(opened) {
            opened.role.release();
        }
        if let Some(leftovers) = leftovers {
            leftovers.remove();
        }
        outcome
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        match self.close() {
            Ok(()) | Err(Error::Forked) => {}
            Err(error) => {
                tracing::warn!(%error, "the store was dropped with a failure that close would report");
            }
        }
    }
}
