//! Locks, and the threads that all the stores of a process share.

mod drop_signal;
pub mod jobs;
mod mutex;
mod per_process;
mod pool;
mod process_lock;
mod progress;
mod workers;

pub use drop_signal::DropSignal;
pub use mutex::{Mutex, MutexGuard};
pub use per_process::PerProcess;
pub use pool::cores;
pub use process_lock::ProcessLock;
pub use progress::Progress;
pub use workers::{Workers, runs};
