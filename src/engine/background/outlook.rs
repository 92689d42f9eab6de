//! Foresees how a new segment will be searched, from what the compaction policy will do with it.

use super::survey;
use crate::compaction::{self, Mode, Summary};
use crate::distance::Metric;
use crate::engine::config::Config;
use crate::segment::{Lifetime, Outlook};
use crate::view::{Shard, View};

/// For the segment that the sealed `memtables` will become.
pub fn of_flush(memtables: &[Shard], view: &View, config: &Config, is_closing: bool) -> Outlook {
    let (live, mut shards) = (memtables.iter().map(Shard::live).sum(), view.segment_shards());
    let new = shards.len();
    shards.extend(memtables.first().cloned());
    let mut summaries = survey::summaries(view, &shards, config);
    summaries[new..].iter_mut().for_each(|first| *first = Summary { live, ..*first });
    let next = compaction::decide(&summaries, Mode::Idle, config.max_segment_rows);
    let is_merged_next = next.is_some_and(|it| it.segments.len() > 1 && it.segments.contains(&new));
    // A memtable that has filled up is likely to be followed by more, which will join its graph.
    let is_opened_next = (config.memtable_rows..=config.open_limits().most_rows).contains(&live);
    let outlook = match config.auto_compact && !is_closing && (is_merged_next || is_opened_next) {
        true => Outlook { lifetime: Lifetime::Short, ..Outlook::default() },
        false => beside(&shards[..new], live, config),
    };
    Outlook { encoder: survey::common_encoder(view, config), ..outlook }
}

/// For a segment of `rows` rows that is to last, beside these `others`.
pub fn beside(others: &[Shard], rows: usize, config: &Config) -> Outlook {
    // Under `dot`, a row's best match in another segment need not lie anywhere near it.
    if config.schema.metric == Metric::Dot {
        return Outlook::default();
    }
    let lone = others.iter().filter(|shard| shard.merged.is_none());
    let mut others: Vec<_> =
        lone.filter_map(|shard| Some((&shard.parts[0].segment()?.dense, shard.live()))).collect();
    others.sort_by_key(|(segment, _)| segment.group());
    let stays_apart =
        |rows| !config.auto_compact || compaction::is_finished(rows, config.max_segment_rows);
    let groups = others.chunk_by(|(a, _), (b, _)| a.group() == b.group());
    let suitable = groups.filter(|group| {
        compaction::should_join(rows, group.iter().map(|&(_, live)| live), stays_apart)
    });
    let fullest = suitable.max_by_key(|group| group.len()).unwrap_or_default();
    let partners = fullest.iter().map(|&(segment, _)| segment.clone()).collect();
    Outlook { partners, ..Outlook::default() }
}
