//! The options that every kind of search has for its results.

use std::sync::Arc;

use super::context::ReadContext;
use crate::boost::Boost;
use crate::error::{Error, Result};
use crate::filter::{KeyField, Projection};
use crate::query::{Boosts, Diversity, Grouping, Page};
use crate::record::Values;
use crate::view::{Location, Version, View};

/// The most results, with those that are skipped, that are chosen for diversity.
const MAX_DIVERSE: usize = 1024;

#[derive(Debug, Default)]
pub struct ResultOptions {
    pub offset: usize,
    pub fields: Option<Vec<String>>,
    pub with_vectors: bool,
    pub group_by: Option<String>,
    pub per_group: Option<usize>,
    pub boost: Vec<Boost>,
    pub diversity: Option<f32>,
}

/// Those options once they have been checked, for one version.
pub struct Results<'a> {
    version: &'a Version,
    pub page: Page<'a>,
    pub boosts: Option<Boosts>,
    pub projection: Option<Projection>,
    with_vectors: bool,
}

impl ResultOptions {
    /// For `k` results, which are alike or not in the vector `field` with this name, or in the
    /// default.
    pub fn prepare<'a>(
        &'a self,
        context: &'a ReadContext,
        k: usize,
        field: Option<&str>,
    ) -> Result<Results<'a>> {
        let likeness = || {
            let field = context.field(field).map_err(|it| it.about(format_args!("diversity")));
            field.map(|field| field.view)
        };
        let (grouping, diversity) = (self.grouping()?, self.diversity(k, likeness)?);
        Ok(Results {
            version: &context.version,
            page: Page { k, offset: self.offset, grouping, diversity },
            boosts: Boosts::new(&context.version, &self.boost)?,
            projection: self.fields.as_deref().map(Projection::new).transpose()?,
            with_vectors: self.with_vectors,
        })
    }

    fn grouping(&self) -> Result<Option<Grouping<'_>>> {
        match (&self.group_by, self.per_group.unwrap_or(1)) {
            (_, 0) => Err(Error::invalid("per_group must be at least 1")),
            (None, 1) => Ok(None),
            (None, _) => Err(Error::invalid("per_group needs group_by")),
            (Some(name), per_group) => {
                Ok(Some(Grouping { field: KeyField::new(name, "group_by")?, per_group }))
            }
        }
    }

    fn diversity(
        &self,
        k: usize,
        field: impl FnOnce() -> Result<Arc<View>>,
    ) -> Result<Option<Diversity>> {
        match self.diversity {
            None | Some(0.0) => Ok(None),
            Some(weight) if !(0.0..=1.0).contains(&weight) => {
                Err(Error::invalid(format!("diversity must be 0 to 1, not {weight}")))
            }
            Some(_) if k.saturating_add(self.offset) > MAX_DIVERSE => Err(Error::invalid(format!(
                "diversity needs a k that comes to at most {MAX_DIVERSE} with the offset"
            ))),
            Some(weight) => Ok(Some(Diversity { weight: weight.into(), field: field()? })),
        }
    }
}

impl Results<'_> {
    pub fn has_metadata(&self) -> bool {
        !self.projection.as_ref().is_some_and(Projection::is_empty)
    }

    /// The vectors of a row's record, if they are wanted.
    #[inline]
    pub fn values(&self, view: &View, at: Location) -> Result<Values> {
        match self.with_vectors {
            true => self.version.values(view.id_at(at)?, view.owner_of(at)?),
            false => Ok(Values::default()),
        }
    }
}

/// The setters of the options, for a builder that has them as its field `results`.
macro_rules! result_setters {
    () => {
        /// Skips this many results, or groups. The search costs what one for them all does.
        pub fn offset(mut self, offset: usize) -> Self {
            self.results.offset = offset;
            self
        }

        /// Gives only these dotted paths of each result's metadata. With none, it has no metadata.
        pub fn fields(mut self, paths: impl IntoIterator<Item = impl Into<String>>) -> Self {
            self.results.fields = Some(paths.into_iter().map(Into::into).collect());
            self
        }

        /// Leaves the metadata out of the results, which saves reading and parsing it.
        pub fn without_metadata(self) -> Self {
            self.fields([""; 0])
        }

        /// Gives each result the vectors of its record.
        pub fn with_vectors(mut self) -> Self {
            self.results.with_vectors = true;
            self
        }

        /// Returns the best result of each of the k best groups of records that share a value of
        /// this field.
        ///
        /// A record that lacks the field is left out. One with a list is in the group of each
        /// member.
        ///
        /// ```
        /// # use drumlin::{Options, Record, json};
        /// # let dir = tempfile::tempdir().unwrap();
        /// # let store = Options::new().dim(2).open(dir.path())?;
        /// let chunk = |id, y, book| Record::new(id, [1.0, y]).metadata(json!({"book": book}));
        /// store.upsert([chunk(1, 0.1, "ice"), chunk(2, 0.2, "ice"), chunk(3, 0.9, "sand")])?;
        /// let hits = store.search(&[1.0, 0.0]).k(2).group_by("book").run()?;
        /// assert_eq!([&hits[0].id, &hits[1].id], [&1.into(), &3.into()]);
        /// # Ok::<(), drumlin::Error>(())
        /// ```
        pub fn group_by(mut self, field: impl Into<String>) -> Self {
            self.results.group_by = Some(field.into());
            self
        }

        /// Returns up to this many results of each [group](Self::group_by), group by group.
        pub fn per_group(mut self, results: usize) -> Self {
            self.results.per_group = Some(results);
            self
        }

        /// Adds a term to the boost, which is taken from a record's distance, or added to its
        /// score, to rank it. A search can have 64.
        pub fn boost(mut self, term: crate::Boost) -> Self {
            self.results.boost.push(term);
            self
        }

        /// From 0 to 1, how much likeness to an earlier result counts against a record. This is
        /// maximal marginal relevance with λ = 1 − `diversity`, among the best 4k, or 20 if that is
        /// more.
        pub fn diversity(mut self, diversity: f32) -> Self {
            self.results.diversity = Some(diversity);
            self
        }
    };
}

pub(super) use result_setters;
