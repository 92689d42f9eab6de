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
    /// Whether its members are whole shards, which keep their own graphs. Searches use it in place of
    /// those, and it goes as soon as one of them does.
    pub is_spanning: bool,
}

impl MergedGraph {
    /// Takes the number of each of its segments, and the segment.
    pub fn open(dir: &Directory, number: u64, segments: &[(u64, &Arc<Segment>)]) -> Result<Self> {
        let files = Vec::from_iter(segments.iter().map(|&(_, segment)| segment.clone()));
        let file = GraphFile::open(dir, number, &files)?;
        let members = segments.iter().map(|&(number, segment)| Member::of_segment(number, segment));
        let members = Arc::new(Members::new(members.collect()));
        Ok(Self { number, file, members, is_spanning: false })
    }

    /// How a manifest names it.
    pub fn entry(&self) -> GraphEntry {
        let (number, fingerprint) = (self.number, self.file.fingerprint());
        let segments = self.segments().collect();
        GraphEntry { number, fingerprint, segments, is_spanning: self.is_spanning }
    }

    /// The numbers of its segments, in order.
    pub fn segments(&self) -> impl Iterator<Item = u64> {
        self.members.list.iter().map(|member| member.number)
    }
}
