//! The rayon pools that lend threads to parallel loops.
//!
//! The thread that starts a loop always works on it, and a pool lends only threads that are idle.
//! Nothing ever queues in a pool, so a short loop cannot get stuck behind a long one.

use std::num::NonZero;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::per_process::PerProcess;

/// The number of threads that can run at once.
pub fn cores() -> usize {
    thread::available_parallelism().map_or(1, NonZero::get)
}

/// There are two pools, so that a merge leaves threads for writes and searches.
#[derive(Clone, Copy, Debug)]
pub enum Pool {
    Foreground,
    Background,
}

impl Pool {
    /// Runs `main` on this thread, and returns once it and its helpers have ended.
    ///
    /// `main` is given a function that starts `task` on one more helper and returns true, or
    /// returns false if no thread is idle.
    pub fn with_helpers<R>(
        self,
        task: &(dyn Fn() + Sync),
        main: impl FnOnce(&dyn Fn() -> bool) -> R,
    ) -> R {
        let help = || {
            task();
            #[cfg(feature = "unstable")]
            crate::distance_counter::add_to_total();
        };
        // A thread of the application's own rayon pool would run the application's other tasks
        // while it waited for a rayon scope, and they may need a lock that it holds.
        if rayon::current_thread_index().is_some() {
            return thread::scope(|scope| {
                main(&|| thread::Builder::new().spawn_scoped(scope, help).is_ok())
            });
        }
        let Some(threads) = self.threads() else { return main(&|| false) };
        threads.pool.in_place_scope(|scope| {
            main(&|| {
                let Some(loan) = threads.lend() else { return false };
                scope.spawn(move |_| {
                    let _loan = loan;
                    help();
                });
                true
            })
        })
    }

    /// None if the system would not start them, in which case callers do all the work.
    fn threads(self) -> Option<&'static Threads> {
        static POOLS: PerProcess<[OnceLock<Option<Threads>>; 2]> = PerProcess::new();
        let name = match self {
            Self::Foreground => "drumlin-worker",
            Self::Background => "drumlin-merger",
        };
        let start = || {
            let builder = ThreadPoolBuilder::new().num_threads(cores());
            let pool = builder.thread_name(move |_| name.into()).build().ok()?;
            Some(Threads { idle: pool.current_num_threads().into(), pool })
        };
        POOLS.get()[self as usize].get_or_init(start).as_ref()
    }
}

struct Threads {
    pool: ThreadPool,
    idle: AtomicUsize,
}

impl Threads {
    fn lend(&self) -> Option<Loan<'_>> {
        let take_one = |idle: usize| idle.checked_sub(1);
        self.idle.fetch_update(Ordering::Relaxed, Ordering::Relaxed, take_one).ok()?;
        Some(Loan(self))
    }
}

/// Counts one thread as busy until it is dropped.
struct Loan<'a>(&'a Threads);

impl Drop for Loan<'_> {
    fn drop(&mut self) {
        self.0.idle.fetch_add(1, Ordering::Relaxed);
    }
}
