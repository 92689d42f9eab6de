//! Adds a resolved batch to the open log and to its memtable.

use std::io;
use std::sync::Arc;
use std::time::Instant;

use super::config::{Config, Durability};
use super::peers::Peers;
use super::resolve::Resolved;
use super::scheduler::Scheduler;
use super::version_set::{Head, VersionSet};
use crate::error::{Error, Result};
use crate::memtable::{Backing, LogId, Memtable, reserve_index_file};
use crate::threads::Workers;
use crate::view::{Access, Part, View, new_rows};
use crate::wal::{LogWriter, Op};

/// A log of nothing but small changes is ended at this size, to keep recovery short.
const MOST_LOG_BYTES_BESIDE_VECTORS: u64 = 128 << 20;
/// Linking this many rows takes long enough to hide the writing of the log behind it.
const LARGE_BATCH_ROWS: usize = 128;
/// The next batch is expected to be as large as the last, up to this many rows.
const MOST_PREPARED: usize = 4096;

pub struct Appender {
    pub config: Config,
    pub versions: Arc<VersionSet>,
    pub scheduler: Arc<Scheduler>,
}

impl Appender {
    /// Makes the result the head, and seals the log if it is then full.
    pub fn append(&self, head: &mut Head, log: &LogWriter, resolved: &Resolved) -> Result<()> {
        match &self.versions.peers {
            Some(peers) => self.append_shared(peers, head, log, &resolved.ops)?,
            None => self.append_alone(head, log, resolved)?,
        }
        head.last_write = Instant::now();
        self.seal_if_full(head, log)
    }

    fn append_alone(&self, head: &mut Head, log: &LogWriter, resolved: &Resolved) -> Result<()> {
        let (config, health) = (&self.config, &self.versions.health);
        let (ops, rows) = (&resolved.ops, new_rows(&resolved.ops));
        let (mut view, is_large) = (View::clone(&head.view), rows.len() >= LARGE_BATCH_ROWS);
        view.reserve(log.number, &rows, || {
            let memtable =
                Memtable::new(&config.schema, config.memtable_rows, &rows, Backing::default())?;
            Ok(Part::of_memtable(log.number, Arc::new(memtable)))
        })?;
        let memtable = view.memtable_of(log.number).map(|(_, memtable)| memtable.clone());
        let to_link =
            memtable.as_ref().filter(|it| !self.scheduler.linker.defers(head, it, is_large));

        let workers = Workers::new(config.threads);
        let mut add_to_memory = || {
            view.apply(ops, &resolved.before, &workers)?;
            to_link.map_or(Ok(()), |memtable| link(memtable, &workers))
        };
        health.or_halt(|| {
            match &memtable {
                Some(memtable) if is_large => {
                    let add_to_log = || self.log_large_batch(log, ops, memtable, rows.len());
                    workers.join_io(add_to_log, add_to_memory)?;
                }
                _ => log.append(ops).and_then(|()| add_to_memory())?,
            }
            // Appending to a file that has been removed succeeds, so this must be asked.
            log.check_present(&self.versions.dir)
        })?;
        head.view = Arc::new(view);
        Ok(())
    }

    /// The batch is appended, and then read from the log like any other process's.
    fn append_shared(
        &self,
        peers: &Peers,
        head: &mut Head,
        log: &LogWriter,
        ops: &[Op],
    ) -> Result<()> {
        let (versions, config, rows) = (&self.versions, &self.config, new_rows(ops));
        let memtable_in = |head: &Head| Some(head.view.memtable_of(log.number)?.1.clone());
        versions.health.or_halt(|| {
            if !rows.is_empty() {
                let id = LogId { store: versions.identity, number: log.number };
                let (memtable, most_rows) = (memtable_in(head), config.memtable_rows);
                reserve_index_file(
                    &versions.dir,
                    (id, &config.schema),
                    memtable.as_deref(),
                    (&rows, most_rows),
                )?;
            }
            log.append(ops)?;
            log.check_present(&versions.dir)?;
            let workers = Workers::new(config.threads);
            let mut add_to_memory = || {
                head.follow(peers, &versions.dir, Access::InTurn)?;
                match memtable_in(head) {
                    Some(memtable) if memtable.index().is_shared() => link(&memtable, &workers),
                    // The others would wait for the rows to be published.
                    Some(_) => Err(Error::exhausted(
                        "the shared index",
                        io::Error::other("it could not be mapped"),
                    )),
                    None => Ok(()),
                }
            };
            if rows.len() >= LARGE_BATCH_ROWS {
                workers.join_io(|| self.sync_early(log), add_to_memory)
            } else {
                add_to_memory()
            }
        })?;
        // Readers of a shared store do not wait for the sync, in this process or any other.
        versions.publish(&head.view);
        head.view.publish_shared_indexes();
        Ok(())
    }

    fn seal_if_full(&self, head: &mut Head, log: &LogWriter) -> Result<()> {
        let config = &self.config;
        let vector_bytes = (config.memtable_rows * config.schema.vector_bytes()) as u64;
        if head.view.memtable_of(log.number).is_some_and(|(_, memtable)| memtable.is_full())
            || log.len() > vector_bytes + MOST_LOG_BYTES_BESIDE_VECTORS
        {
            self.versions.health.or_halt(|| head.journal.seal())?;
        }
        Ok(())
    }

    /// What a second thread does while the batch is linked. No reader sees it before both are done.
    fn log_large_batch(
        &self,
        log: &LogWriter,
        ops: &[Op],
        memtable: &Memtable,
        rows: usize,
    ) -> Result<()> {
        log.append(ops)?;
        if self.config.threads > 1 {
            memtable.prepare(rows.min(MOST_PREPARED));
        }
        self.sync_early(log)
    }

    /// Only a head start. The log remembers a failure, for the sync that ends the write to report.
    fn sync_early(&self, log: &LogWriter) -> Result<()> {
        if self.config.durability == Durability::Sync {
            log.sync_early();
        }
        Ok(())
    }
}

fn link(memtable: &Memtable, workers: &Workers) -> Result<()> {
    match memtable.link(workers) {
        // The batch stands all the same. Its rows are scanned until they are linked.
        Err(Error::Interrupted) => Ok(()),
        linked => linked,
    }
}
