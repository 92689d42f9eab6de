//! Where a memtable keeps its rows and its dense index.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::directory::Directory;
use crate::sharing::Turn;
use crate::wal::MappedLog;

/// How a process uses the files behind its memtables.
#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    /// It copies the rows, so that they outlive a failure of the log, and makes its own index.
    Private,
    /// It reads the rows in the log, and the shared index if there are writers that keep one.
    ReadOnly,
    /// It is one of those writers.
    Shared,
}

/// Tells the log that a cache was made for from that of any other store.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct LogId {
    pub store: u64,
    pub number: u64,
    /// The column family whose rows in it are meant.
    #[serde(default)]
    pub family: u32,
}

pub struct Placement<'a> {
    pub dir: &'a Directory,
    pub access: Access,
    pub log: LogId,
    pub mapped: Option<&'a Arc<MappedLog>>,
    /// The rows that the memtable is expected to reach.
    pub most_rows: usize,
    /// The bytes of text that there is memory for.
    pub most_text: usize,
    /// Present if the rows are this process's own, and so are not in the log yet.
    pub writing: Option<&'a Turn<'a>>,
}
