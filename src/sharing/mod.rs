//! How the writers of a shared store keep out of each other's way, with no daemon.
//!
//! File locks give exclusion, because the system releases them when their holder dies. A small file
//! of shared memory, the control block, adds fairness and tells readers when to look at the files.

mod control;
mod lease;
mod member;
mod queue;

pub use control::{Control, Duty};
pub use lease::Lease;
pub use member::Member;
pub use queue::{HeldLock, Patience};
