//! Reads a version's records, whose values lie in several column families.

use std::sync::Arc;

use fixedbitset::FixedBitSet;

use super::{Location, Part, Selection, Version, View};
use crate::error::Result;
use crate::filter::{Condition, Filter};
use crate::id::Key;
use crate::record::{Record, decode_metadata};
use crate::sparse::SparseVector;
use crate::vector::Vector;

impl Version {
    /// A view that is only for reading records, with the parts of both the families that have any.
    /// Those with vectors come first.
    pub fn records(&self) -> Arc<View> {
        let vectorless = &self.views[self.families.vectorless()];
        match self.families.primary().map(|at| &self.views[at]) {
            Some(primary) if vectorless.parts.is_empty() => primary.clone(),
            Some(primary) => {
                let parts = [&primary.parts[..], &vectorless.parts].concat();
                Arc::new(View { parts, ..View::clone(vectorless) })
            }
            None => vectorless.clone(),
        }
    }

    /// The view of the family at this position, with the records that a search of it needs.
    pub fn joined(&self, at: usize) -> Arc<View> {
        match &self.views[at] {
            view if view.family.has_records() => view.clone(),
            view => Arc::new(View { records: Some(self.records()), ..View::clone(view) }),
        }
    }

    /// The position of the family that has the record with this id, and where it is in that.
    pub fn locate(&self, id: Key) -> Result<Option<(usize, Location)>> {
        for (at, view) in self.views.iter().enumerate().filter(|(_, it)| it.family.has_records()) {
            if let Some(found) = view.locate(id)? {
                return Ok(Some((at, found)));
            }
        }
        Ok(None)
    }

    pub fn get(&self, id: Key) -> Result<Option<Record>> {
        id.check(self.id_kind)?;
        let records = self.records();
        records.locate(id)?.map(|at| self.record(&records, at)).transpose()
    }

    /// The one at a place among its `records`.
    pub fn record(&self, records: &View, at: Location) -> Result<Record> {
        let (input, row) = (records.parts[at.part].input(), at.row);
        let (id, sparse) = (input.key(row)?, SparseVector::decode(input.sparse(row)?)?);
        let mut record = Record::without_vector(id.to_id())
            .metadata(decode_metadata(input.metadata(row)?)?)
            .sparse(sparse);
        for view in self.views.iter().filter(|view| view.schema.has_vectors()) {
            let value = match view.family.has_records() {
                true => (at.part < view.parts.len()).then(|| view.vector_at(at)).transpose()?,
                false => view.value_of(id)?,
            };
            match value {
                Some(Vector::Floats(values))
                    if Some(view.family.number) == self.families.default =>
                {
                    (record.vector, record.may_lack_vector) = (values.into_owned(), false);
                }
                value => {
                    record.vectors.extend(value.map(|value| (view.family.name.clone(), value)))
                }
            }
        }
        Ok(record)
    }

    /// The selection of each part of its `records`, if there is a filter.
    pub fn select_if(
        &self,
        records: &View,
        filter: Option<&Filter>,
    ) -> Result<Option<Vec<Arc<Selection>>>> {
        filter.map(|filter| self.select(records, filter)).transpose()
    }

    pub fn select(&self, records: &View, filter: &Filter) -> Result<Vec<Arc<Selection>>> {
        let condition = filter.condition()?;
        if !condition.tests_vectors() {
            return records.parts.iter().map(|part| part.select(condition)).collect();
        }
        Ok(self
            .matching(records, condition)?
            .into_iter()
            .map(Selection::of)
            .map(Arc::new)
            .collect())
    }

    /// Takes a condition apart until the pieces are about either the metadata or one vector field.
    fn matching(&self, records: &View, condition: &Condition) -> Result<Vec<FixedBitSet>> {
        let (all, none) = (Condition::All(Vec::new()), Condition::Any(Vec::new()));
        let (start, inner, combine): (_, &[_], fn(&mut FixedBitSet, &FixedBitSet)) = match condition
        {
            Condition::HasVector(name) => {
                return self.having(records, self.families.find(Some(name))?);
            }
            Condition::All(inner) if condition.tests_vectors() => {
                (all, inner, FixedBitSet::intersect_with)
            }
            Condition::Any(inner) if condition.tests_vectors() => {
                (none, inner, FixedBitSet::union_with)
            }
            Condition::Not(inner) => {
                (all, std::slice::from_ref(inner), FixedBitSet::difference_with)
            }
            _ => return records.matching(condition),
        };
        let mut matching = records.matching(&start)?;
        for condition in inner {
            matching
                .iter_mut()
                .zip(self.matching(records, condition)?)
                .for_each(|(so_far, rows)| combine(so_far, &rows));
        }
        Ok(matching)
    }

    /// The records that have a value in the family at this position.
    fn having(&self, records: &View, at: usize) -> Result<Vec<FixedBitSet>> {
        let empty = |part: &Part| FixedBitSet::with_capacity(part.rows as usize);
        let (mut having, view) = (Vec::from_iter(records.parts.iter().map(empty)), self.joined(at));
        if view.family.has_records() {
            having.splice(..view.parts.len(), view.matching(&Condition::All(Vec::new()))?);
            return Ok(having);
        }
        for part in 0..view.parts.len() {
            view.for_each_owner(part, |_, owner| having[owner.part].insert(owner.row as usize))?;
        }
        Ok(having)
    }
}

impl View {
    fn vector_at(&self, at: Location) -> Result<Vector<'static>> {
        Ok(self.schema.vector_of(self.parts[at.part].input().stored_vector(at.row)?))
    }

    /// What a record has in this family, whose rows are only vectors.
    fn value_of(&self, id: Key) -> Result<Option<Vector<'static>>> {
        let rows = self.rows_of(id)?.into_iter().map(|at| self.vector_at(at));
        let mut rows = rows.collect::<Result<Vec<_>>>()?;
        Ok(if self.family.is_multi() && !rows.is_empty() {
            Some(Vector::Matrix(rows))
        } else {
            rows.pop()
        })
    }
}
