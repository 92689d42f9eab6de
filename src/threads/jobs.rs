//! Runs the background jobs of every store in the process.
//!
//! Threads start when they are first needed, and sleep on a channel while there is nothing to do.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;
use std::{io, thread};

use crossbeam_channel::{Receiver, Sender};

use super::mutex::Mutex;
use super::per_process::PerProcess;

/// The most jobs of one queue that run at once.
const MOST_THREADS: usize = 3;

type Job = Box<dyn FnOnce() + Send>;
type Timed = (Instant, Queue, Job);

/// Flushes have threads of their own, so that they never wait for another store's merge.
#[derive(Clone, Copy)]
pub enum Queue {
    Flushes,
    Merges,
    /// Linking and repairing the graphs of memtables.
    Links,
    /// Searching again, to measure the recall.
    Audits,
}

/// Queues a job, which must not panic. Fails if there is no thread to run it and none will start.
pub fn submit(queue: Queue, job: impl FnOnce() + Send + 'static) -> io::Result<()> {
    static QUEUES: PerProcess<[Runners; 4]> = PerProcess::new();
    let name = match queue {
        Queue::Flushes => "drumlin-flush",
        Queue::Merges => "drumlin-compact",
        Queue::Links => "drumlin-link",
        Queue::Audits => "drumlin-audit",
    };
    QUEUES.get()[queue as usize].submit(name, Box::new(job))
}

/// Queues a job at `deadline`.
pub fn submit_at(
    deadline: Instant,
    queue: Queue,
    job: impl FnOnce() + Send + 'static,
) -> io::Result<()> {
    static TIMER: PerProcess<Mutex<Option<Sender<Timed>>>> = PerProcess::new();
    // With a thread in the queue already, submitting at the deadline cannot fail.
    submit(queue, || {})?;
    let mut timer = TIMER.get().lock();
    let sender = match &*timer {
        Some(sender) => sender,
        None => {
            let (sender, receiver) = crossbeam_channel::unbounded();
            thread::Builder::new()
                .name("drumlin-timer".into())
                .spawn(move || run_timer(&receiver))?;
            timer.insert(sender)
        }
    };
    sender
        .send((deadline, queue, Box::new(job)))
        .map_err(|_| io::Error::other("the timer has stopped"))
}

fn run_timer(submitted: &Receiver<Timed>) {
    let mut waiting: Vec<Timed> = Vec::new();
    loop {
        let received = match waiting.iter().map(|(deadline, ..)| *deadline).min() {
            Some(next) => submitted.recv_deadline(next).ok(),
            None => submitted.recv().ok(),
        };
        waiting.extend(received);
        let now = Instant::now();
        for (_, queue, job) in waiting.extract_if(.., |(deadline, ..)| *deadline <= now) {
            let _ = submit(queue, job);
        }
    }
}

/// One queue and its threads.
struct Runners {
    sender: Sender<Job>,
    receiver: Receiver<Job>,
    threads: Mutex<usize>,
    /// The jobs that are queued or running.
    unfinished: AtomicUsize,
}

impl Default for Runners {
    fn default() -> Self {
        let (sender, receiver) = crossbeam_channel::unbounded();
        Self { sender, receiver, threads: Mutex::new(0), unfinished: AtomicUsize::new(0) }
    }
}

impl Runners {
    fn submit(&'static self, name: &str, job: Job) -> io::Result<()> {
        let mut threads = self.threads.lock();
        if *threads <= self.unfinished.load(Ordering::Relaxed) && *threads < MOST_THREADS {
            match thread::Builder::new().name(name.into()).spawn(|| self.run()) {
                Ok(_) => *threads += 1,
                Err(error) if *threads == 0 => return Err(error),
                Err(_) => {}
            }
        }
        self.unfinished.fetch_add(1, Ordering::Relaxed);
        self.sender.send(job).map_err(|_| io::Error::other("the queue has closed"))
    }

    fn run(&self) {
        for job in &self.receiver {
            job();
            self.unfinished.fetch_sub(1, Ordering::Relaxed);
        }
    }
}
