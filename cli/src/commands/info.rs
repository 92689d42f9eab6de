//! `drumlin info`

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::Result;
use drumlin::{Compaction, DiskUse, SegmentStats, Stats, VectorField};
use drumlin_formats::message::printable;
use indicatif::{HumanBytes, HumanCount};

use super::open_to_read;
use crate::output::Output;

/// Show what a store holds
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  drumlin info notes\n  drumlin info notes --json")]
pub struct Info {
    /// The store's directory
    store: PathBuf,
}

#[derive(serde::Serialize)]
struct Report<'a> {
    #[serde(flatten)]
    stats: &'a Stats,
    vector_fields: &'a BTreeMap<String, VectorField>,
}

impl Info {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let store = open_to_read(&self.store)?;
        let (stats, fields) = (store.stats()?, store.vector_fields());
        if output.json {
            return output.json_line(&Report { stats: &stats, vector_fields: &fields });
        }
        let count = |count: usize| HumanCount(count as u64).to_string();
        let running =
            stats.running.iter().map(|job| format!("{}, {:.0}% done", job.kind, 100.0 * job.done));
        let next = match &Vec::from_iter(running)[..] {
            [] => stats.next_compaction.as_ref().map_or("nothing to do".into(), describe_plan),
            running => format!("running a {}", running.join(", and a ")),
        };
        let facts = [
            ("rows", count(stats.rows)),
            ("unflushed rows", count(stats.unflushed_rows)),
            ("dead rows", count(stats.dead_rows)),
            ("dimension", stats.dim.to_string()),
            ("metric", stats.metric.to_string()),
            ("precision", stats.precision.to_string()),
            ("ids", stats.id_kind.map_or("none yet".into(), |kind| kind.to_string())),
            ("text index", stats.text_index.as_ref().map_or("none".into(), ToString::to_string)),
            ("expire by", stats.expire_by.clone().unwrap_or("none".into())),
            ("on disk", HumanBytes(stats.disk_bytes).to_string()),
            ("kernel", stats.kernel.to_owned()),
            ("compactor", next),
        ];
        output.table(facts.map(|(name, value)| [name.to_owned(), value]))?;
        if !store.snapshot()?.has_plain_records() {
            output.line("")?;
            let header =
                ["vector field", "dimension", "metric", "precision", "kind"].map(String::from);
            output.table([header].into_iter().chain(fields.iter().map(describe_field)))?;
        }
        output.line("")?;
        output.table(
            [["component", "on disk"].map(String::from)].into_iter().chain(components(stats.disk)),
        )?;
        if stats.segment_stats.is_empty() {
            return Ok(());
        }
        let describe = |segment: &SegmentStats| {
            let dead = 100.0 * segment.dead_rows as f64 / (segment.rows + segment.dead_rows) as f64;
            let size = HumanBytes(segment.disk_bytes).to_string();
            [segment.number.to_string(), count(segment.rows), format!("{dead:.1}%"), size]
        };
        output.line("")?;
        let header = ["segment", "rows", "dead", "size"].map(String::from);
        output.table([header].into_iter().chain(stats.segment_stats.iter().map(describe)))
    }
}

fn describe_field((name, field): (&String, &VectorField)) -> [String; 5] {
    let VectorField { dim, metric, precision, multi, default, .. } = *field;
    let kind = if multi { "multi-vector" } else { "one vector" };
    let kind = if default { format!("{kind}, the default") } else { kind.into() };
    [printable(name), dim.to_string(), metric.to_string(), precision.to_string(), kind]
}

fn components(disk: DiskUse) -> impl Iterator<Item = [String; 2]> {
    let all = [
        ("vectors", disk.vectors),
        ("codes", disk.codes),
        ("graph", disk.graph),
        ("ids", disk.ids),
        ("metadata", disk.metadata),
        ("index of metadata", disk.metadata_index),
        ("postings", disk.postings),
        ("log", disk.log),
        ("other", disk.other),
    ];
    all.into_iter()
        .filter(|it| it.1 > 0)
        .map(|(name, bytes)| [name.into(), HumanBytes(bytes).to_string()])
}

fn describe_plan(Compaction { segments, reason, .. }: &Compaction) -> String {
    let numbers: Vec<_> = segments.iter().map(u64::to_string).collect();
    match &numbers[..] {
        [one] => format!("would rewrite segment {one}: {reason}"),
        many => format!("would merge segments {}: {reason}", many.join(", ")),
    }
}
