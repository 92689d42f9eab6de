//! The work that no call asks for. A pure plan says which jobs are due, and the scheduler runs
//! them.

// From the bottom up: each module uses only those before it.
mod plan;
mod running;
#[cfg(test)]
mod simulation_tests;

mod activity;
pub mod survey;

pub mod opener;
mod outlook;
mod rewrite;

mod flusher;
mod repairer;

mod compactor;

mod scheduler;

pub use activity::{Activity, Compaction};
pub use compactor::{Compactor, next_compaction};
pub use running::RunningJob;
pub use scheduler::Scheduler;
