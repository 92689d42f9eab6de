//! A graph that threads change, and search, at the same time.

use std::cell::Cell;
use std::sync::atomic::{AtomicU32, Ordering};

use super::inverted::Inverted;
use super::layout::{DEGREE, Graph, Level, NO_ROW, Slot, upper_layer_slots};
use super::prune::Pruner;
use super::rule::EdgeRule;
use super::walker::Walker;
use crate::distance::{Query, Space};
use crate::error::Result;
use crate::fs::{Allocator, Atomics, load_acquire};
use crate::threads::{Mutex, MutexGuard, Workers, runs};

const LOCKS: usize = 1024;
/// The positions of the counts.
const LINKED: usize = 0;
const REMOVED: usize = 1;

/// How a graph is built.
#[derive(Clone, Copy, Debug)]
pub struct GraphOptions {
    /// Which edges are kept.
    pub rule: EdgeRule,
    /// The width of the search that finds a new row's neighbours.
    pub beam: usize,
}

impl Default for GraphOptions {
    fn default() -> Self {
        Self { rule: EdgeRule::default(), beam: 100 }
    }
}

/// The working memory of one thread.
#[derive(Default)]
pub struct Scratch {
    /// For searches.
    pub walker: Walker,
    /// For choosing edges.
    pub pruner: Pruner,
    /// For the code of a query.
    pub query: Query,
    /// For any list of rows.
    pub rows: Vec<u32>,
}

impl Scratch {
    /// Lends out this thread's scratch.
    pub fn with<R>(task: impl FnOnce(&mut Self) -> R) -> R {
        thread_local!(static SCRATCH: Cell<Option<Box<Scratch>>> = const { Cell::new(None) });
        let mut scratch = SCRATCH.try_with(Cell::take).ok().flatten().unwrap_or_default();
        let result = task(&mut scratch);
        let _ = SCRATCH.try_with(|place| place.set(Some(scratch)));
        result
    }
}

/// A graph under construction. Writers of a list take its lock. Readers take none: a list read
/// while it changes is a mix of old and new neighbours, which does a search no harm.
pub struct GraphBuilder {
    /// How it is built.
    pub options: GraphOptions,
    edges: Atomics,
    upper_layers: Atomics,
    /// For each row, one more than the row whose edge to it must never be pruned; 0 for none.
    protected_from: Atomics,
    locks: Box<[Mutex<()>]>,
    removed: Atomics,
    counts: Atomics,
    /// The most rows that searches may rely on the graph for.
    most_published: AtomicU32,
}

impl GraphBuilder {
    /// An empty graph with room for `capacity` rows.
    pub fn new(capacity: u32, options: GraphOptions) -> Result<Self> {
        Self::placed(&mut Allocator::Private, capacity, options).inspect(Self::initialise)
    }

    /// The graph that lies wherever `allocator` leads. A new one must be initialised.
    pub fn placed(allocator: &mut Allocator, capacity: u32, options: GraphOptions) -> Result<Self> {
        let [edges, upper_layers, protected_from, removed, counts] =
            Self::array_lengths(capacity).map(|len| Atomics::new(allocator, len));
        Ok(Self {
            options,
            edges: edges?,
            upper_layers: upper_layers?,
            protected_from: protected_from?,
            locks: (0..LOCKS).map(|_| Mutex::new(())).collect(),
            removed: removed?,
            counts: counts?,
            most_published: AtomicU32::new(u32::MAX),
        })
    }

    /// The words in each of the arrays of a graph with room for `capacity` rows.
    pub fn array_lengths(capacity: u32) -> [usize; 5] {
        let rows = capacity as usize;
        [rows * DEGREE, upper_layer_slots(capacity), rows, rows.div_ceil(32), 2]
    }

    /// Makes zeroed memory an empty graph.
    pub fn initialise(&self) {
        self.graph().entries().iter().for_each(|entry| entry.store(NO_ROW, Ordering::Relaxed));
    }

