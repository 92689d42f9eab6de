//! The traits through which the store touches the disk, and mapped memory.

mod interface;
mod mapping;
mod memory;
mod os;
#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod platform;
mod replace;

pub use interface::*;
pub use mapping::{AppendVec, Atomics, Mapping, Reading, Zeroed};
pub use os::OsFs;
pub use replace::replace_file;
