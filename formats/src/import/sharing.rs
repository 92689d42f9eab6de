//! How the commands that write open a store: alone or beside the processes that share it, and in
//! how much memory.

use std::path::Path;
use std::time::Duration;

use drumlin::{Error, Options, Store};

/// The flags that say so.
#[derive(Clone, Copy, clap::Args)]
pub struct Sharing {
    /// Let other processes share the store meanwhile; one that is open shared is always joined
    #[arg(long)]
    shared: bool,
    /// In a shared store, wait this long for a turn to write [default: 60]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    /// Allocate no more than this, mapped files aside
    #[arg(long, value_name = "BYTES")]
    memory_limit: Option<usize>,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.ok_or("expected a number of seconds")
}

impl Sharing {
    /// [`open`](Self::open), for the store in a directory. What is written there must last, so
    /// `:memory:` is a name like any other.
    pub fn open_store(self, options: Options, path: &Path) -> drumlin::Result<(Store, bool)> {
        let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
        self.open(options, |options| options.open(&path))
    }

    /// Calls `open` with `options`, and again as a shared writer if the store turns out to be
    /// shared. Also returns whether it is.
    pub fn open<T>(
        self,
        options: Options,
        open: impl Fn(Options) -> drumlin::Result<T>,
    ) -> drumlin::Result<(T, bool)> {
        let options = self.memory_limit.into_iter().fold(options, Options::memory_limit);
        if !self.shared {
            match open(options.clone()) {
                Err(Error::Locked { is_shared: true, .. }) => {}
                opened => return Ok((opened?, false)),
            }
        }
        Ok((open(self.timeout.into_iter().fold(options.shared(true), Options::timeout))?, true))
    }
}
