//! The calls that add, switch, fill and drop vector fields.

use std::collections::BTreeMap;

use serde::Serialize;

use super::api::Store;
use super::snapshot::Snapshot;
use crate::batch::Batch;
use crate::distance::{Metric, Precision};
use crate::error::Result;
use crate::family::{Families, Family};
use crate::id::Id;
use crate::schema::Schema;
use crate::vector::Vector;

/// What is fixed when a vector field is [added](Store::add_vector).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
#[must_use]
pub struct VectorField {
    /// The number of values in a vector, 1 to 65,536. Under [`Metric::Hamming`] it counts bits.
    pub dim: usize,
    /// How distances are measured.
    pub metric: Metric,
    /// How exactly vectors are kept.
    pub precision: Precision,
    /// Whether a record has a [matrix](Vector::Matrix), and not one vector.
    pub multi: bool,
    /// Whether a call that names no field means this one. Adding a field does not read it.
    pub default: bool,
}

impl VectorField {
    /// A field of one `f32` vector for each record, under cosine distance.
    pub fn new(dim: usize) -> Self {
        let (metric, precision) = Default::default();
        Self { dim, metric, precision, multi: false, default: false }
    }

    /// Sets the metric.
    pub fn metric(self, metric: Metric) -> Self {
        Self { metric, ..self }
    }

    /// Sets the precision.
    pub fn precision(self, precision: Precision) -> Self {
        Self { precision, ..self }
    }

    /// Gives each record a matrix of 1 to 4,096 vectors. A query is one too. Its distance from a
    /// record is the sum, over its vectors, of the distance to the record's nearest, which is the
    /// order of ColBERT's MaxSim.
    pub fn multi(self, multi: bool) -> Self {
        Self { multi, ..self }
    }

    /// Whether a record's value is one vector of floats. No part of the interface.
    #[doc(hidden)]
    pub fn is_plain(self) -> bool {
        !self.multi && self.metric != Metric::Hamming
    }
}

fn describe(families: &Families, family: &Family) -> VectorField {
    let (Schema { dim, metric, precision, .. }, multi) = (family.schema, family.is_multi());
    VectorField { dim, metric, precision, multi, default: families.default == Some(family.number) }
}

fn describe_all(families: &Families) -> BTreeMap<String, VectorField> {
    families.fields().map(|family| (family.name.clone(), describe(families, family))).collect()
}

fn describe_one(families: &Families, name: Option<&str>) -> Result<VectorField> {
    Ok(describe(families, &families.list[families.find(name)?]))
}

impl Store {
    /// The vector fields, by name. That of a store which was created with a dimension is
    /// `"vector"`.
    pub fn vector_fields(&self) -> BTreeMap<String, VectorField> {
        describe_all(&self.handle.families())
    }

    /// The one with this name, or the default.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`](crate::Error::InvalidInput) if there is none.
    pub fn vector_field(&self, name: Option<&str>) -> Result<VectorField> {
        describe_one(&self.handle.families(), name)
    }

    /// Adds a vector field, which no record has a value in yet. It takes one commit, whatever the
    /// store holds. The first field of a store becomes its default.
    ///
    /// ```
    /// # use drumlin::{Metric, Options, Record, VectorField};
    /// # let dir = tempfile::tempdir().unwrap();
    /// let store = Options::new().dim(2).open(dir.path())?;
    /// store.add_vector("picture", VectorField::new(3).metric(Metric::L2))?;
    /// store.upsert([Record::new(7, [0.6, 0.8]).with_vector("picture", [1.0, 2.0, 3.0])])?;
    /// let hits = store.search(&[1.0, 2.0, 2.0]).using("picture").run()?;
    /// assert_eq!(hits[0].distance, 1.0);
    /// # Ok::<(), drumlin::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`](crate::Error::InvalidInput) if a field of this name exists and is
    /// not alike, if there are 16 already, or if the name is empty, has over 64 bytes or starts
    /// with `$`. Otherwise it fails as a write does.
    pub fn add_vector(&self, name: &str, field: VectorField) -> Result<()> {
        let VectorField { dim, metric, precision, multi, .. } = field;
        let schema = Schema { metric, precision, ..Schema::of_dim(dim) }.settled();
        self.handle.role()?.primary()?.add_field(name, schema, multi)
    }

    /// Makes this the field that a call means if it names none, in one step for every handle.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`](crate::Error::InvalidInput) if there is no such field. Otherwise it
    /// fails as a write does.
    pub fn set_default_vector(&self, name: &str) -> Result<()> {
        self.handle.role()?.primary()?.change(|version| {
            version.set_families(version.families.with_default(name)?.into());
            Ok(())
        })
    }

    /// Removes a vector field from the store and from every record, in one step for every handle.
    /// It flushes first. The space comes back by itself.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`](crate::Error::InvalidInput) if there is no such field, or if it is
    /// the default and there is another. Otherwise it fails as a write does.
    pub fn drop_vector(&self, name: &str) -> Result<()> {
        self.handle.role()?.primary()?.drop_field(name)
    }

    /// Sets the values of some records in one vector field, as one batch, and keeps the rest of
    /// each. `None` removes a value. [`Batch::update_vectors`] takes several fields.
    ///
    /// ```
    /// # use drumlin::{Options, Record, VectorField};
    /// # let dir = tempfile::tempdir().unwrap();
    /// # let store = Options::new().dim(2).open(dir.path())?;
    /// store.upsert([Record::new(7, [0.6, 0.8])])?;
    /// store.add_vector("next", VectorField::new(3))?;
    /// store.update_vectors("next", [(7, Some([1.0, 0.0, 0.0].into()))])?;
    /// store.set_default_vector("next")?;
    /// store.drop_vector("vector")?;
    /// assert_eq!(store.get(7)?.unwrap().vector, [1.0, 0.0, 0.0]);
    /// # Ok::<(), drumlin::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`](crate::Error::InvalidInput) for an absent id, and those of
    /// [`write`](Self::write).
    pub fn update_vectors<'a>(
        &self,
        field: &'a str,
        values: impl IntoIterator<Item = (impl Into<Id>, Option<Vector<'a>>)>,
    ) -> Result<()> {
        let mut batch = Batch::new();
        for (id, value) in values {
            batch.update_vectors(id, [(Some(field), value)]);
        }
        self.write(&batch).map(drop)
    }
}

impl Snapshot {
    /// The vector fields at its moment, by name.
    pub fn vector_fields(&self) -> BTreeMap<String, VectorField> {
        describe_all(&self.0.version.families)
    }

    /// The one with this name, or the default.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`](crate::Error::InvalidInput) if there is none.
    pub fn vector_field(&self, name: Option<&str>) -> Result<VectorField> {
        describe_one(&self.0.version.families, name)
    }

    /// The name of the default vector field, if there is one.
    pub fn default_vector(&self) -> Option<&str> {
        let families = &self.0.version.families;
        families.find(None).ok().map(|at| &*families.list[at].name)
    }

    /// Whether every record is sure to have one vector of floats, in the field `"vector"`, and no
    /// other. No part of the interface.
    #[doc(hidden)]
    pub fn has_plain_records(&self) -> bool {
        let version = &self.0.version;
        !version.features.has_vector_fields() && version.families.list[0].is_plain()
    }
}
