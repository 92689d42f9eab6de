//! `drumlin demo`

use anyhow::{Context, Result};
use drumlin::{Hit, Options, Record, Store, TextIndex, json};
use drumlin_formats::message::counted;
use half::f16;

use crate::output::Output;

const WORDS: &str = include_str!("../../sample/words.tsv");
const VECTORS: &[u8] = include_bytes!("../../sample/vectors.f16");
const DIM: usize = 384;
const FAMILIAR: [&str; 5] = ["dog", "music", "money", "happy", "walk"];

/// Stream 2,500 embedded words into a temporary store, and search it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  drumlin demo")]
pub struct Demo;

impl Demo {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let dir = tempfile::tempdir().context("cannot make a temporary directory")?;
        let store = Options::new().dim(DIM).open(dir.path())?;
        store.index_text(TextIndex::new(["word"]))?;
        let records = sample()?;
        if !output.json {
            output.line("Streaming words from WordNet 3.0 (Princeton University), embedded with all-MiniLM-L6-v2.")?;
            output.line("")?;
        }
        let watched = &records.iter().find(|record| record.id == FAMILIAR[0].into());
        let watched = watched.context("the sample lacks a word")?;
        for batch in records.chunks(200) {
            store.upsert(batch.iter().cloned())?;
            // Flushing by hand takes a small sample along the path of a large one.
            store.flush()?;
            show_progress(&store, watched, output)?;
        }
        store.wait_for_compaction()?;
        show_progress(&store, watched, output)?;
        show_neighbours(&store, output)?;
        show_hybrid(&store, output)?;
        show_recall(&store, &records, output)?;
        Ok(store.close()?)
    }
}

fn sample() -> Result<Vec<Record>> {
    let record = |(line, bytes): (&str, &[u8])| {
        let (word, rest) = line.split_once('\t')?;
        let (pos, topic) = rest.split_once('\t')?;
        let vector: Vec<f32> =
            bytes.as_chunks().0.iter().map(|&pair| f16::from_le_bytes(pair).into()).collect();
        Some(
            Record::new(word, vector)
                .metadata(json!({"word": word, "pos": pos, "topic": topic.parse::<u8>().ok()?})),
        )
    };
    let records = WORDS.lines().zip(VECTORS.chunks(2 * DIM)).map(record);
    records.collect::<Option<_>>().context("the sample is malformed")
}

fn nearest_others(store: &Store, record: &Record, count: usize) -> Result<Vec<Hit>> {
    let hits = store.search(&record.vector).k(count + 1).run()?;
    Ok(hits.into_iter().filter(|hit| hit.id != record.id).take(count).collect())
}

fn words(hits: &[Hit]) -> String {
    hits.iter().map(|hit| hit.id.to_string()).collect::<Vec<_>>().join(", ")
}

fn show_progress(store: &Store, watched: &Record, output: &mut Output) -> Result<()> {
    let (stats, hits) = (store.stats()?, nearest_others(store, watched, 2)?);
    let sizes: Vec<_> =
        stats.segment_stats.iter().map(|segment| segment.rows.to_string()).collect();
    let line = format!(
        "{:>10}  {:>2} flushed  {} folded  near {}: {:<17} segments [{}]",
        counted(stats.rows, "row"),
        stats.flushes,
        stats.merges,
        watched.id,
        words(&hits),
        sizes.join(" "),
    );
    output.report(&stats, &line)?;
    output.flush()
}

fn show_neighbours(store: &Store, output: &mut Output) -> Result<()> {
    if !output.json {
        output.line("")?;
    }
    for word in FAMILIAR {
        let hits = nearest_others(store, &store.get(word)?.context("the sample lacks a word")?, 6)?;
        output.report(
            &json!({"word": word, "nearest": hits}),
            &format!("{word:>10}  {}", words(&hits)),
        )?;
    }
    Ok(())
}

/// The words find a row that lies nowhere near the vector.
fn show_hybrid(store: &Store, output: &mut Output) -> Result<()> {
    let (near, text) = ("music", "walking dogs");
    let vector = store.get(near)?.context("the sample lacks a word")?.vector;
    let matches = store.search_hybrid().vector(&vector).text(text).k(6).run()?;
    let found: Vec<_> = matches.iter().map(|found| found.id.to_string()).collect();
    if !output.json {
        output.line("")?;
    }
    let sentence =
        format!("Hybrid search near {near}, with the keywords \"{text}\": {}", found.join(", "));
    output.report(&json!({"near": near, "text": text, "hybrid": matches}), &sentence)
}

fn show_recall(store: &Store, records: &[Record], output: &mut Output) -> Result<()> {
    let queries = || records.iter().step_by(5).map(|record| &record.vector);
    let (found, truth) =
        (store.search_batch(queries()).run()?, store.search_batch(queries()).exact().run()?);
    let shared = found
        .iter()
        .zip(&truth)
        .map(|(found, truth)| found.iter().filter(|hit| truth.contains(hit)).count());
    let recall = shared.sum::<usize>() as f64 / truth.iter().map(Vec::len).sum::<usize>() as f64;
    if !output.json {
        output.line("")?;
    }
    let sentence =
        format!("Recall@10 against an exact search, over {} queries: {recall:.3}", truth.len());
    output.report(&json!({"recall": recall}), &sentence)
}
