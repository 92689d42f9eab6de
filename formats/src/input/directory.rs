//! The files in a directory, and the fields that a Hive partition such as `lang=en/` gives them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use percent_encoding::percent_decode_str;
use walkdir::{DirEntry, WalkDir};

use super::format::Format;
use super::kind::Kind;
use super::numbers::Decimal;
use super::source::{Source, extension_of};
use crate::message::counted;
use crate::observer::Notes;

const MAX_FILES: usize = 1_000_000;
const MAX_DEPTH: usize = 64;
/// What Hive, Spark and pyarrow call the partition of nulls.
const NULL: &str = "__HIVE_DEFAULT_PARTITION__";

/// The names and values in a file's path.
type Partition = Vec<(String, String)>;

/// The files at `paths`, with those in each directory in order of name.
pub fn sources_at(paths: &[PathBuf], notes: &Notes) -> Result<Vec<Source>> {
    let mut files = Vec::new();
    for path in paths {
        if !path.is_dir() {
            // Other formats lie in directories such as lr=0.1/ that say nothing of their rows.
            let is_parted = format_of(path) == Some(Format::Parquet);
            files.push((path.clone(), if is_parted { partition(path, 0) } else { Vec::new() }));
            continue;
        }
        let found = files_in(path, &notes.about(&path.display().to_string()));
        for file in found.with_context(|| format!("cannot read {}", path.display()))? {
            let depth = file.components().count() - path.components().count() - 1;
            let partition = partition(&file, depth);
            files.push((file, partition));
        }
    }
    let kinds = kinds_of(files.iter().map(|(_, partition)| partition));
    let source = |(path, partition): &(PathBuf, Partition)| {
        let mut source = Source::new(path)?;
        for (name, text) in partition {
            let value = kinds[name.as_str()].parse(text, Decimal::Point);
            source.partition.insert(name.clone(), value.unwrap_or_else(|| text.as_str().into()));
        }
        Ok(source)
    };
    files.iter().map(source).collect()
}

fn format_of(path: &Path) -> Option<Format> {
    Format::of_extension(&extension_of(path))
}

/// The data in a directory. Beside Parquet or Arrow files, the others describe the data set.
fn files_in(directory: &Path, notes: &Notes) -> Result<Vec<PathBuf>> {
    ensure!(!directory.join("MANIFEST").is_file(), "it is a store, which the merge command takes");
    let mut files = Vec::new();
    let walk = WalkDir::new(directory).follow_links(true).sort_by_file_name().min_depth(1);
    for entry in walk.into_iter().filter_entry(|entry| !is_hidden(entry)) {
        let entry = entry?;
        ensure!(
            !has_history(&entry),
            "it is a Delta Lake or Iceberg table, whose files hold removed rows too; save its \
             current rows as Parquet"
        );
        ensure!(entry.depth() <= MAX_DEPTH, "it is more than {MAX_DEPTH} directories deep");
        ensure!(files.len() < MAX_FILES, "it has more than {}", counted(MAX_FILES, "file"));
        if entry.file_type().is_file() {
            files.push(entry.into_path());
        }
    }
    let rank = |file: &PathBuf| match format_of(file) {
        Some(Format::Parquet | Format::Arrow) => 2,
        format => u8::from(format.is_some()),
    };
    let best = files.iter().map(rank).max().filter(|&best| best > 0);
    let best = best.context("no file in it has the extension of a known format; name the files")?;
    let (data, others): (Vec<_>, Vec<_>) = files.into_iter().partition(|file| rank(file) == best);
    if let Some(other) = others.first() {
        let others = counted(others.len(), "other file");
        notes.say(&format!("passing over {others}, such as {}", other.display()));
    }
    Ok(data)
}

/// Spark's `_SUCCESS`, checksums, and the like.
fn is_hidden(entry: &DirEntry) -> bool {
    let name = entry.file_name().to_string_lossy();
    name.starts_with(['.', '_']) && !name.contains('=') && !has_history(entry)
}

fn has_history(entry: &DirEntry) -> bool {
    let name = entry.file_name().to_string_lossy();
    let is_in_metadata = entry.path().parent().is_some_and(|parent| parent.ends_with("metadata"));
    name == "_delta_log" || (is_in_metadata && name.ends_with(".metadata.json"))
}

/// What the nearest `depth` directories of a file say, and any unbroken run of partitions above.
fn partition(file: &Path, depth: usize) -> Partition {
    let decoded = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let mut partition = Vec::new();
    for (above, directory) in file.ancestors().skip(1).enumerate() {
        match directory.file_name().and_then(|name| name.to_str()?.split_once('=')) {
            Some((_, NULL)) => {}
            Some((name, value)) => partition.push((decoded(name), decoded(value))),
            None if above >= depth => break,
            None => {}
        }
    }
    // The nearest directory has the last word.
    partition.reverse();
    partition
}

/// The type of each field, told from all its values as that of a table's column is.
fn kinds_of<'a>(partitions: impl Iterator<Item = &'a Partition>) -> BTreeMap<&'a str, Kind> {
    let mut values: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
    for (name, value) in partitions.flatten() {
        values.entry(name).or_default().push(value);
    }
    let kind = |values: Vec<&str>| Kind::of(values.into_iter(), Decimal::Point);
    values.into_iter().map(|(name, values)| (name, kind(values))).collect()
}
