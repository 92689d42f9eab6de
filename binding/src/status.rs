//! The kinds of failure that a program can tell apart.

use std::panic::{self, AssertUnwindSafe};
use std::{fmt, io};

use anyhow::Result;
use drumlin::Error;

/// How a call ended. A later release may add values, but never changes one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
pub enum Status {
    /// The call succeeded.
    Ok = 0,
    /// An argument was refused, and nothing changed.
    InvalidInput = 1,
    /// There is no store at the path, and no dimension was given to create one with.
    NotFound = 2,
    /// A store was to be created in a directory that holds other files.
    NotEmpty = 3,
    /// The store has another writer, and the two did not both ask to share it.
    Locked = 4,
    /// Another writer kept its turn for longer than the timeout. The call can be repeated.
    Busy = 5,
    /// The store was opened read-only.
    ReadOnly = 6,
    /// The store has been closed.
    Closed = 7,
    /// The handle was inherited through `fork`, and is not shared.
    Forked = 8,
    /// The store's directory was removed or replaced while it was open.
    Removed = 9,
    /// A file does not hold what was written to it.
    Damaged = 10,
    /// A later release wrote the store, with features that this one lacks.
    NewerFormat = 11,
    /// The operating system refused an operation, as it does when the disk is full.
    Io = 12,
    /// The system would not provide memory.
    Exhausted = 13,
    /// An earlier failure has stopped all writing, until the store is resumed.
    Halted = 14,
    /// A bug in drumlin. The files on disk are unharmed.
    Internal = 15,
    /// What a batch requires did not hold, and nothing changed.
    Conflict = 16,
}

impl Status {
    /// The kind of a store's error.
    pub fn of_store(error: &Error) -> Self {
        match error {
            Error::InvalidInput { .. } => Self::InvalidInput,
            Error::NotFound { .. } => Self::NotFound,
            Error::NotEmpty { .. } => Self::NotEmpty,
            Error::Locked { .. } => Self::Locked,
            Error::Busy { .. } => Self::Busy,
            Error::ReadOnly => Self::ReadOnly,
            Error::Closed => Self::Closed,
            Error::Forked => Self::Forked,
            Error::Removed { .. } => Self::Removed,
            Error::Damaged { .. } | Error::SeveralDamaged { .. } => Self::Damaged,
            Error::NewerFormat { .. } => Self::NewerFormat,
            Error::Io { .. } => Self::Io,
            Error::Exhausted { .. } => Self::Exhausted,
            Error::Halted { .. } => Self::Halted,
            Error::Conflict { .. } => Self::Conflict,
            _ => Self::Internal,
        }
    }

    /// The kind of any error. One that comes neither from a store nor from the system is a
    /// refusal of the caller's input.
    pub fn of(error: &anyhow::Error) -> Self {
        let is_of_system = |error: &io::Error| error.raw_os_error().is_some();
        match error.chain().find_map(|cause| cause.downcast_ref()) {
            Some(of_store) => Self::of_store(of_store),
            None if error.is::<Panic>() => Self::Internal,
            None if error.downcast_ref().is_some_and(is_of_system) => Self::Io,
            None => Self::InvalidInput,
        }
    }
}

#[derive(Debug)]
struct Panic(String);

impl fmt::Display for Panic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "internal error: {}", self.0)
    }
}

impl std::error::Error for Panic {}

/// Runs `call`, and turns a panic into an error whose status is [`Status::Internal`].
pub fn catch_panic<T>(call: impl FnOnce() -> Result<T>) -> Result<T> {
    panic::catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(|payload| {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let reason = text.or(payload.downcast_ref().copied()).unwrap_or("a panic");
        Err(Panic(reason.to_owned()).into())
    })
}
