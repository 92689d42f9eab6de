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
}

impl FileName {
    pub fn parse(name: &str) -> Option<Self> {
        let number = name.split_once('.').and_then(|(digits, _)| digits.parse().ok()).unwrap_or(0);
        let numbered = [Self::Log(number), Self::Segment(number), Self::Overlay(number)];
        let mut all = [Self::Lock, Self::Manifest, Self::NextManifest].into_iter().chain(numbered);
        all.find(|file| file.to_string() == name)
    }

    pub fn number(self) -> Option<u64> {
        match self {
            Self::Log(number) | Self::Segment(number) | Self::Overlay(number) => Some(number),
            _ => None,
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
        for stray in ["7.segment", "+0000007.wal", "00000007.segment~", "MANIFEST.bak", ""] {
            assert_eq!(FileName::parse(stray), None, "{stray}");
        }
    }
}
