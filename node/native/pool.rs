//! The threads that calls run on.
//!
//! Node's own pool has four threads, which its file operations need too. A few compactions, or
//! writes that wait for their turn, would take them all.

use std::collections::VecDeque;
use std::num::NonZero;
use std::sync::OnceLock;
use std::time::{Duration, Instant};
use std::{io, thread};

use parking_lot::{Condvar, Mutex, MutexGuard};

type Job = Box<dyn FnOnce() + Send>;

/// For reads, which keep a core busy unless they wait for the disk.
pub static READS: Pool = Pool::new("drumlin-read", || cores().max(4));
/// For every other call. Those may take minutes, and must not hold up a read.
pub static LONG_CALLS: Pool = Pool::new("drumlin-call", || 64);

pub fn cores() -> usize {
    static CORES: OnceLock<usize> = OnceLock::new();
    *CORES.get_or_init(|| thread::available_parallelism().map_or(1, NonZero::get))
}

/// Lets a moment pass, in a way that leaves a shared core's resources to its other thread.
pub fn spin() {
    for _ in 0..16 {
        std::hint::spin_loop();
    }
}

/// Its threads start when they are needed. They do not keep the process alive.
pub struct Pool {
    name: &'static str,
    most_threads: fn() -> usize,
    state: Mutex<State>,
    has_job: Condvar,
}

struct State {
    /// Each with the time for which its thread then spins before it sleeps.
    jobs: VecDeque<(Job, Duration)>,
    threads: usize,
    spinning_threads: usize,
}

impl Pool {
    const fn new(name: &'static str, most_threads: fn() -> usize) -> Self {
        let state = Mutex::new(State { jobs: VecDeque::new(), threads: 0, spinning_threads: 0 });
        Self { name, most_threads, state, has_job: Condvar::new() }
    }

    /// Queues a job, which must not panic. Fails if there is no thread and none will start.
    pub fn submit(&'static self, job: impl FnOnce() + Send + 'static) -> io::Result<()> {
        self.submit_and_spin(job, Duration::ZERO)
    }

    /// The same when another job is likely to follow within `gap` of this one's end.
    pub fn submit_and_spin(
        &'static self,
        job: impl FnOnce() + Send + 'static,
        gap: Duration,
    ) -> io::Result<()> {
        let mut state = self.state.lock();
        let is_taken_at_once =
            state.spinning_threads > state.jobs.len() || self.has_job.notify_one();
        if !is_taken_at_once && state.threads < (self.most_threads)() {
            match thread::Builder::new().name(self.name.into()).spawn(|| self.work()) {
                Ok(_) => state.threads += 1,
                Err(error) if state.threads == 0 => return Err(error),
                Err(_) => {}
            }
        }
        state.jobs.push_back((Box::new(job), gap));
        Ok(())
    }

    fn work(&self) {
        let mut spin_until = Instant::now();
        loop {
            let (job, gap) = self.next_job(spin_until);
            job();
            spin_until = Instant::now() + gap;
        }
    }

    fn next_job(&self, spin_until: Instant) -> (Job, Duration) {
        let mut state = self.state.lock();
        loop {
            if let Some(job) = state.jobs.pop_front() {
                return job;
            }
            if Instant::now() < spin_until {
                state.spinning_threads += 1;
                MutexGuard::unlocked(&mut state, spin);
                state.spinning_threads -= 1;
            } else {
                self.has_job.wait(&mut state);
            }
        }
    }
}

/// Holds something that is slow to drop, such as a store that has rows to flush, or the last
/// mapping of a large file. The garbage collector would drop it on JavaScript's thread.
pub struct DroppedInPool<T: Send + 'static>(pub Option<T>);

impl<T: Send + 'static> Drop for DroppedInPool<T> {
    fn drop(&mut self) {
        if let Some(held) = self.0.take() {
            // Without a thread, it has been dropped here after all.
            let _ = LONG_CALLS.submit(|| drop(held));
        }
    }
}
