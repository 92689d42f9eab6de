//! A merged graph, which is in a file and covers only segments.

use std::sync::Arc;

use super::members::{Member, Members};
use crate::directory::Directory;
use crate::error::Result;
use crate::manifest::GraphEntry;
use crate::segment::{GraphFile, Segment};

pub struct MergedGraph {
    /// The number of its file.
    pub number: u64,
    pub file: GraphFile,
    pub members: Arc<Members>,
}

impl MergedGraph {
    /// Takes the number of each of its segments, and the segment.
    pub fn open(dir: &Directory, number: u64, segments: &[(u64, &Arc<Segment>)]) -> Result<Self> {
        let files = Vec::from_iter(segments.iter().map(|&(_, segment)| segment.clone()));
        let file = GraphFile::open(dir, number, &files)?;
        let members = segments.iter().map(|&(number, segment)| Member::of_segment(number, segment));
        Ok(Self { number, file, members: Arc::new(Members::new(members.collect())) })
    }

    /// How a manifest names it.
    pub fn entry(&self) -> GraphEntry {
        let (number, fingerprint) = (self.number, self.file.fingerprint());
        GraphEntry { number, fingerprint, segments: self.segments().collect() }
    }

    /// The numbers of its segments, in order.
    pub fn segments(&self) -> impl Iterator<Item = u64> {
        self.members.list.iter().map(|member| member.number)
    }
}
