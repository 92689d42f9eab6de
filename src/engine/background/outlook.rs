//! Foresees how a new segment will be searched, from what the compaction policy will do with it.

use super::survey;
use crate::compaction::{self, Mode, Summary};
use crate::engine::config::Config;
use crate::segment::{Lifetime, Outlook};
use crate::view::{Shard, View};

/// For the segment that the sealed `memtables` will become.
pub fn of_flush(memtables: &[Shard], view: &View, config: &Config, is_closing: bool) -> Outlook {
    let (live, mut shards) = (memtables.iter().map(Shard::live).sum(), view.segment_shards());
    let (new, limits) = (shards.len(), config.limits(&view.family));
    shards.extend(memtables.first().cloned());
    let mut summaries = survey::summaries(view, &shards, config);
    summaries[new..].iter_mut().for_each(|first| *first = Summary { live, ..*first });
    let next = compaction::decide(&summaries, Mode::Idle, limits.max_segment_rows);
    let is_merged_next = next.is_some_and(|it| it.segments.len() > 1 && it.segments.contains(&new));
    // A memtable that has filled up is likely to be followed by more, which will join its graph.
    let is_opened_next = (limits.memtable_rows..=limits.open_limits().most_rows).contains(&live);
    let is_short = config.auto_compact && !is_closing && (is_merged_next || is_opened_next);
    let lifetime = if is_short { Lifetime::Short } else { Lifetime::Long };
    Outlook { lifetime, encoder: survey::common_encoder(view, config), needs_encoder: false }
}

/// For the segment that some shards will become.
pub fn of_merge(inputs: &[Shard], view: &View, config: &Config) -> Outlook {
    let rows = inputs.iter().map(Shard::live).sum();
    let outlasts =
        |live| live > rows || compaction::is_finished(live, config.caps.segment_rows(&view.schema));
    let mut others = view.segment_shards();
    others.retain(|other| inputs.iter().all(|input| input.number() != other.number()));
    let will_join_another = others.iter().map(Shard::live).any(outlasts);
    let encoder = will_join_another.then(|| survey::common_encoder(view, config)).flatten();
    Outlook { encoder, ..Outlook::default() }
}
