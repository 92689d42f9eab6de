//! The settings of an open store.

use std::str::FromStr;
use std::time::Duration;

use crate::directory::Directory;
use crate::error::{Error, Result};
use crate::memtable::Access;
use crate::recovery::Loader;
use crate::schema::Schema;

/// What a write survives once its call has returned.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Durability {
    /// Power loss.
    #[default]
    Sync,
    /// The process being killed. Power loss may drop the newest whole batches.
    Buffered,
}

impl FromStr for Durability {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name {
            "sync" => Ok(Self::Sync),
            "buffered" => Ok(Self::Buffered),
            _ => Err(Error::invalid(format!("unknown durability {name:?}: use sync or buffered"))),
        }
    }
}

/// What the caller's options and the defaults come to.
#[derive(Clone, Copy)]
pub struct Config {
    pub schema: Schema,
    pub durability: Durability,
    pub threads: usize,
    /// The most bytes of files that can be in memory at once.
    pub cache_size: u64,
    pub memtable_rows: usize,
    pub max_segment_rows: usize,
    pub auto_compact: bool,
    pub access: Access,
    /// Whether every read sees what other processes have written.
    pub is_shared: bool,
    /// How long a writer of a shared store waits for its turn.
    pub timeout: Duration,
}

impl Config {
    pub fn loader<'a>(&self, dir: &'a Directory) -> Loader<'a> {
        let Self { access, memtable_rows, threads, .. } = *self;
        Loader { dir, access, turn: None, memtable_rows, threads }
    }
}
