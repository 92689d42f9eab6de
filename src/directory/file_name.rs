//! The names of the files in a store.

use std::fmt;

/// A name that the store gives to a file. It never touches a file with any other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum FileName {
    Lock,
    Manifest,
    NextManifest,
    Log(u64),
    Segment(u64),
    Overlay(u64),
    /// The graph of several segments.
    MergedGraph(u64),
    /// A copy of the graph of a log's memtable, for readers.
    Checkpoint {
        log: u64,
        family: u32,
    },
    /// The control block of a shared store.
    Control,
    /// Locked by every writer of a shared store.
    Members,
    /// Locked by the one that is opening or closing the store.
    OpenLock,
    /// Locked by the one whose turn it is.
    WriteLock,
    /// Locked by the one that is writing the segment with this number.
    SegmentLock(u64),
    /// Locked by the one that is moving the mark in this log's header.
    MarkLock(u64),
    /// Says that a sync of this log failed, so that what can be read of it may not be on the disk.
    FailedSync(u64),
    /// The codes and graph of a log's memtable, with room for some number of rows.
    Index {
        log: u64,
        family: u32,
        rows: u32,
    },
    /// Locked by a background job that has come this far.
    Running {
        kind: JobKind,
        percent: u8,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum JobKind {
    Flush,
    Merge,
    Repair,
}

impl JobKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Flush => "flush",
            Self::Merge => "merge",
            Self::Repair => "repair",
        }
    }
}

impl FileName {
    pub fn parse(name: &str) -> Option<Self> {
        let family =
            name.split_once(".f").and_then(|(_, rest)| rest.split('.').next()?.parse().ok());
        let mut numbers = name.split(['.', '-']).map(|digits| digits.parse().unwrap_or(0));
        let (log, rows, family) =
            (numbers.next()?, numbers.next().unwrap_or(0) as u32, family.unwrap_or(0));
        let fixed = [Self::Lock, Self::Manifest, Self::NextManifest];
        let shared = [Self::Control, Self::Members, Self::OpenLock, Self::WriteLock];
        let data = [Self::Log, Self::Segment, Self::Overlay, Self::MergedGraph];
        let aids = [Self::SegmentLock, Self::MarkLock, Self::FailedSync];
        let numbered = data.into_iter().chain(aids).map(|kind| kind(log));
        let caches = [Self::Checkpoint { log, family }, Self::Index { log, family, rows }];
        let jobs = [JobKind::Flush, JobKind::Merge, JobKind::Repair]
            .map(|kind| Self::Running { kind, percent: rows as u8 });
        let mut all = numbered.chain(caches).chain(fixed).chain(shared).chain(jobs);
        all.find(|file| file.to_string() == name)
    }

    pub fn number(self) -> Option<u64> {
        match self.owner() {
            Self::Log(number) | Self::Segment(number) | Self::Overlay(number) => Some(number),
            Self::MergedGraph(number) | Self::SegmentLock(number) => Some(number),
            _ => None,
        }
    }

    /// The file that this one serves, and goes with. Most stand for themselves.
    pub fn owner(self) -> Self {
        match self {
            Self::Checkpoint { log, .. } | Self::Index { log, .. } => Self::Log(log),
            Self::MarkLock(log) | Self::FailedSync(log) => Self::Log(log),
            other => other,
        }
    }
}

impl fmt::Display for FileName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Lock => write!(f, "LOCK"),
            Self::Manifest => write!(f, "MANIFEST"),
            Self::NextManifest => write!(f, "MANIFEST.next"),
            Self::Log(number) => write!(f, "{number:08}.wal"),
            Self::Segment(number) => write!(f, "{number:08}.segment"),
            Self::Overlay(number) => write!(f, "{number:08}.edits"),
            Self::MergedGraph(number) => write!(f, "{number:08}.edges"),
            Self::Checkpoint { log, family: 0 } => write!(f, "{log:08}.graph"),
            Self::Checkpoint { log, family } => write!(f, "{log:08}.f{family}.graph"),
            Self::Running { kind, percent } => write!(f, "RUNNING-{percent}.{}", kind.name()),
            Self::Control => write!(f, "SHARED"),
            Self::Members => write!(f, "SHARED.members"),
            Self::OpenLock => write!(f, "SHARED.open"),
            Self::WriteLock => write!(f, "SHARED.write"),
            Self::SegmentLock(number) => write!(f, "{number:08}.lock"),
            Self::MarkLock(log) => write!(f, "{log:08}.mark"),
            Self::FailedSync(log) => write!(f, "{log:08}.failed"),
            Self::Index { log, family: 0, rows } => write!(f, "{log:08}-{rows}.index"),
            Self::Index { log, family, rows } => write!(f, "{log:08}-{rows}.f{family}.index"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_stores_own_spelling_is_its_own() {
        assert_eq!(FileName::parse("00000007.segment"), Some(FileName::Segment(7)));
        assert_eq!(FileName::parse("123456789.wal"), Some(FileName::Log(123_456_789)));
        assert_eq!(
            FileName::parse("00000007-64.index"),
            Some(FileName::Index { log: 7, family: 0, rows: 64 })
        );
        for cache in [
            FileName::Index { log: 7, family: 3, rows: 64 },
            FileName::Checkpoint { log: 7, family: 3 },
        ] {
            assert_eq!(FileName::parse(&cache.to_string()), Some(cache));
        }
        assert_eq!(FileName::parse("SHARED.write"), Some(FileName::WriteLock));
        for stray in
            ["00000007.index", "7.segment", "+0000007.wal", "00000007.segment~", "MANIFEST.bak", ""]
        {
            assert_eq!(FileName::parse(stray), None, "{stray}");
        }
    }
}
