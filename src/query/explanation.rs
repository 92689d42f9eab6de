//! What a search did in each part, for a caller who asks.

use std::time::Instant;

use serde::Serialize;

use crate::threads::Mutex;
use crate::view::{Part, View};

/// How a search was carried out, from [`Search::explain`](crate::Search::explain).
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Explanation {
    /// The number of its results.
    pub hits: usize,
    /// The time that all of it took.
    pub seconds: f64,
    /// How much of that went on finding the rows that its filter and its boosts select.
    pub filter_seconds: f64,
    /// The segments and memtables of its vector field. Those that one graph covers count as one.
    pub parts: Vec<PartExplanation>,
}

/// What a search did in one part of a store. With groups or boosts, it is the sum of several
/// passes.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PartExplanation {
    /// The numbers in the names of its segments' files.
    pub segments: Vec<u64>,
    /// How many memtables it has besides.
    pub memtables: usize,
    /// `"walk"` of its graph, `"scan"` of its codes, `"exact"`, or `"skip"` if it had nothing to
    /// offer. Several are joined by "and". Later releases may have other plans.
    pub plan: String,
    /// Its live rows.
    pub rows: usize,
    /// Those that passed the filter.
    pub matched: usize,
    /// The rows that were compared with the query.
    pub scored: usize,
    /// The time that was spent in it.
    pub seconds: f64,
}

/// Each entry has the numbers of its parts.
#[derive(Default)]
pub struct Trace(Mutex<Vec<(Vec<u64>, PartExplanation)>>);

impl Trace {
    /// Notes one step in some `parts`, each with its rows that matched. It began at `start`.
    pub(super) fn add(&self, parts: &[(&Part, usize)], plan: &str, scored: usize, start: Instant) {
        let (seconds, mut entries) = (start.elapsed().as_secs_f64(), self.0.lock());
        let known = entries.iter_mut().find(|(numbers, _)| numbers.contains(&parts[0].0.number));
        let Some((_, entry)) = known else {
            let (numbers, entry) = untouched(parts.iter().map(|it| it.0));
            let matched = parts.iter().map(|it| it.1).sum();
            let entry = PartExplanation { plan: plan.into(), matched, scored, seconds, ..entry };
            return entries.push((numbers, entry));
        };
        if !entry.plan.contains(plan) {
            entry.plan = format!("{} and {plan}", entry.plan);
        }
        entry.scored += scored;
        entry.seconds += seconds;
    }

    pub fn parts(&self, view: &View) -> Vec<PartExplanation> {
        let mut entries = self.0.lock().clone();
        for shard in view.shards() {
            let is_skipped = |part: &&Part| entries.iter().all(|it| !it.0.contains(&part.number));
            let skipped = untouched(shard.parts.iter().filter(is_skipped));
            entries.extend(Some(skipped).filter(|(numbers, _)| !numbers.is_empty()));
        }
        entries.into_iter().map(|(_, entry)| entry).collect()
    }
}

fn untouched<'a>(parts: impl Iterator<Item = &'a Part> + Clone) -> (Vec<u64>, PartExplanation) {
    let entry = PartExplanation {
        segments: parts.clone().filter(|it| it.segment().is_some()).map(|it| it.number).collect(),
        memtables: parts.clone().filter_map(Part::memtable).count(),
        plan: "skip".into(),
        rows: parts.clone().map(Part::live).sum(),
        matched: 0,
        scored: 0,
        seconds: 0.0,
    };
    (parts.map(|part| part.number).collect(), entry)
}
