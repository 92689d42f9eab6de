//! A version of a store, with the settings that reading it needs.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use crate::cost::Costs;
use crate::engine::Config;
use crate::error::Result;
use crate::query::{Effort, Request};
use crate::vector::Vector;
use crate::view::{Selection, Version, View};

#[derive(Clone)]
pub struct ReadContext {
    pub version: Arc<Version>,
    pub threads: usize,
    /// The most bytes of files that can be in memory at once.
    cache_size: u64,
    /// The costs and the correction of each column family. They are fixed, so that a snapshot plans
    /// a search alike each time.
    learnt: Arc<[(Costs, f32)]>,
}

/// The vector field that a search is of.
pub struct Searched<'a> {
    context: &'a ReadContext,
    /// The position of its column family, and whether the caller gave its name.
    at: usize,
    was_named: bool,
    pub view: Arc<View>,
}

impl ReadContext {
    pub fn new(version: Arc<Version>, config: &Config) -> Self {
        let learnt = version.views.iter().map(|view| match view.schema.has_vectors() {
            true => (view.observer.meter.costs(), view.observer.auditor.correction()),
            false => (Costs::GUESSED, 1.0),
        });
        Self {
            learnt: learnt.collect(),
            version,
            threads: config.threads,
            cache_size: config.cache_size,
        }
    }

    /// The field with this name, or the default.
    pub fn field(&self, name: Option<&str>) -> Result<Searched<'_>> {
        let at = self.version.families.find(name)?;
        Ok(Searched { context: self, at, was_named: name.is_some(), view: self.version.joined(at) })
    }
}

impl Searched<'_> {
    pub fn threads(&self) -> usize {
        self.context.threads
    }

    /// The values of a query's vectors, end to end, unless it is refused.
    pub fn checked<'q>(&self, query: &'q Vector) -> Result<Cow<'q, [f32]>> {
        self.view
            .family
            .query(query)
            .map_err(self.context.version.families.naming(self.at, self.was_named))
    }

    /// A request with no radius, among the `selected` records.
    pub fn request(
        &self,
        k: usize,
        effort: Effort,
        selected: Option<&[Arc<Selection>]>,
    ) -> Result<Request> {
        let (view, &ReadContext { cache_size, ref learnt, .. }) = (&self.view, self.context);
        let (fits_in_memory, (costs, correction)) = (view.fits_in(cache_size), learnt[self.at]);
        if !fits_in_memory {
            view.adapt_to_memory(cache_size);
        }
        let selections = selected.map(|selected| view.rows_owned_by(selected)).transpose()?;
        Ok(Request {
            k,
            radius: None,
            effort,
            selections,
            fits_in_memory,
            costs,
            correction,
            trace: None,
        })
    }
}

impl fmt::Debug for ReadContext {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Snapshot").field("rows", &self.version.len()).finish_non_exhaustive()
    }
}
