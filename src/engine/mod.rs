//! The moving parts of an open store.
//!
//! A store that is open for writing is a [`Primary`], and a read-only one is a [`Follower`].
//!
//! Locks are taken in this order: the queue of this handle's writers, the compactor, the flusher,
//! the turn, the commit lock, the write lock.

// From the bottom up: each module uses only those before it.
mod config;
mod health;

mod versions;

mod linker;

mod background;

mod write;

mod expirer;

mod follower;
mod primary;

mod purge;

pub use background::{Activity, Compaction, RunningJob, next_compaction};
pub use config::{Config, Durability};
pub use follower::Follower;
pub use primary::Primary;
pub use versions::{Leftovers, ReservedSegment};
