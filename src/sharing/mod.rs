//! Who may change a store, and how the writers of a shared one keep out of each other's way with no
//! daemon.
//!
//! File locks give exclusion, because the system releases them when their holder dies. A small file
//! of shared memory, the control block, adds fairness and tells readers when to look at the files.

mod control;
mod coordinator;
mod lease;
mod member;
mod queue;

pub use control::Duty;
pub use coordinator::{Coordinator, Turn, Waiter};
pub use lease::Lease;
pub use member::Member;
