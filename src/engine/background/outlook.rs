//! Foresees how a new segment will be searched, from what the compaction policy will do with it.

use super::survey;
use crate::compaction::{self, Mode, Summary};
use crate::distance::Metric;
use crate::engine::config::Config;
use crate::segment::{Lifetime, Outlook};
use crate::view::{Part, View};

/// For the segment that the sealed `memtables` will become.
pub fn of_flush(memtables: &[Part], view: &View, config: &Config, is_closing: bool) -> Outlook {
    let live = memtables.iter().map(Part::live).sum();
    let mut summaries: Vec<_> = view.segments().map(|part| survey::summary(view, part)).collect();
    let new = summaries.len();
    summaries
        .extend(memtables.first().map(|first| Summary { live, ..survey::summary(view, first) }));
    let next = compaction::decide(&summaries, Mode::Idle, config.max_segment_rows);
    if config.auto_compact
        && !is_closing
        && next.is_some_and(|next| next.segments.len() > 1 && next.segments.contains(&new))
    {
        return Outlook { lifetime: Lifetime::Short, ..Outlook::default() };
    }
    beside(view.segments(), live, config)
}

/// For a segment of `rows` rows that is to last, beside these `others`.
pub fn beside<'a>(others: impl Iterator<Item = &'a Part>, rows: usize, config: &Config) -> Outlook {
    // Under `dot`, a row's best match in another segment need not lie anywhere near it.
    if config.schema.metric == Metric::Dot {
        return Outlook::default();
    }
    let mut others: Vec<_> =
        others.filter_map(|part| Some((&part.segment()?.dense, part.live()))).collect();
    others.sort_by_key(|(segment, _)| segment.group());
    let stays_apart =
        |rows| !config.auto_compact || compaction::is_finished(rows, config.max_segment_rows);
    let groups = others.chunk_by(|(a, _), (b, _)| a.group() == b.group());
    let suitable = groups.filter(|group| {
        compaction::should_join(rows, group.iter().map(|&(_, live)| live), stays_apart)
    });
    let fullest = suitable.max_by_key(|group| group.len()).unwrap_or_default();
    Outlook {
        lifetime: Lifetime::Long,
        partners: fullest.iter().map(|&(segment, _)| segment.clone()).collect(),
    }
}
