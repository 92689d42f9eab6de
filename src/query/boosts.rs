//! The terms of a boost, made ready for the records of one version.

use std::sync::Arc;

use fixedbitset::FixedBitSet;

use crate::boost::{Boost, Gives};
use crate::clock::unix_seconds;
use crate::error::{Error, Result};
use crate::filter::{NumberField, Numbers};
use crate::view::{Location, Selection, Version, View};

const MAX_TERMS: usize = 64;

pub struct Boosts {
    records: Arc<View>,
    terms: Vec<Term>,
    /// No record gets more.
    pub most: f64,
}

struct Term {
    weight: f64,
    kind: Kind,
}

/// Each has something for every part.
enum Kind {
    Matching(Vec<Arc<Selection>>),
    Decay { field: NumberField, origin: f64, half_life: f64, numbers: Vec<Vec<Arc<Numbers>>> },
}

/// Some rows of each part.
type Rows = Vec<FixedBitSet>;

impl Boosts {
    /// None if they give every record nothing.
    pub fn new(version: &Version, boosts: &[Boost]) -> Result<Option<Self>> {
        if boosts.is_empty() {
            return Ok(None);
        }
        if boosts.len() > MAX_TERMS {
            return Err(Error::invalid(format!("boost can have at most {MAX_TERMS} terms")));
        }
        let records = version.records();
        let terms = boosts.iter().map(|boost| Term::new(boost, version, &records));
        let mut terms = terms.collect::<Result<Vec<_>>>()?;
        terms.retain(|term| term.weight != 0.0);
        let most = terms.iter().map(Term::most).sum();
        Ok((!terms.is_empty()).then_some(Self { records, terms, most }))
    }

    /// Whether it has more than a few different values.
    pub fn has_decay(&self) -> bool {
        self.terms.iter().any(|term| matches!(term.kind, Kind::Decay { .. }))
    }

    /// That of a record.
    pub fn of(&self, at: Location) -> f64 {
        self.terms.iter().map(|term| term.weight * term.share(&self.records, at)).sum()
    }

    /// The live records whose boost may be above `least`.
    pub fn above(&self, least: f64) -> Result<Rows> {
        let (records, positive) = (&self.records, self.terms.iter().filter(|it| it.weight > 0.0));
        let mut rows = live_rows(records);
        // Each term must give what all the others cannot.
        for term in &self.terms {
            let enough = term.above(least - (self.most - term.most()), records)?;
            combine(&mut rows, &enough, FixedBitSet::intersect_with);
        }
        // And some term must give its share of the whole.
        if least >= 0.0 && positive.clone().count() > 1 {
            let mut any = no_rows(records);
            for term in positive {
                let enough = term.above(least * term.weight / self.most, records)?;
                combine(&mut any, &enough, FixedBitSet::union_with);
            }
            combine(&mut rows, &any, FixedBitSet::intersect_with);
        }
        Ok(rows)
    }
}

impl Term {
    fn new(
        &Boost { ref gives, weight }: &Boost,
        version: &Version,
        records: &View,
    ) -> Result<Self> {
        let refuse = |why: String| Err(Error::invalid(format!("a term of boost needs {why}")));
        if !(weight as f32).is_finite() {
            return refuse(format!("a finite weight, not {weight:e}"));
        }
        let (name, origin, half_life) = match gives {
            Gives::Decay { field, origin, half_life } => (field, origin, *half_life),
            Gives::Matching(filter) => {
                return Ok(Self { weight, kind: Kind::Matching(version.select(records, filter)?) });
            }
        };
        if !(half_life > 0.0 && half_life.is_finite()) {
            return refuse(format!("a half_life above 0, not {half_life}"));
        }
        let Some(origin) = NumberField::value_of(origin).or(origin.is_null().then(unix_seconds))
        else {
            return refuse("a number or a time as its origin".into());
        };
        let field = NumberField::new(name, "a term of boost")?;
        let numbers = records.parts.iter().map(|part| {
            part.read_index(|| field.0.into(), &records.budget, |index| index.numbers(field.0))
        });
        let numbers = numbers.collect::<Result<_>>()?;
        Ok(Self { weight, kind: Kind::Decay { field, origin, half_life, numbers } })
    }

    fn most(&self) -> f64 {
        self.weight.max(0.0)
    }

    /// What it gives a record before its weight, from 0 to 1.
    fn share(&self, records: &View, Location { part, row }: Location) -> f64 {
        match &self.kind {
            Kind::Matching(selections) => selections[part].rows[row as usize].into(),
            Kind::Decay { field, origin, half_life, numbers } => {
                let mut gap = f64::INFINITY;
                let mut take = |value: f64| gap = gap.min((value - origin).abs());
                match records.parts[part].overlay.patches.metadata(row) {
                    Some(json) => field.for_each(json, take),
                    None => {
                        numbers[part].iter().flat_map(|it| it.of_row(row)).for_each(|&it| take(it))
                    }
                }
                (-gap / half_life).exp2()
            }
        }
    }

    /// The live records to which it may give more than `least`.
    fn above(&self, least: f64, records: &View) -> Result<Rows> {
        if least >= self.most() {
            return Ok(no_rows(records));
        }
        if least < self.weight.min(0.0) {
            return Ok(live_rows(records));
        }
        let near = match &self.kind {
            Kind::Matching(selections) => selections.iter().map(|it| it.rows.clone()).collect(),
            Kind::Decay { field, origin, half_life, .. } => {
                let reach = half_life * (self.weight / least).abs().log2();
                records.matching(&field.between(origin - reach, origin + reach))?
            }
        };
        if self.weight > 0.0 {
            return Ok(near);
        }
        let mut others = live_rows(records);
        combine(&mut others, &near, FixedBitSet::difference_with);
        Ok(others)
    }
}

fn live_rows(records: &View) -> Rows {
    records.parts.iter().map(|part| part.live_rows()).collect()
}

fn no_rows(records: &View) -> Rows {
    records.parts.iter().map(|part| FixedBitSet::with_capacity(part.rows as usize)).collect()
}

fn combine(rows: &mut Rows, others: &Rows, how: fn(&mut FixedBitSet, &FixedBitSet)) {
    rows.iter_mut().zip(others).for_each(|(rows, others)| how(rows, others));
}
