//! Which stores this process has locked, so that a refusal can say that the holder is close by.

use std::path::PathBuf;
use std::sync::{Arc, Weak};

use super::file_name::FileName;
use super::opened::Directory;
use crate::fs::FileId;
use crate::threads::{Mutex, PerProcess};

static HOLDERS: PerProcess<Mutex<Vec<Weak<Holder>>>> = PerProcess::new();

/// Tells one store's directory from another.
#[derive(PartialEq)]
pub struct Holder {
    ids: [Option<FileId>; 2],
    /// Only where files have no ids.
    path: Option<PathBuf>,
}

impl Holder {
    fn of(dir: &Directory) -> Self {
        let id = |name: &str| dir.handle.stat(name).ok().map(|info| info.id);
        let ids = [id("."), id(&FileName::Lock.to_string())];
        Self { ids, path: cfg!(windows).then(|| dir.root.clone()) }
    }

    /// Counts this process as a holder of the directory's lock, until the result is dropped.
    pub fn register(dir: &Directory) -> Arc<Self> {
        let holder = Arc::new(Self::of(dir));
        let mut holders = HOLDERS.get().lock();
        holders.retain(|holder| holder.strong_count() > 0);
        holders.push(Arc::downgrade(&holder));
        holder
    }

    pub fn is_this_process(dir: &Directory) -> bool {
        let wanted = Self::of(dir);
        HOLDERS.get().lock().iter().filter_map(Weak::upgrade).any(|holder| *holder == wanted)
    }
}
