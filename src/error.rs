//! The one error type.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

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
    #[error(
        "cannot {action} {}: {cause}{}",
        path.display(),
        advice.map(|advice| format!("; {advice}")).unwrap_or_default()
    )]
    #[non_exhaustive]
    Io {
        /// What was attempted, such as "write".
        action: &'static str,
        /// The file or directory.
        path: PathBuf,
        /// The system's answer. A full disk has the kind [`io::ErrorKind::StorageFull`].
        cause: Arc<io::Error>,
        /// What the caller can do instead, if that is known.
        advice: Option<&'static str>,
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

    /// A later release wrote this file, in a format or with features that this one lacks.
    #[error(
        "{} has format version {version}{}, which needs a newer drumlin",
        path.display(),
        if features.is_empty() { String::new() } else { format!(" with {}", features.join(", ")) }
    )]
    #[non_exhaustive]
    NewerFormat {
        /// The file.
        path: PathBuf,
        /// The version that it declares.
        version: u32,
        /// The features that this release lacks, if it knows the version.
        features: Vec<String>,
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

    /// The store already has a writer, and the two did not both ask to share it.
    #[error(
        "{} is already open for writing{}{}",
        path.display(),
        if *is_this_process { " in this process" } else { "" },
        if *is_other_release {
            ", shared by another release of drumlin; close it in those processes, or open it read-only"
        } else if *is_shared {
            ", as a shared store; open it with shared=True too, or read-only"
        } else {
            "; close that writer, open the store read-only, or open both with shared=True"
        }
    )]
    #[non_exhaustive]
    Locked {
        /// The directory.
        path: PathBuf,
        /// Whether the store is open [shared](crate::Options::shared), and so can be joined.
        is_shared: bool,
        /// Whether this process has it open for writing.
        is_this_process: bool,
        /// Whether its shared writers are of a release that this one cannot share it with.
        is_other_release: bool,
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

    /// The handle was inherited through `fork`, and is not [shared](crate::Options::shared).
    #[error(
        "this store was opened before the process forked; open it again in the child, or open it \
         with shared=True"
    )]
    Forked,

    /// An earlier failure stopped all writing. Reads go on. To write again, mend the cause and
    /// call [`Store::resume`](crate::Store::resume), or reopen the store.
    #[error(
        "the store takes no writes until it is resumed or reopened, because of this failure: {cause}"
    )]
    #[non_exhaustive]
    Halted {
        /// The first failure.
        cause: Box<Error>,
    },

    /// The system would not provide memory.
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

    /// The store's directory, or a file that the handle was using, was removed or replaced. The
    /// handle leaves alone whatever stands there now.
    #[error("the store at {} was removed while it was open; open it again", path.display())]
    #[non_exhaustive]
    Removed {
        /// The path that the directory was opened at.
        path: PathBuf,
    },

    /// Another writer of a shared store kept its turn for longer than the
    /// [timeout](crate::Options::timeout). Nothing changed, and the call can be repeated.
    #[error(
        "timed out after {waited:.1?} waiting for {} to finish its turn at {}",
        match holder {
            Some(holder) if *holder == std::process::id() => format!("this process ({holder})"),
            Some(holder) => format!("process {holder}"),
            None => "another process".into(),
        },
        path.display()
    )]
    #[non_exhaustive]
    Busy {
        /// The directory.
        path: PathBuf,
        /// The id of the process whose turn it is, unless it has yet to say so.
        holder: Option<u32>,
        /// How long the call waited.
        waited: Duration,
    },

    /// What a batch [requires](crate::Batch::require) did not hold, and nothing changed.
    #[error("{reason}")]
    #[non_exhaustive]
    Conflict {
        /// What was found instead.
        reason: String,
    },
}

impl Error {
    /// Says what a refusal is of. Any other error stays as it is.
    pub(crate) fn about(self, subject: std::fmt::Arguments) -> Self {
        match self {
            Self::InvalidInput { row, reason } => {
                Self::InvalidInput { row, reason: format!("{subject}: {reason}") }
            }
            other => other,
        }
    }

    pub(crate) fn invalid(reason: impl Into<String>) -> Self {
        Self::InvalidInput { row: None, reason: reason.into() }
    }

    pub(crate) fn conflict(reason: String) -> Self {
        Self::Conflict { reason }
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

    /// Points a caller who may not write to a store at the way to read it.
    pub(crate) fn advising_read_only(mut self) -> Self {
        use io::ErrorKind::{PermissionDenied, ReadOnlyFilesystem};
        if let Self::Io { cause, advice, .. } = &mut self
            && matches!(cause.kind(), PermissionDenied | ReadOnlyFilesystem)
        {
            *advice = Some("a store that may not be written can be opened with read_only");
        }
        self
    }

    /// Explains a file system's refusal of locks or of shared memory.
    pub(crate) fn advising_against_sharing(mut self) -> Self {
        use io::ErrorKind::{PermissionDenied, ReadOnlyFilesystem, StorageFull};
        if let Self::Io { cause, advice, .. } = &mut self
            && !matches!(cause.kind(), PermissionDenied | ReadOnlyFilesystem | StorageFull)
        {
            *advice = Some("shared=True needs a local file system with locks and shared memory");
        }
        self.advising_read_only()
    }

    /// A file that the manifest names must be there.
    pub(crate) fn missing_as_damage(self) -> Self {
        match &self {
            Self::Io { path, .. } if self.is_missing_file() => Self::damaged(path, "it is missing"),
            _ => self,
        }
    }

    pub(crate) fn is_missing_file(&self) -> bool {
        matches!(self, Self::Io { cause, .. } if cause.kind() == io::ErrorKind::NotFound)
    }

    /// Windows denies access to a file that is being removed, instead of calling it missing.
    pub(crate) fn may_be_removed_file(&self) -> bool {
        use io::ErrorKind::{NotFound, PermissionDenied};
        matches!(self, Self::Io { cause, .. } if matches!(cause.kind(), NotFound | PermissionDenied))
    }
}

/// Adds the action and the path to an I/O error.
pub(crate) trait IoContext<T> {
    fn context(self, action: &'static str, path: &Path) -> Result<T>;
}

impl<T> IoContext<T> for io::Result<T> {
    fn context(self, action: &'static str, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::Io {
            action,
            path: path.to_owned(),
            cause: Arc::new(cause),
            advice: None,
        })
    }
}
