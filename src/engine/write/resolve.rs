//! Reduces a batch to one op for each row that it changes.

use std::borrow::Cow;

use super::check::{Checked, Value};
use super::outcomes::{Counts, Fate, Outcome, Outcomes};
use crate::error::Result;
use crate::filter::Condition;
use crate::id::Key;
use crate::view::{Location, Version};
use crate::wal::{Op, Run};

/// The net effect of a batch on one version.
pub struct Resolved<'a> {
    pub runs: Vec<Run<'a>>,
    /// For each run, where each op's key lives in its view.
    pub before: Vec<Vec<Option<Location>>>,
    pub counts: Counts,
}

impl<'a> Resolved<'a> {
    /// A record that it leaves `expired` is deleted.
    pub fn of(
        checked: &'a Checked,
        version: &'a Version,
        expired: Option<&'a Condition>,
    ) -> Result<Self> {
        let (changes, mut steps) = (&checked.batch.changes, checked.batch.steps.iter().peekable());
        let mut outcomes = Outcomes::new(version, changes.len(), expired);
        for (row, ((id, change), stored)) in changes.iter().zip(&checked.stored).enumerate() {
            while let Some((_, step)) = steps.next_if(|&&(after, _)| after == row) {
                outcomes.step(step)?;
            }
            outcomes.change(row, id.key(), change, stored).map_err(|error| error.at_row(row))?;
        }
        steps.try_for_each(|(_, step)| outcomes.step(step))?;
        Self::of_outcomes(outcomes)
    }

    /// The deletion of every record that meets a condition, which no caller asked for.
    pub fn deleting(version: &'a Version, condition: &Condition) -> Result<Self> {
        let mut outcomes = Outcomes::new(version, 0, None);
        outcomes.delete(&version.records().matching(condition)?)?;
        Self::of_outcomes(outcomes)
    }

    fn of_outcomes(Outcomes { version, list: outcomes, counts, .. }: Outcomes<'a>) -> Result<Self> {
        let runs =
            version.views.iter().map(|view| Run { family: view.family.number, ops: Vec::new() });
        let mut all =
            Self { runs: runs.collect(), before: vec![Vec::new(); version.views.len()], counts };
        for outcome in outcomes {
            all.add_record(&outcome, version)?;
            for family in
                (0..version.views.len()).filter(|&at| !version.views[at].family.has_records())
            {
                outcome
                    .value_in(family)
                    .map_or(Ok(()), |value| all.add_value(&outcome, (family, value), version))?;
            }
        }
        all.runs.retain(|run| !run.ops.is_empty());
        all.before.retain(|before| !before.is_empty());
        Ok(all)
    }

    fn push(&mut self, family: usize, op: Op<'a>, before: Option<Location>) {
        self.runs[family].ops.push(op);
        self.before[family].push(before);
    }

    /// The ops for the row that holds the record. That is in one of two families, as it has the
    /// vector that is kept with it or not.
    fn add_record(&mut self, outcome: &Outcome<'a>, version: &'a Version) -> Result<()> {
        let (&Outcome { id: key, before, fate, .. }, families) = (outcome, &version.families);
        let patched = outcome.patched_metadata()?.map(Cow::Owned);
        let (family, vector) = match families.primary().map(|at| (at, outcome.value_in(at))) {
            Some((at, Some(Value::Vector(vector)))) => (at, Some(&**vector)),
            Some((_, None)) => (before.map_or(0, |(family, _)| family), None),
            _ => (families.vectorless(), None),
        };
        let (metadata, sparse) = match (fate, before) {
            (Fate::Written(stored), _) => (&stored.metadata[..], &stored.sparse[..]),
            (Fate::Kept, Some((old, at))) if vector.is_some() || old != family => {
                let input = version.views[old].parts[at.part].input();
                (input.metadata(at.row)?, input.sparse(at.row)?)
            }
            (Fate::Kept, Some((old, at))) => {
                patched.into_iter().for_each(|metadata| {
                    self.push(old, Op::SetMetadata { key, metadata }, Some(at))
                });
                return Ok(());
            }
            (Fate::Deleted | Fate::Kept, _) => {
                before.inspect(|&(old, at)| self.push(old, Op::Delete { key }, Some(at)));
                return Ok(());
            }
        };
        before
            .filter(|&(old, _)| old != family)
            .inspect(|&(old, at)| self.push(old, Op::Delete { key }, Some(at)));
        let put = Op::Put {
            key,
            vector: vector.unwrap_or_default(),
            metadata: patched.unwrap_or(metadata.into()),
            sparse,
        };
        self.push(family, put, before.filter(|&(old, _)| old == family).map(|(_, at)| at));
        Ok(())
    }

    /// The ops that give a record a `value` in a family whose rows are only vectors.
    fn add_value(
        &mut self,
        outcome: &Outcome<'a>,
        (family, value): (usize, &'a Value),
        version: &'a Version,
    ) -> Result<()> {
        let view = &version.views[family];
        let mut old =
            outcome.before.map_or(Ok(Vec::new()), |_| view.rows_of(outcome.id))?.into_iter();
        let mut put = |key, vector| {
            self.push(
                family,
                Op::Put { key, vector, metadata: Cow::default(), sparse: &[] },
                old.next(),
            );
        };
        match value {
            Value::Nothing => {}
            Value::Vector(vector) => put(outcome.id, vector),
            Value::Matrix(rows) => {
                rows.iter().for_each(|(key, vector)| put(Key::Text(key), vector))
            }
        }
        for at in old {
            self.push(family, Op::Delete { key: view.key_at(at)? }, Some(at));
        }
        Ok(())
    }
}
