//! Runs audits in the background, as often as the searches pay for.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use arc_swap::{ArcSwap, ArcSwapOption};

use super::findings::{Finding, Findings, RecallStats};
use crate::threads::DropSignal;
use crate::threads::jobs::{self, Queue};

/// Audits take at most one part in this many of the time that searches take.
const SEARCHED_FOR_AUDITED: i64 = 64;
/// What it costs to wake a thread for one.
const OVERHEAD: Duration = Duration::from_micros(30);
/// The first waits until this much is paid for, so a few searches start no thread.
const FIRST_COST: Duration = Duration::from_micros(100);
/// Taken from the credit while an audit runs, so that no other starts.
const RUNNING: i64 = i64::MAX / 2;
/// How long closing waits for one to let go of the store's files.
const ENDS_WITHIN: Duration = Duration::from_secs(2);

type Waiter = AssertUnwindSafe<Box<dyn Fn() + Send + Sync>>;

/// It takes no lock, so a forked child can go on with a snapshot that it has inherited.
pub struct Auditor {
    /// The nanoseconds of searching that no audit has been charged to.
    credit: AtomicI64,
    findings: ArcSwap<Findings>,
    latest: ArcSwapOption<Waiter>,
}

fn nanoseconds(time: Duration) -> i64 {
    time.as_nanos() as i64
}

impl Default for Auditor {
    fn default() -> Self {
        let credit = AtomicI64::new(-SEARCHED_FOR_AUDITED * nanoseconds(FIRST_COST));
        Self { credit, findings: ArcSwap::default(), latest: ArcSwapOption::empty() }
    }
}

impl Auditor {
    /// Counts the time of a search. If it is this one's turn, `prepare` makes its audit.
    pub fn searched<A>(self: &Arc<Self>, took: Duration, prepare: impl FnOnce() -> A)
    where
        A: FnOnce() -> Option<Finding> + Send + 'static,
    {
        // By the credit before it, or slow searches would be chosen more often.
        let is_due = self.credit.fetch_add(nanoseconds(took), Relaxed) >= 0;
        let claim = |credit| (credit >= 0).then_some(-RUNNING);
        if is_due && self.credit.fetch_update(Relaxed, Relaxed, claim).is_ok() {
            self.start(prepare());
        }
    }

    fn start(self: &Arc<Self>, audit: impl FnOnce() -> Option<Finding> + Send + 'static) {
        let (auditor, ended) = (self.clone(), DropSignal::default());
        self.latest.store(Some(Arc::new(AssertUnwindSafe(Box::new(ended.waiter(ENDS_WITHIN))))));
        let job = move || {
            let start = Instant::now();
            if let Ok(Some(finding)) = catch_unwind(AssertUnwindSafe(audit)) {
                auditor.findings.store(auditor.findings.load().with(finding).into());
            }
            let cost = SEARCHED_FOR_AUDITED * nanoseconds(start.elapsed() + OVERHEAD);
            auditor.credit.fetch_add(RUNNING - cost, Relaxed);
            drop(ended);
        };
        if let Err(error) = jobs::submit(Queue::Audits, job) {
            tracing::warn!(%error, "no thread could be started to audit searches");
        }
    }

    /// What the estimate of the share that a search misses is multiplied by.
    pub fn correction(&self) -> f32 {
        self.findings.load().correction()
    }

    /// What has been found so far.
    pub fn stats(&self) -> RecallStats {
        self.findings.load().stats
    }

    /// Returns once the audit that is running, if any, has dropped all that it holds.
    pub fn wait(&self) {
        self.latest.load_full().inspect(|wait| (wait.0)());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FINDING: Finding = Finding { asked: 0.5, estimated: 0.25, missed: 0.25 };

    #[test]
    fn one_audit_runs_at_a_time_and_only_once_it_is_paid_for() {
        let (auditor, hour) = (Arc::new(Auditor::default()), Duration::from_secs(3600));
        let (release, released) = crossbeam_channel::bounded::<()>(0);
        let mut started = 0;
        let mut search = |took| {
            auditor.searched(took, || {
                started += 1;
                let released = released.clone();
                move || released.recv().is_err().then_some(FINDING)
            });
            started
        };
        assert_eq!([FIRST_COST, hour, hour, hour, hour].map(&mut search), [0, 0, 1, 1, 1]);
        drop(release);
        auditor.wait();
        assert_eq!((auditor.stats().audited, auditor.stats().measured), (1, Some(0.75)));
        assert_eq!([Duration::ZERO].map(&mut search), [2]);
        auditor.wait();
        // What the second did not need is not saved up.
        assert_eq!([Duration::ZERO].map(&mut search), [2]);
    }
}
