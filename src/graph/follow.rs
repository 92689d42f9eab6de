//! The beam search, by signposts.

use std::ops::Deref;

use super::beam::{Beam, Scored};
use super::layout::DEGREE;
use super::signposts::Guide;
use super::walk::Walk;
use super::walker::{SETTLED, Walker, offer};
use crate::distance::Probe;
use crate::distance::kernels::prefetch;

/// A step by signposts is over before memory can answer, so up to this many are taken together.
const MOST_TOGETHER: usize = 4;

impl Walker {
    /// A [`search`](Self::search) of level 0 that scores only the promising neighbours.
    pub fn follow(
        &mut self,
        guide: &mut impl Guide,
        probe: &Probe,
        walk: Walk,
        is_result: impl Fn(u32) -> bool,
    ) -> bool {
        self.start(probe, walk, &is_result);
        let (Self { beam, visited, .. }, screen) = (self, probe.screen());
        // In each turn some signposts load, those of the last turn are read, and the rows that the
        // turn before that found promising are scored.
        let (mut taken, mut loading) = (Steps::default(), 0..0);
        while visited.len() <= walk.budget {
            let is_idle = taken.is_empty() && loading.is_empty();
            let due = std::mem::replace(&mut taken, Steps::take(beam, guide, is_idle));
            if is_idle && taken.is_empty() {
                return true;
            }
            let (signposts, start) = (guide.signposts(), visited.len());
            for (at, step) in taken.iter().enumerate() {
                let (list, bearings) = signposts.get(step.signpost);
                prefetch(list, 0, DEGREE);
                // The others load bit by bit, each while one that is due is read.
                if at >= due.len() {
                    prefetch(bearings, 0, bearings.len());
                }
            }
            for (at, step) in due.iter().enumerate() {
                let (list, bearings) = signposts.get(step.signpost);
                let (_, upcoming) = signposts.get(taken.get(at).unwrap_or(step).signpost);
                let promising = screen.promising([bearings, upcoming], step.score, beam.bound());
                visited.visit_some(list, promising);
            }
            let loaded = std::mem::replace(&mut loading, start..visited.len());
            let mut upcoming = visited.trail(loading.clone());
            for rows in visited.trail(loaded).chunks(DEGREE) {
                offer(beam, probe, rows, std::mem::take(&mut upcoming), &is_result);
            }
            probe.prefetch(upcoming);
        }
        false
    }
}

/// A row to expand by its signpost.
#[derive(Clone, Copy, Default)]
struct Step {
    signpost: u32,
    score: f32,
}

/// The steps of one turn.
#[derive(Default)]
struct Steps {
    all: [Step; MOST_TOGETHER],
    len: usize,
}

impl Steps {
    /// Takes the next rows off the beam: the more, the more settled it is.
    #[inline(always)]
    fn take(beam: &mut Beam, guide: &mut impl Guide, is_idle: bool) -> Self {
        let Self { mut all, mut len } = Self::default();
        while len < MOST_TOGETHER
            && let Some((Scored { row, score }, ahead)) = beam.next()
            && ((is_idle && len == 0) || ahead >= SETTLED + 2 * len)
        {
            beam.expand();
            all[len] = Step { signpost: guide.find(row), score };
            len += 1;
        }
        Self { all, len }
    }
}

impl Deref for Steps {
    type Target = [Step];

    #[inline(always)]
    fn deref(&self) -> &[Step] {
        &self.all[..self.len]
    }
}
