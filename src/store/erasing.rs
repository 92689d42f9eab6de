//! The calls that make records expire, and that erase what has gone.

use super::api::Store;
use crate::error::Result;
use crate::view::Expiry;

impl Store {
    /// Makes each record expire at the time in this field of its metadata, which is a time in text
    /// or a number of Unix seconds. From then on it is gone for every read and write, and its space
    /// comes back. A record without such a value stays, and one with a list goes by the earliest.
    ///
    /// The setting is kept with the store. `None` ends it, and revives nothing. A snapshot keeps
    /// the records of its own moment.
    ///
    /// ```
    /// # use drumlin::{Options, Record, json};
    /// # let dir = tempfile::tempdir().unwrap();
    /// # let store = Options::new().dim(2).open(dir.path())?;
    /// store.upsert([Record::new(7, [0.6, 0.8]).metadata(json!({"until": "2001-02-03T04:05:06Z"}))])?;
    /// store.expire_by("until")?;
    /// assert!(!store.contains(7)?);
    /// # Ok::<(), drumlin::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`](crate::Error::InvalidInput) if the name is empty, starts with `$`,
    /// or has a position in a list. Otherwise it fails as a write does.
    pub fn expire_by<'a>(&self, field: impl Into<Option<&'a str>>) -> Result<()> {
        let expiry = field.into().map(Expiry::new).transpose()?;
        self.handle.role()?.primary()?.expire_by(expiry)
    }

    /// Erases what has been deleted, replaced or has expired. When it returns, no file in the
    /// store's directory holds such a value, id or word, and so no later backup does. It rewrites
    /// only the files that held one, while writes go on.
    ///
    /// It cannot reach snapshots that are still open, earlier backups, or the drive's free blocks.
    ///
    /// # Errors
    ///
    /// Those of [`compact`](Self::compact), and [`Error::Io`](crate::Error::Io) if an old file
    /// cannot be removed. Windows refuses that while a snapshot or another process has it mapped.
    pub fn purge(&self) -> Result<()> {
        self.handle.role()?.primary()?.purge()
    }
}
