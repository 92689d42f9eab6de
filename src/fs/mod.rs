//! The traits through which the store touches the disk, and mapped memory.

mod arrays;
mod heap;
mod in_memory;
mod interface;
mod lock_file;
mod mapping;
mod memory;
mod os;
#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod platform;
mod replace;
mod writeback;

pub use arrays::{Allocator, AppendVec, Atomics, SharedMemory, Zeroed, load_acquire};
pub(crate) use heap::release_free_memory;
pub(crate) use in_memory::MemoryDir;
pub use interface::*;
pub use mapping::{GrowingMapping, Mapping, Reading};
pub use os::OsFs;
pub use replace::replace_file;
