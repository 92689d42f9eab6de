//! How a store is opened.

use std::sync::Arc;
use std::time::Duration;

use crate::clock::unix_seconds;
use crate::distance::{Metric, Precision};
use crate::engine::{Config, Durability};
use crate::error::{Error, Result};
use crate::family::Families;
use crate::fs::{Fs, OsFs};
use crate::graph::EdgeRule;
use crate::memory_limit::MemoryLimit;
use crate::memtable::Access;
use crate::schema::{RowCaps, Schema};
use crate::threads::cores;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);

/// Opens or creates a [`Store`](crate::Store).
///
/// The dimension, metric and precision are those of the default vector field. They and the edge
/// rule are fixed at creation, and giving another later is an error. The rest holds until the store
/// is closed.
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    dim: Option<usize>,
    create: bool,
    metric: Option<Metric>,
    precision: Option<Precision>,
    edge_rule: Option<EdgeRule>,
    durability: Durability,
    threads: Option<usize>,
    memtable_rows: Option<usize>,
    max_segment_rows: Option<usize>,
    memory_limit: Option<usize>,
    auto_compact: bool,
    pub(super) read_only: bool,
    pub(super) shared: bool,
    timeout: Option<Duration>,
    pub(super) fs: Arc<dyn Fs>,
    shows_jobs: bool,
    now: fn() -> f64,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            dim: None,
            create: false,
            metric: None,
            precision: None,
            edge_rule: None,
            durability: Durability::default(),
            threads: None,
            memtable_rows: None,
            max_segment_rows: None,
            memory_limit: None,
            auto_compact: true,
            read_only: false,
            shared: false,
            timeout: None,
            fs: Arc::new(OsFs),
            shows_jobs: true,
            now: unix_seconds,
        }
    }
}

impl Options {
    /// The defaults, which open an existing store for writing.
    pub fn new() -> Self {
        Self::default()
    }

    /// The number of values in a vector, 1 to 65,536. With this, an absent store is created.
    pub fn dim(self, dim: usize) -> Self {
        Self { dim: Some(dim), ..self }
    }

    /// Creates the store if it is absent, even without a [`dim`](Self::dim). It then has no vector
    /// field until one is [added](crate::Store::add_vector), and serves metadata, keywords and
    /// sparse vectors.
    pub fn create(self, create: bool) -> Self {
        Self { create, ..self }
    }

    /// How distances are measured. The default is [`Metric::Cosine`].
    pub fn metric(self, metric: Metric) -> Self {
        Self { metric: Some(metric), ..self }
    }

    /// How exactly vectors are kept. The default is [`Precision::F32`]; the others need a half and
    /// a third of its disk.
    ///
    /// ```
    /// # use drumlin::{Options, Precision, Record};
    /// # let dir = tempfile::tempdir().unwrap();
    /// let store = Options::new().dim(2).precision(Precision::F16).open(dir.path())?;
    /// store.upsert([Record::new(7, [2049.5, 0.5])])?;
    /// assert_eq!(store.get(7)?.unwrap().vector, [2050.0, 0.5]);
    /// # Ok::<(), drumlin::Error>(())
    /// ```
    pub fn precision(self, precision: Precision) -> Self {
        Self { precision: Some(precision), ..self }
    }

    /// Which edges the graphs keep. The default is [`EdgeRule::Hnsw`].
    pub fn edge_rule(self, rule: EdgeRule) -> Self {
        Self { edge_rule: Some(rule), ..self }
    }

    /// What a write survives. The default is [`Durability::Sync`].
    pub fn durability(self, durability: Durability) -> Self {
        Self { durability, ..self }
    }

    /// Opens an existing store without changing or locking anything, beside a writer in any
    /// process. [`Store::refresh`](crate::Store::refresh) catches up with that writer, and a
    /// [shared](Self::shared) handle does so by itself.
    pub fn read_only(self, read_only: bool) -> Self {
        Self { read_only, ..self }
    }

