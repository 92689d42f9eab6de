//! How the readers tell the user what they are doing.

use std::collections::HashSet;
use std::sync::Arc;

use parking_lot::Mutex;

/// A directory of many files may call for the same remark on each.
const MOST_NOTES: usize = 20;

/// Hears of an import as it goes.
pub trait Observer: Send + Sync {
    /// A choice was made that the user might not expect.
    fn note(&self, text: &str);

    /// A bad row was passed over, for this reason.
    fn skipped(&self, text: &str);

    /// Reading begins, of files that take `size` bytes unless one is a pipe.
    fn started(&self, _size: Option<u64>) {}

    /// The files have been read up to this `position`, and so many `rows` are in.
    fn advanced(&self, _position: u64, _rows: usize) {}

    /// All the rows are in, and the store is being compacted.
    fn merging(&self) {}
}

/// Keeps what an import says, for a function to warn of when it returns.
#[derive(Default)]
pub struct Warnings(Mutex<Vec<String>>);

impl Warnings {
    /// What has been said so far.
    pub fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.0.lock())
    }
}

impl Observer for Warnings {
    fn note(&self, text: &str) {
        self.0.lock().push(text.to_owned());
    }

    fn skipped(&self, text: &str) {
        self.note(&format!("skipped {text}"));
    }
}

/// Passes each note to an [`Observer`] once, however often a file is read. The default drops them.
#[derive(Clone, Default)]
pub struct Notes {
    observer: Option<Arc<dyn Observer>>,
    said: Arc<Mutex<HashSet<String>>>,
    prefix: String,
}

impl Notes {
    /// Notes for `observer`.
    pub fn new(observer: Arc<dyn Observer>) -> Self {
        Self { observer: Some(observer), ..Self::default() }
    }

    /// The same notes, each starting with the name of a file.
    pub(crate) fn about(&self, file: &str) -> Self {
        Self { prefix: format!("{file}: "), ..self.clone() }
    }

    pub(crate) fn say(&self, text: &str) {
        let Some(observer) = &self.observer else { return };
        let (text, mut said) = (format!("{}{text}", self.prefix), self.said.lock());
        if said.len() < MOST_NOTES && said.insert(text.clone()) {
            observer.note(&text);
            if said.len() == MOST_NOTES {
                observer.note("any further notes are left out");
            }
        }
    }
}