    /// The rows that it has room for.
    pub fn capacity(&self) -> u32 {
        self.protected_from.len() as u32
    }

    pub(super) fn set_linked(&self, rows: u32) {
        self.counts[LINKED].store(rows, Ordering::Release);
    }

    /// The graph as it stands.
    pub fn graph(&self) -> Graph<'_, AtomicU32> {
        Graph {
            edges: &self.edges,
            upper_layers: &self.upper_layers,
            rows: load_acquire(&self.counts[LINKED]).min(self.capacity()),
            removed: if self.removed_count() > 0 { &self.removed } else { &[] },
        }
    }

    /// The graph that searches get, which lacks any rows whose linking is only half done.
    pub fn published(&self) -> Graph<'_, AtomicU32> {
        // In this order, since the limit is set before the rows are counted.
        let graph = self.graph();
        Graph { rows: graph.rows.min(self.most_published.load(Ordering::Acquire)), ..graph }
    }

    pub(super) fn while_publishing_only(
        &self,
        rows: u32,
        link: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        self.most_published.store(rows, Ordering::Release);
        link().inspect(|()| self.most_published.store(u32::MAX, Ordering::Release))
    }

    /// The number of rows that have been taken out of the graph.
    pub fn removed_count(&self) -> u32 {
        load_acquire(&self.counts[REMOVED])
    }

    /// Marks linked rows as taken out. [`repair`](Self::repair) then replaces the edges to them.
    pub fn mark_removed(&self, rows: impl Iterator<Item = u32>) {
        let linked = self.graph().rows;
        self.leave_out(rows.filter(|&row| row < linked));
    }

    /// The same for rows that need not be linked yet, and then never will be.
    pub fn leave_out(&self, rows: impl Iterator<Item = u32>) {
        let mut newly = 0;
        for row in rows.filter(|&row| row > 0) {
            let bit = 1 << (row % 32);
            let word = self.removed[row as usize / 32].fetch_or(bit, Ordering::Relaxed);
            newly += u32::from(word & bit == 0);
        }
        self.counts[REMOVED].fetch_add(newly, Ordering::Release);
    }

    /// The lists of one level.
    pub fn level(&self, level: usize) -> Level<'_, AtomicU32> {
        self.graph().level(level)
    }

    fn lock_list(&self, row: u32) -> MutexGuard<'_, ()> {
        self.locks[row as usize % LOCKS].lock()
    }

    /// Replaces a list that no other thread is writing.
    pub fn set_neighbours(&self, level: usize, row: u32, neighbours: &[u32]) {
        for (at, slot) in self.level(level).list(row).iter().enumerate() {
            slot.store(neighbours.get(at).copied().unwrap_or(NO_ROW), Ordering::Relaxed);
        }
    }

    /// Replaces a list by `chosen`. Its protected edges are first added to that, and where there is
    /// room, any others that `stays` says so of. None to a removed row is. `old` is scratch.
    pub(super) fn replace_neighbours(
        &self,
        level: usize,
        row: u32,
        chosen: &mut Vec<u32>,
        old: &mut Vec<u32>,
        stays: impl Fn(&u32) -> bool,
    ) {
        let (_list, lists) = (self.lock_list(row), self.level(level));
        old.clear();
        let graph = self.graph();
        old.extend(lists.neighbours(row).filter(|&to| !graph.is_removed(to)));
        if level == 0 {
            self.restore_protected(row, old, chosen);
        }
        for to in old.iter().filter(|to| stays(to)) {
            if chosen.len() < lists.list(row).len() && !chosen.contains(to) {
                chosen.push(*to);
            }
        }
        self.set_neighbours(level, row, chosen);
    }

    /// Adds edges from `row` to each of `others`. If they overflow its list, it is pruned.
    pub fn add_edges(
        &self,
        space: &Space,
        level: usize,
        row: u32,
        others: &[u32],
        (pruner, all): (&mut Pruner, &mut Vec<u32>),
    ) {
        let _list = self.lock_list(row);
        let list = self.level(level).list(row);
        all.clear();
        all.extend(self.level(level).neighbours(row));
        let had = all.len();
        for &other in others {
            if !all[..had].contains(&other) {
                all.push(other);
            }
        }
        if all.len() <= list.len() {
            for (slot, &other) in list.iter().zip(&*all).skip(had) {
                slot.store(other, Ordering::Relaxed);
            }
            return;
        }
        pruner.offer(space, row, all, usize::MAX);
        let kept = pruner.choose(space, row, self.options.rule, list.len());
        if level == 0 {
            self.restore_protected(row, all, kept);
        }
        self.set_neighbours(level, row, kept);
    }

    /// Adds an edge, unless it is there already or the list is full.
    pub(super) fn add_edge_if_room(&self, level: usize, from: u32, to: u32) {
        let _list = self.lock_list(from);
        let list = self.level(level).list(from);
        let slot = list.iter().find(|slot| slot.row() == to || slot.row() == NO_ROW);
        slot.inspect(|slot| slot.store(to, Ordering::Relaxed));
    }

    /// Gives each target of some edges an edge back to its sources, pruning its list at most once.
    pub fn link_back(&self, space: &Space, edges: &Inverted, workers: &Workers) -> Result<()> {
        workers.each(runs(edges.targets.clone(), 512), |run| {
            Scratch::with(|Scratch { pruner, rows, .. }| {
                for target in run.filter(|&target| !edges.sources(target).is_empty()) {
                    self.add_edges(space, 0, target, edges.sources(target), (pruner, rows));
                }
            });
        })
    }

    /// Puts back into `kept` the protected edges of `row`, among `candidates`, that were pruned.
    fn restore_protected(&self, row: u32, candidates: &[u32], kept: &mut Vec<u32>) {
        for &protected in candidates.iter().filter(|&&other| self.is_protected(row, other)) {
            if kept.contains(&protected) {
                continue;
            }
            if kept.len() < DEGREE {
                kept.push(protected);
            } else if let Some(at) = kept.iter().rposition(|&old| !self.is_protected(row, old)) {
                kept[at] = protected;
            }
        }
    }

    /// The row whose edge to `row` is protected.
    pub(super) fn protector_of(&self, row: u32) -> Option<u32> {
        self.protected_from[row as usize].row().checked_sub(1)
    }

    fn is_protected(&self, from: u32, to: u32) -> bool {
        self.protected_from[to as usize].row() == from + 1
    }

    /// Protects the edge from `from` to `to`, in place of any other edge to `to`. From [`NO_ROW`], it
    /// protects none.
    pub(super) fn protect_edge(&self, from: u32, to: u32) {
        self.protected_from[to as usize].store(from.wrapping_add(1), Ordering::Relaxed);
    }

    /// Adds a protected edge from `from` to `to`, unless `from` has `most` of them already.
    pub(super) fn try_add_protected_edge(&self, from: u32, to: u32, most: usize) -> bool {
        let _list = self.lock_list(from);
        let protected =
            self.level(0).neighbours(from).filter(|&other| self.is_protected(from, other));
        let added = protected.count() < most && self.force_edge(from, to);
        if added {
            self.protect_edge(from, to);
        }
        added
    }

    /// Adds an edge to a list that no other thread is writing, if need be in place of the last
    /// edge that is not protected.
    pub(super) fn force_edge(&self, from: u32, to: u32) -> bool {
        let list = self.level(0).list(from);
        let slot = (list.iter().find(|slot| slot.row() == to || slot.row() == NO_ROW))
            .or_else(|| list.iter().rfind(|slot| !self.is_protected(from, slot.row())));
        slot.inspect(|slot| slot.store(to, Ordering::Relaxed)).is_some()
    }
}