    /// Lets any number of handles that all ask for this, in any processes on one machine, write to
    /// the store in turn. A read sees every batch that was acknowledged before it began, and a
    /// handle still works after `fork`. With [`read_only`](Self::read_only), it follows any writer.
    ///
    /// ```
    /// # use drumlin::{Options, Record};
    /// # let dir = tempfile::tempdir().unwrap();
    /// let options = Options::new().dim(2).shared(true);
    /// let (one, other) = (options.open(dir.path())?, options.open(dir.path())?);
    /// one.upsert([Record::new(7, [0.6, 0.8])])?;
    /// assert!(other.contains(7)?);
    /// # Ok::<(), drumlin::Error>(())
    /// ```
    pub fn shared(self, shared: bool) -> Self {
        Self { shared, ..self }
    }

    /// How long a writer of a [shared](Self::shared) store waits for its turn before it fails with
    /// [`Error::Busy`]. The default is a minute.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout: Some(timeout), ..self }
    }

    /// The threads that one write, merge or batch search may use. The default is every core.
    /// They come from pools that all the stores of a process share.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// The rows that the memtable takes before it is flushed. The default is 256 MiB of `f32`
    /// vectors, but at most 524,288 rows. Fewer save memory and recovery time, and cost more
    /// merging.
    pub fn memtable_rows(self, rows: usize) -> Self {
        Self { memtable_rows: Some(rows), ..self }
    }

    /// The most rows that a merge puts in one segment, which bounds its memory. The default keeps
    /// that to about 4 GiB: 7 million rows of 384 dimensions.
    pub fn max_segment_rows(self, rows: usize) -> Self {
        Self { max_segment_rows: Some(rows), ..self }
    }

    /// Bounds the bytes that this handle allocates, mapped files aside, by sizing its memtables,
    /// merges and caches to fit. The least is 32 MiB, or more for very long vectors. A lower limit
    /// means more and smaller segments, and so slower searches.
    pub fn memory_limit(self, bytes: usize) -> Self {
        Self { memory_limit: Some(bytes), ..self }
    }

    /// Whether segments are merged in the background, as they are by default. Without it they are
    /// merged only by [`Store::compact`](crate::Store::compact) and
    /// [`Store::wait_for_compaction`](crate::Store::wait_for_compaction).
    pub fn auto_compact(self, auto_compact: bool) -> Self {
        Self { auto_compact, ..self }
    }

    /// The file system to use. No part of the interface.
    #[cfg(feature = "unstable")]
    pub fn fs(self, fs: Arc<dyn Fs>) -> Self {
        // Which operations a simulated disk is asked for must not depend on how long they take.
        Self { fs, shows_jobs: false, ..self }
    }

    /// What gives the time of day, in Unix seconds. No part of the interface.
    #[cfg(feature = "unstable")]
    pub fn clock(self, now: fn() -> f64) -> Self {
        Self { now, ..self }
    }

    pub(super) fn caps(&self) -> RowCaps {
        let memory = MemoryLimit(self.memory_limit);
        RowCaps { memtable: self.memtable_rows, segment: self.max_segment_rows, memory }
    }

    pub(super) fn check(&self) -> Result<()> {
        let counts = [
            ("threads", self.threads),
            ("memtable_rows", self.memtable_rows),
            ("max_segment_rows", self.max_segment_rows),
        ];
        if let Some((name, _)) = counts.iter().find(|(_, count)| *count == Some(0)) {
            return Err(Error::invalid(format!("{name} must be at least 1")));
        }
        if self.create && self.read_only {
            return Err(Error::invalid("a store cannot be created read-only"));
        }
        if self.timeout.is_some() && !self.shared {
            return Err(Error::invalid("timeout needs shared=True, since no other writer waits"));
        }
        Ok(())
    }

    pub(super) fn timeout_or_default(&self) -> Duration {
        self.timeout.unwrap_or(DEFAULT_TIMEOUT)
    }

    pub(super) fn has_metric(&self) -> bool {
        self.metric.is_some()
    }

    /// `schema`, with whatever these options say instead.
    pub(super) fn overriding(&self, schema: Schema) -> Schema {
        Schema {
            dim: self.dim.unwrap_or(schema.dim),
            metric: self.metric.unwrap_or(schema.metric),
            edge_rule: self.edge_rule.unwrap_or(schema.edge_rule),
            precision: self.precision.unwrap_or(schema.precision),
        }
        .settled()
    }

    pub(super) fn with_schema(self, schema: Schema) -> Self {
        if !schema.has_vectors() {
            return Self { dim: None, metric: None, precision: None, create: true, ..self }
                .edge_rule(schema.edge_rule);
        }
        self.dim(schema.dim)
            .metric(schema.metric)
            .precision(schema.precision)
            .edge_rule(schema.edge_rule)
    }

    /// These options, for reading a store of any schema.
    pub(super) fn for_source(&self) -> Self {
        Self {
            dim: None,
            create: false,
            metric: None,
            precision: None,
            edge_rule: None,
            read_only: true,
            ..self.clone()
        }
    }

    /// The schema to create a store with, if these options create one.
    pub(super) fn new_schema(&self) -> Result<Option<Schema>> {
        let schema = self.dim.map(|dim| self.overriding(Schema::of_dim(dim)));
        schema.as_ref().map_or(Ok(()), Schema::check)?;
        self.caps().check_memory(&schema.unwrap_or(Schema::of_dim(0)))?;
        self.edge_rule.map_or(Ok(()), |rule| rule.check())?;
        Ok(schema.or(self.create.then(|| Schema {
            edge_rule: self.edge_rule.unwrap_or_default(),
            ..Schema::of_dim(0)
        })))
    }

    /// Refuses to create a store with no vector field, if something has been said of one.
    pub(super) fn check_creation(&self) -> Result<()> {
        match self.dim.is_none() && (self.metric.is_some() || self.precision.is_some()) {
            true => {
                Err(Error::invalid("a new store needs a dimension to have a metric or a precision"))
            }
            false => Ok(()),
        }
    }

    /// Settles every option for a store with these column families.
    pub(super) fn resolve(&self, families: &Families) -> Result<Config> {
        fn agree<T: PartialEq>(
            what: &str,
            asked: Option<T>,
            stored: T,
            show: fn(T) -> String,
        ) -> Result<()> {
            match asked {
                Some(asked) if asked != stored => Err(Error::invalid(format!(
                    "the store's {what} is {}, not {}",
                    show(stored),
                    show(asked)
                ))),
                _ => Ok(()),
            }
        }
        families.list.iter().try_for_each(|family| self.caps().check_memory(&family.schema))?;
        let schema = families.default_schema();
        let names_field = self.dim.is_some() || self.metric.is_some() || self.precision.is_some();
        if names_field && !schema.has_vectors() {
            return Err(Error::invalid(
                "the store has no vector field to have a dimension, metric or precision; add one with add_vector",
            ));
        }
        let precision =
            self.precision.map(|precision| Schema { precision, ..schema }.settled().precision);
        agree("dimension", self.dim, schema.dim, |dim| dim.to_string())?;
        agree("metric", self.metric, schema.metric, |metric| metric.to_string())?;
        agree("precision", precision, schema.precision, |it| it.to_string())?;
        agree("edge rule", self.edge_rule, schema.edge_rule, |rule| format!("{rule:?}"))?;

        Ok(Config {
            durability: self.durability,
            threads: self.threads.unwrap_or_else(cores),
            cache_size: self.fs.cache_size().unwrap_or(u64::MAX),
            caps: self.caps(),
            now: self.now,
            shows_jobs: self.shows_jobs,
            auto_compact: self.auto_compact,
            access: match (self.read_only, self.shared) {
                (true, _) => Access::ReadOnly,
                (false, true) => Access::Shared,
                (false, false) => Access::Private,
            },
            is_shared: self.shared,
            timeout: self.timeout_or_default(),
        })
    }
}
