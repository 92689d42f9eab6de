//! A store's directory. It is opened once, and its files are reached only through that handle.

mod file_name;
mod holders;
mod locked;
mod opened;

pub use file_name::{FileName, JobKind};
pub use locked::{LockedDirectory, OutputFile};
pub use opened::{Directory, PinnedFile};
