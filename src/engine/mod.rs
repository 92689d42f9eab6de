//! The moving parts of an open store, each with one job.
//!
//! A store that is open for writing is a [`Primary`], and a read-only one is a [`Follower`].
//!
//! Locks are taken in this order: the queue of this process's writers, the compactor, the flusher,
//! the turn at a shared store, the commit lock, the write lock.

// From the bottom up: each module uses only those before it.
mod config;
mod health;
mod resolve;

mod file_set;
mod journal;
mod linker;
mod replica;

mod peers;

mod leftovers;
mod throttle;
mod version_set;

mod turns;

mod duties;

pub mod outlook;
mod rewrite;

mod activity;
mod appender;
mod checkpointer;
mod compactor;
mod flusher;
mod repairer;

mod scheduler;

mod backpressure;

mod writer;

mod follower;
mod primary;

pub use activity::{Activity, Compaction};
pub use compactor::next_compaction;
pub use config::{Config, Durability};
pub use follower::Follower;
pub use leftovers::Leftovers;
pub use primary::Primary;
pub use replica::with_current_manifest;
pub use rewrite::{NewSegment, write_segment};
