//! The options of the calls that open or change a store.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use drumlin::{Batch, EdgeRule, Merge, Options, TextIndex, Value, VectorField};

use crate::keywords::{Given, Keywords, Spelling, set};
use crate::logs;

/// How a store is to be opened.
pub fn open(mut given: Keywords) -> Result<Options> {
    logs::to_standard_error();
    let mut options = set(Options::new(), Options::dim, given.take("dim")?);
    options = with_schema_and_sharing(options, &mut given)?;
    options = set(options, Options::create, given.take("create")?);
    options = set(options, Options::read_only, given.take("read_only")?);
    options = set(options, Options::durability, given.word("durability")?);
    options = set(options, Options::threads, given.take("threads")?);
    options = set(options, Options::memtable_rows, given.take("memtable_rows")?);
    options = set(options, Options::max_segment_rows, given.take("max_segment_rows")?);
    let rule = given.take("edge_rule")?.map(|rule| edge_rule(rule, given.spelling)).transpose()?;
    given.finish()?;
    Ok(set(options, Options::edge_rule, rule))
}

/// Adds to a batch that some record must match the option `where`, or none if `exists` is false.
pub fn require(batch: &mut Batch, mut given: Keywords) -> Result<()> {
    let require =
        if given.take("exists")?.unwrap_or(true) { Batch::require } else { Batch::require_none };
    require(batch, given.required_filter()?);
    Ok(())
}

/// A vector field that is to be added.
pub fn vector_field(dim: usize, mut given: Keywords) -> Result<VectorField> {
    let mut field = set(VectorField::new(dim), VectorField::metric, given.word("metric")?);
    field =
        set(field, VectorField::precision, given.word("precision")?).multi(given.flag("multi")?);
    given.finish().map(|()| field)
}

/// How stores are to be merged.
pub fn merge(mut given: Keywords) -> Result<Merge> {
    let merge = Merge::new(with_schema_and_sharing(Options::new(), &mut given)?);
    let renumber = given.take("renumber")?;
    given.finish()?;
    Ok(set(merge, Merge::renumber, renumber))
}

fn with_schema_and_sharing(mut options: Options, given: &mut Keywords) -> Result<Options> {
    options = set(options, Options::metric, given.word("metric")?);
    options = set(options, Options::precision, given.word("precision")?);
    options = set(options, Options::shared, given.take("shared")?);
    options = set(options, Options::memory_limit, given.take("memory_limit")?);
    Ok(set(options, Options::timeout, given.take("timeout")?.map(timeout).transpose()?))
}

/// The index of these fields. A `language` that is null does not stem.
pub fn text_index(fields: Vec<String>, mut given: Keywords) -> Result<TextIndex> {
    let language: Option<Option<String>> = given.take_nullable("language")?;
    given.finish()?;
    Ok(set(TextIndex::new(fields), TextIndex::language, language.as_ref().map(Option::as_deref)))
}

/// From `"hnsw"`, or from an object whose one field names a rule and gives its parameter.
pub fn edge_rule(mut rule: Value, spelling: Spelling) -> Result<EdgeRule> {
    let tau_mng = spelling.spell("tau_mng");
    spelling.unspell_key(&mut rule, "tau_mng");
    serde_json::from_value(rule).ok().with_context(|| {
        format!(r#"edge_rule must be "hnsw", {{"ssg": degrees}} or {{"{tau_mng}": tau}}"#)
    })
}

/// From a number of seconds, which may be infinite.
pub fn timeout(seconds: f64) -> Result<Duration> {
    ensure!(seconds >= 0.0, "timeout must be 0 or more, not {seconds}");
    Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
}
