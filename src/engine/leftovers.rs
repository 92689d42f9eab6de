//! Obsolete files that a closing store has yet to remove. Windows refuses while they are mapped, and
//! the commit that makes them obsolete still has them mapped.

use crate::directory::{FileName, LockedDirectory};

pub struct Leftovers {
    /// Still locked, so that no other store can have taken these names.
    pub dir: LockedDirectory,
    pub files: Vec<FileName>,
}

impl Leftovers {
    /// Tries once more, and lets another writer in. That one removes whatever a reader still holds.
    pub fn remove(self) {
        for file in self.files {
            self.dir.remove_or_leave(file);
        }
    }
}
