//! The vector fields that a merge leaves its destination with, and which of them each source fills.

use super::source::Source;
use crate::distance::{Metric, Precision};
use crate::error::Result;
use crate::family::{Families, Family};
use crate::interop::refusal;
use crate::schema::Schema;
use crate::store::options::Options;

/// Whether a source is an index file, or a store with only the field that it was created with.
fn is_plain(source: &Source) -> bool {
    source.version().is_none_or(|version| version.families.is_original())
}

/// The position of the family that a source's `field` goes to, if there is one yet. Fields go by name,
/// but the one field of a plain source goes to the default if it has no namesake.
pub fn destination_of(source: &Source, field: &Family, families: &Families) -> Option<usize> {
    let namesake = source.version().and_then(|_| families.find(Some(&field.name)).ok());
    namesake.or_else(|| families.find(None).ok().filter(|_| is_plain(source)))
}

/// The schema that a new destination is created with, for at least one source.
pub fn first_schema(options: &Options, sources: &[Source]) -> Result<Schema> {
    match sources[0].version().map(|version| &version.families) {
        Some(families) if !families.is_original() => {
            let Schema { edge_rule, .. } = options.overriding(families.default_schema());
            Ok(Schema { edge_rule, ..Schema::of_dim(0) })
        }
        _ => new_schema(options, &sources[0].fields()[0], true, sources),
    }
}

/// That of a field which the destination lacks: the source's, with what the options say instead.
fn new_schema(
    options: &Options,
    field: &Family,
    is_default: bool,
    sources: &[Source],
) -> Result<Schema> {
    let is_silent =
        |source: &&Source| is_default && !source.records_its_metric() && !options.has_metric();
    if let Some(silent) = sources.iter().find(is_silent) {
        return Err(refusal(
            &silent.path,
            "hnswlib files do not record their metric, so give the metric",
        ));
    }
    let mut namesakes = sources.iter().flat_map(Source::fields).filter(|it| it.name == field.name);
    // Neither lower precision can hold all the values of the other.
    let is_mixed = namesakes.any(|it| it.schema.precision != field.schema.precision);
    let schema = Schema {
        precision: if is_mixed { Precision::F32 } else { field.schema.precision },
        ..field.schema
    };
    let asked = options.overriding(schema);
    Ok(match schema.metric {
        _ if is_default => asked,
        Metric::Hamming => schema.settled(),
        _ => Schema { precision: asked.precision, ..schema },
    })
}

/// Those that are `present`, and the ones that only the sources have.
pub fn with_those_of(
    sources: &[Source],
    present: &Families,
    options: &Options,
) -> Result<Families> {
    let mut families = present.clone();
    for source in sources {
        let default = source.version().map_or(Some(0), |version| version.families.default);
        let mut fields = source.fields();
        // The first that is added becomes the default.
        fields.sort_by_key(|field| Some(field.number) != default);
        for field in fields {
            let Some(at) = destination_of(source, &field, &families) else {
                let schema = new_schema(options, &field, families.default.is_none(), sources)?;
                let more = families.with_field(&field.name, schema, field.is_multi());
                families = more.map_err(|error| refusal(&source.path, error))?.unwrap_or(families);
                check_fit(source, &field, &families.list[families.list.len() - 1])?;
                continue;
            };
            check_fit(source, &field, &families.list[at])?;
        }
    }
    Ok(families)
}

fn check_fit(source: &Source, field: &Family, dest: &Family) -> Result<()> {
    let ([own, other], is_binary) =
        ([field.schema, dest.schema], |it: Schema| it.metric == Metric::Hamming);
    let why = if own.dim != other.dim {
        format!("its dimension is {}, not {}", own.dim, other.dim)
    } else if is_binary(own) != is_binary(other) {
        format!("its metric is {}, not {}", own.metric, other.metric)
    } else if field.is_multi() != dest.is_multi() {
        "it has one vector for each record where the other has several, or the reverse".into()
    } else {
        return Ok(());
    };
    let subject = if is_plain(source) {
        String::new()
    } else {
        format!("the vector field {:?}: ", field.name)
    };
    Err(refusal(&source.path, subject + &why))
}
