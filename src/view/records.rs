//! Reads a version's records, whose values lie in several column families.

use std::sync::Arc;

use fixedbitset::FixedBitSet;

use super::{Location, Part, Selection, Version, View};
use crate::error::Result;
use crate::filter::{Condition, Filter, Projection};
use crate::id::Key;
use crate::record::{Record, Values, decode_metadata};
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

    /// For each part of those, the position of its family and its own there.
    pub fn places_of_records(&self) -> impl Iterator<Item = (usize, usize)> {
        let holders = self.families.primary().into_iter().chain([self.families.vectorless()]);
        holders.flat_map(|at| (0..self.views[at].parts.len()).map(move |part| (at, part)))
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

    /// With a `projection`, it has only that much of its metadata.
    pub fn get(&self, id: Key, projection: Option<&Projection>) -> Result<Option<Record>> {
        id.check(self.id_kind)?;
        let records = self.records();
        records.locate(id)?.map(|at| self.record(&records, at, projection)).transpose()
    }

    /// The one at a place among its `records`.
    pub fn record(
        &self,
        records: &View,
        at: Location,
        projection: Option<&Projection>,
    ) -> Result<Record> {
        let (input, row) = (records.parts[at.part].input(), at.row);
        let (id, sparse) = (input.key(row)?, SparseVector::decode(input.sparse(row)?)?);
        let metadata = records.projected_at(at, projection, decode_metadata)?;
        let (vector, vectors) = self.values(id, at)?;
        Ok(Record {
            id: id.to_id(),
            may_lack_vector: vector.is_empty(),
            vector,
            vectors,
            metadata,
            sparse,
        })
    }

    /// The vectors of the record with this id, which is at this place among its records.
    pub fn values(&self, id: Key, at: Location) -> Result<Values> {
        let (mut vector, mut vectors) = Values::default();
        for view in self.views.iter().filter(|view| view.schema.has_vectors()) {
            let value = match view.family.has_records() {
                true => (at.part < view.parts.len()).then(|| view.vector_at(at)).transpose()?,
                false => view.value_of(id)?,
            };
            match value {
                Some(Vector::Floats(values))
                    if Some(view.family.number) == self.families.default =>
                {
                    vector = values.into_owned();
                }
                value => vectors.extend(value.map(|value| (view.family.name.clone(), value))),
            }
        }
        Ok((vector, vectors))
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
        condition.check_ids(self.id_kind)?;
        if !condition.tests_vectors() {
            return records.parts.iter().map(|part| part.select(condition, &self.budget)).collect();
        }
        Ok(Selection::of_each(self.matching(records, condition)?, None))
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
    /// The metadata of a row's record, or a `projection` of it. `decode` is given its stored form.
    #[inline]
    pub fn projected_at<M>(
        &self,
        at: Location,
        projection: Option<&Projection>,
        decode: impl Fn(&[u8]) -> Result<Option<M>>,
    ) -> Result<Option<M>> {
        match projection {
            None => decode(self.metadata_at(at)?),
            Some(projection) if projection.is_empty() => Ok(None),
            Some(projection) => decode(&projection.apply(self.metadata_at(at)?)),
        }
    }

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
