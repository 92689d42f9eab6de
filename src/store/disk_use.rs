//! What the bytes of a store's files are spent on.

use serde::Serialize;

use crate::directory::{Directory, FileName};
use crate::error::Result;
use crate::view::{Part, Version};

/// The bytes of each component, from [`Stats::disk`](crate::Stats::disk). They add up to the size
/// of the store's files.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct DiskUse {
    /// The vectors as they are given back, dense and sparse.
    pub vectors: u64,
    /// Their quantised codes, which searches read.
    pub codes: u64,
    /// The edges of the graphs, with any neighbour blocks.
    pub graph: u64,
    /// The ids, and the table that finds them.
    pub ids: u64,
    /// The metadata, with its patches and the tombstones.
    pub metadata: u64,
    /// The index of its values.
    pub metadata_index: u64,
    /// The postings of words and of sparse vectors.
    pub postings: u64,
    /// The write-ahead logs, and the indexes that readers share of them.
    pub log: u64,
    /// Checksums, padding, the manifest, and files that are still being written.
    pub other: u64,
}

impl DiskUse {
    /// Also returns the sum.
    pub(super) fn of(dir: &Directory, version: &Version) -> Result<(Self, u64)> {
        let (mut disk, mut total) = (Self::default(), 0);
        for file in dir.files()? {
            // A file may be removed between the listing and the question.
            let Ok(size) = dir.size(file) else { continue };
            let is_it = |part: &&Part| FileName::Segment(part.number) == file;
            let mut rest = size;
            for (name, bytes) in
                version.parts().filter(is_it).filter_map(Part::segment).flat_map(|it| it.sections())
            {
                let bytes = bytes.min(rest);
                *disk.of_section(name) += bytes;
                rest -= bytes;
            }
            *match file.owner() {
                FileName::Log(_) => &mut disk.log,
                FileName::Overlay(_) => &mut disk.metadata,
                FileName::MergedGraph(_) => &mut disk.graph,
                _ => &mut disk.other,
            } += rest;
            total += size;
        }
        Ok((disk, total))
    }

    fn of_section(&mut self, name: &str) -> &mut u64 {
        match name {
            "vectors" | "sparse" | "sparse_ends" => &mut self.vectors,
            "codes" | "scales" | "sketches" | "sketch_scales" | "signs" => &mut self.codes,
            "edges" | "routes" | "signposts" => &mut self.graph,
            "ids" | "id_text" | "id_index" => &mut self.ids,
            "metadata" | "metadata_ends" => &mut self.metadata,
            "value_index" | "value_runs" => &mut self.metadata_index,
            "text_postings" | "sparse_postings" => &mut self.postings,
            _ => &mut self.other,
        }
    }
}
