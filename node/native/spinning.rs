//! Reads that are awaited one after another.
//!
//! Waking a thread and then the event loop takes longer than most searches. So in such a loop,
//! JavaScript's thread spins for a moment to take the answer directly. The read itself still runs in
//! the pool, so one that turns out to be slow holds the event loop for no more than that moment.

use std::cell::RefCell;
use std::mem;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use drumlin_binding::catch_panic;
use napi::Env;
use napi::bindgen_prelude::{ToNapiValue, Unknown};
use parking_lot::Mutex;

use crate::calls::{Settle, now, promise};
use crate::pool::{READS, cores, spin};

/// The longest wait for one answer. It must cover waking a thread as well as a search.
const PATIENCE: Duration = Duration::from_micros(250);
/// How long the thread that answered waits for the next read, while JavaScript parses the answer.
const GAP: Duration = Duration::from_micros(75);
/// Answers are taken directly for at most this long after one came through the event loop.
const STRETCH: Duration = Duration::from_millis(2);
/// After a wait in vain, as when the other cores are busy, this many reads do without.
const READS_TO_SKIP: u32 = 64;

/// What one JavaScript thread knows of its recent reads.
#[derive(Default)]
struct Pace {
    unanswered: usize,
    last_turn: Option<Instant>,
    to_skip: u32,
}

thread_local!(static PACE: RefCell<Pace> = RefCell::default());

impl Pace {
    fn should_spin(&mut self) -> bool {
        self.to_skip = self.to_skip.saturating_sub(1);
        let is_in_loop = self.last_turn.is_some_and(|turn| turn.elapsed() < STRETCH);
        is_in_loop && self.unanswered == 0 && self.to_skip == 0 && cores() > 1
    }
}

/// Where a read and its caller meet. Whichever is first leaves its part.
enum Meeting<T> {
    Empty,
    Answer(Result<T>),
    Caller(Settle<T>),
}

/// Runs `work` in the pool of reads, and gives its result or a promise of it.
pub fn read<'env, T: ToNapiValue + Send + 'static>(
    env: &'env Env,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> napi::Result<Unknown<'env>> {
    let spins = PACE.with_borrow_mut(Pace::should_spin);
    let meeting = Arc::new(Mutex::new(Meeting::Empty));
    let theirs = meeting.clone();
    let job = move || {
        let answer = catch_panic(work);
        let mut meeting = theirs.lock();
        match mem::replace(&mut *meeting, Meeting::Empty) {
            Meeting::Caller(settle) => settle(answer),
            _ => *meeting = Meeting::Answer(answer),
        }
    };
    now(env, || Ok(READS.submit_and_spin(job, if spins { GAP } else { Duration::ZERO })?))?;

    let start = Instant::now();
    while spins && start.elapsed() < PATIENCE {
        spin();
        let found = mem::replace(&mut *meeting.lock(), Meeting::Empty);
        if let Meeting::Answer(answer) = found {
            return now(env, || answer)?.into_unknown(env);
        }
    }
    let (promise, settle) = promise(env, || {
        PACE.with_borrow_mut(|pace| {
            pace.unanswered -= 1;
            pace.last_turn = Some(Instant::now());
        });
    })?;
    PACE.with_borrow_mut(|pace| {
        pace.unanswered += 1;
        if spins {
            pace.to_skip = READS_TO_SKIP;
        }
    });
    let mut meeting = meeting.lock();
    match mem::replace(&mut *meeting, Meeting::Empty) {
        Meeting::Answer(answer) => settle(answer),
        _ => *meeting = Meeting::Caller(settle),
    }
    Ok(promise)
}
