//! The moving parts of an open store, each with one job.
//!
//! A store that is open for writing is a [`Primary`], and a read-only one is a [`Follower`].
//!
//! Locks are taken in this order: a writer's turn, the compactor, the flusher, the commit lock, the
//! write lock.

// From the bottom up: each module uses only those before it.
mod config;
mod health;
mod resolve;

mod file_set;
mod journal;

mod throttle;
mod version_set;

pub mod outlook;
mod rewrite;

mod activity;
mod compactor;
mod flusher;
mod repairer;

mod scheduler;

mod writer;

mod follower;
mod primary;

pub use activity::{Activity, Compaction};
pub use compactor::next_compaction;
pub use config::{Config, Durability};
pub use follower::{Follower, with_current_manifest};
pub use primary::Primary;
pub use rewrite::write_segment;
