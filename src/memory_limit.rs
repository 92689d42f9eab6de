//! How a limit on memory is shared among the things that a store allocates.
//!
//! The shares leave room for a flush and a merge at once, beside the memtables that fill meanwhile.

/// The least limit, which the buffers of a flush and of a merge take much of.
pub const LEAST_LIMIT: usize = 32 << 20;

/// The default is none.
#[derive(Clone, Copy, Debug, Default)]
pub struct MemoryLimit(pub Option<usize>);

impl MemoryLimit {
    /// A memtable has one in this many of the bytes.
    pub const MEMTABLES: usize = 12;

    fn one_part_in(self, parts: usize) -> usize {
        self.0.map_or(usize::MAX, |bytes| bytes / parts)
    }

    /// For the vectors, codes and graphs of the memtables of one log. Three logs may have them.
    pub fn for_memtables(self) -> usize {
        self.one_part_in(Self::MEMTABLES)
    }

    /// For the ids of a memtable, and again for its metadata, whose indexes take several times
    /// that.
    pub fn for_memtable_text(self) -> usize {
        self.one_part_in(64)
    }

    /// For the codes and the graph of a merge.
    pub fn for_merge(self) -> usize {
        self.one_part_in(6)
    }

    /// For an open or a spanning graph.
    pub fn for_graph(self) -> usize {
        self.one_part_in(8)
    }

    /// For one run of the index of values, while a flush or a merge sorts it.
    pub fn for_sorting(self) -> usize {
        self.one_part_in(24)
    }

    /// For the patches of metadata that no rewrite has taken in yet. Writers wait at twice this.
    pub fn for_patches(self) -> usize {
        self.one_part_in(24)
    }

    /// For what only makes filters quicker.
    pub fn for_caches(self) -> usize {
        self.one_part_in(16)
    }
}
