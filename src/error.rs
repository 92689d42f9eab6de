//! The one error type.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The result of a call that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Everything that can go wrong.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument was refused, and nothing changed.
    #[error("{}{reason}", row.map(|row| format!("row {row}: ")).unwrap_or_default())]
    #[non_exhaustive]
    InvalidInput {
        /// The position in the batch, from 0, when one row is at fault.
        row: Option<usize>,
        /// What is wrong with it.
        reason: String,
    },

    /// The operating system refused an operation.
    #[error("cannot {action} {}: {cause}", path.display())]
    #[non_exhaustive]
    Io {
        /// What was attempted, such as "write".
        action: &'static str,
        /// The file or directory.
        path: PathBuf,
        /// The system's answer. A full disk has the kind [`io::ErrorKind::StorageFull`].
        cause: Arc<io::Error>,
    },

    /// A file does not hold what was written to it, or is missing.
    #[error("{} is damaged: {reason}", path.display())]
    #[non_exhaustive]
    Damaged {
        /// The file.
        path: PathBuf,
        /// What was found.
        reason: String,
    },

    /// More than one file is damaged.
    #[error("{}", findings.iter().map(ToString::to_string).collect::<Vec<_>>().join("; "))]
    #[non_exhaustive]
    SeveralDamaged {
        /// An error for each file.
        findings: Vec<Error>,
    },

    /// A later release wrote this file in a format that this one cannot read.
    #[error("{} has format version {version}, which needs a newer drumlin", path.display())]
    #[non_exhaustive]
    NewerFormat {
        /// The file.
        path: PathBuf,
        /// The version that it declares.
        version: u32,
    },

    /// There is no store at the path, and no dimension was given to create one with.
    #[error("there is no store at {}", path.display())]
    #[non_exhaustive]
    NotFound {
        /// The directory.
        path: PathBuf,
    },

    /// A store was to be created in a directory that holds other files.
    #[error("cannot create a store in {}: it holds other files, such as {example}", path.display())]
    #[non_exhaustive]
    NotEmpty {
        /// The directory.
        path: PathBuf,
        /// The name of one of the files.
        example: String,
    },

    /// The store already has a writer.
    #[error("{} is already open for writing; close that writer or open it read-only", path.display())]
    #[non_exhaustive]
    Locked {
        /// The directory.
        path: PathBuf,
    },

    /// The store was opened read-only.
    #[error("the store is open read-only")]
    ReadOnly,

    /// The store was closed, perhaps through a clone of this handle.
    #[error("the store is closed")]
    Closed,

    /// The caller broke the call off; see [`interruptible`](crate::interruptible).
    #[error("interrupted")]
    Interrupted,

    /// The handle was inherited through `fork`.
    #[error("this store was opened before the process forked; open it again in the child")]
    Forked,

    /// An earlier failure stopped all writing. Reads go on; reopen the store to write again.
    #[error("the store takes no writes until it is reopened, because of this failure: {cause}")]
    #[non_exhaustive]
    Halted {
        /// The first failure.
        cause: Box<Error>,
    },

    /// The system would not provide memory or a thread.
    #[error("cannot get {resource}: {cause}")]
    #[non_exhaustive]
    Exhausted {
        /// What was asked for.
        resource: String,
        /// The system's answer.
        cause: Arc<io::Error>,
    },

    /// A bug in drumlin. The files on disk are unharmed.
    #[error("internal error: {reason}")]
    #[non_exhaustive]
    Internal {
        /// The message of the panic or the broken rule.
        reason: String,
    },
}

impl Error {
    pub(crate) fn invalid(reason: impl Into<String>) -> Self {
        Self::InvalidInput { row: None, reason: reason.into() }
    }

    pub(crate) fn damaged(path: &Path, reason: impl Into<String>) -> Self {
        Self::Damaged { path: path.to_owned(), reason: reason.into() }
    }

    pub(crate) fn internal(reason: impl Into<String>) -> Self {
        Self::Internal { reason: reason.into() }
    }

    pub(crate) fn exhausted(resource: impl Into<String>, cause: io::Error) -> Self {
        Self::Exhausted { resource: resource.into(), cause: Arc::new(cause) }
    }

    /// Names the row of a batch that bad input came from.
    pub(crate) fn at_row(self, row: usize) -> Self {
        match self {
            Self::InvalidInput { reason, .. } => Self::InvalidInput { row: Some(row), reason },
            other => other,
        }
    }

    pub(crate) fn is_missing_file(&self) -> bool {
        matches!(self, Self::Io { cause, .. } if cause.kind() == io::ErrorKind::NotFound)
    }
}

/// Adds the action and the path to an I/O error.
pub(crate) trait IoContext<T> {
    fn context(self, action: &'static str, path: &Path) -> Result<T>;
}

impl<T> IoContext<T> for io::Result<T> {
    fn context(self, action: &'static str, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::Io { action, path: path.to_owned(), cause: Arc::new(cause) })
    }
}
