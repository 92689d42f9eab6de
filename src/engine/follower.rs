//! A read-only store, which follows a writer by reading its manifest and its logs.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use arc_swap::ArcSwap;

use super::config::Config;
use super::health::Health;
use crate::directory::Directory;
use crate::error::{Error, Result};
use crate::manifest::Manifest;
use crate::threads::jobs::{self, Queue};
use crate::threads::{Mutex, Workers};
use crate::view::{Loaded, Part, View};

pub struct Follower {
    pub dir: Directory,
    pub health: Health,
    config: Config,
    /// What has been read so far.
    loaded: Mutex<Loaded>,
    published: ArcSwap<View>,
    /// Whether a job that links the log's rows is queued or running.
    is_linking: AtomicBool,
    /// Held by that job for as long as it has hold of the store.
    link_job: Arc<Mutex<()>>,
}

impl Follower {
    pub fn open(dir: Directory, config: Config) -> Result<Arc<Self>> {
        let loaded = with_current_manifest(&dir, |manifest| {
            Loaded::read(&dir, manifest, config.memtable_rows)
        })?;
        let follower = Arc::new(Self {
            dir,
            health: Health::default(),
            config,
            published: ArcSwap::from_pointee(loaded.view.clone()),
            loaded: Mutex::new(loaded),
            is_linking: AtomicBool::new(false),
            link_job: Arc::default(),
        });
        follower.link_in_background();
        Ok(follower)
    }

    /// The view that readers see.
    pub fn published(&self) -> Arc<View> {
        self.published.load_full()
    }

    /// Catches up with the files.
    pub fn refresh(self: &Arc<Self>) -> Result<()> {
        let mut loaded = self.loaded.lock();
        *loaded = with_current_manifest(&self.dir, |manifest| {
            if manifest.schema != self.config.schema {
                return Err(Error::invalid(
                    "another kind of store has taken this one's place; open it again",
                ));
            }
            loaded.advance(&self.dir, manifest, self.config.memtable_rows)
        })?;
        self.published.store(Arc::new(loaded.view.clone()));
        self.link_in_background();
        Ok(())
    }

    /// Stops any linking, and waits until that has let go of the store's files.
    pub fn close(&self) {
        self.health.begin_closing();
        drop(self.link_job.lock());
    }

    /// Rows from the log are scanned until they are linked, so neither opening nor refreshing
    /// waits for a graph.
    fn link_in_background(self: &Arc<Self>) {
        let view = self.published();
        let is_linked = view.parts.iter().filter_map(Part::memtable).all(|table| table.is_linked());
        if is_linked
            || self.health.check_writable().is_err()
            || self.is_linking.swap(true, Ordering::SeqCst)
        {
            return;
        }
        let (follower, link_job) = (Arc::downgrade(self), self.link_job.clone());
        let link = move || {
            let _running = link_job.lock();
            let Some(follower) = follower.upgrade() else { return };
            let health = &follower.health;
            let workers = Workers::in_background(follower.config.threads).until(&health.closing);
            let _ = health.or_halt(|| follower.published().link(&workers));
            follower.is_linking.store(false, Ordering::SeqCst);
            follower.link_in_background();
        };
        if let Err(error) = jobs::submit(Queue::Links, link) {
            tracing::warn!(%error, "no thread could be started to link new rows");
            self.is_linking.store(false, Ordering::SeqCst);
        }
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
            Err(error) if error.is_missing_file() => {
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
