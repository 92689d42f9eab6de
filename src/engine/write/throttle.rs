//! Slows writers down while the flusher or the compactor is behind.
//!
//! A write first pauses for a multiple of the time that the last one took. The multiple rises from
//! zero as the backlog grows, so the writers settle at the rate that the background can keep up.

use std::time::Duration;

/// No write pauses for longer than this.
const LONGEST_PAUSE: Duration = Duration::from_millis(500);
/// Writes slow down above this many segments that are still to be merged...
pub const SLOW_ABOVE: usize = 16;
/// ...and their rate halves with every this many more.
const HALVING: f32 = 4.0;
/// While one memtable is being flushed, they slow down once the next is this full.
const SLOW_WHEN_FULLER: f32 = 0.5;

/// How far the background is behind.
#[derive(Clone, Copy, Debug, Default)]
pub struct Backlog {
    /// The segments that are still to be merged, if the compactor has a merge to do.
    pub segments: usize,
    /// How full the open memtable is, from 0 to 1, if an earlier one has yet to be flushed.
    pub next_memtable: f32,
}

impl Backlog {
    /// The pause before a write, given how long the last one took.
    pub fn pause(self, last_write: Duration) -> Duration {
        let for_merges = (self.segments.saturating_sub(SLOW_ABOVE) as f32 / HALVING).exp2();
        // The rate falls with the room that is left, so the memtable is all but never filled.
        let room = ((1.0 - self.next_memtable) / (1.0 - SLOW_WHEN_FULLER)).clamp(1e-3, 1.0);
        let slowdown = for_merges.max(room.powi(-2));
        let seconds = last_write.as_secs_f32() * (slowdown - 1.0);
        Duration::from_secs_f32(seconds.min(LONGEST_PAUSE.as_secs_f32()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn milliseconds(segments: usize, next_memtable: f32) -> u32 {
        let pause = Backlog { segments, next_memtable }.pause(Duration::from_millis(10));
        (pause.as_secs_f32() * 1000.0).round() as u32
    }

    #[test]
    fn the_pause_rises_from_nothing_to_half_a_second() {
        let by_segments = [0, 16, 17, 20, 24, 40, usize::MAX].map(|count| milliseconds(count, 0.0));
        assert_eq!(by_segments, [0, 0, 2, 10, 30, 500, 500]);
        let by_memtable = [0.5, 0.55, 0.75, 0.9, 1.0, 2.0].map(|full| milliseconds(0, full));
        assert_eq!(by_memtable, [0, 2, 30, 240, 500, 500]);
    }
}
