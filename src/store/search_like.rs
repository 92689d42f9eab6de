//! A search for the records that are like some stored ones, and unlike others.

use super::context::Searched;
use super::search::Search;
use crate::distance::Metric;
use crate::error::{Error, Result};
use crate::filter::{Condition, Filter, IdTest};
use crate::id::Id;
use crate::query::Explanation;
use crate::record::Hit;
use crate::vector::Vector;

/// A search by examples, from [`Store::search_like`](crate::Store::search_like).
pub type LikeSearch = Search<Examples>;

#[derive(Debug)]
pub struct Examples {
    pub(super) like: Vec<Id>,
    pub(super) unlike: Vec<Id>,
}

impl LikeSearch {
    /// Moves the query away from these records: to 2m − u, where m is the mean of the examples and
    /// u that of these. They are never hits either.
    pub fn unlike(mut self, ids: impl IntoIterator<Item = impl Into<Id>>) -> Self {
        self.queries.unlike = ids.into_iter().map(Into::into).collect();
        self
    }

    /// Runs the search, on this thread.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`] if there is no example, if one is absent or has no vector in the
    /// field, or if that is multi-vector. Otherwise those of any search.
    pub fn run(self) -> Result<Vec<Hit>> {
        self.by_mean()?.run()
    }

    /// Runs the search, and gives each hit's metadata as JSON text.
    ///
    /// # Errors
    ///
    /// Those of `run`.
    pub fn run_unparsed(self) -> Result<Vec<Hit<String>>> {
        self.by_mean()?.run_unparsed()
    }

    /// Runs the search, and says how it went.
    ///
    /// # Errors
    ///
    /// Those of `run`.
    pub fn explain(self) -> Result<Explanation> {
        self.by_mean()?.explain()
    }

    fn by_mean(self) -> Result<Search<Vector<'static>>> {
        let (field, Examples { like, unlike }) = (self.searched()?, &self.queries);
        if like.is_empty() {
            return Err(Error::invalid("search_like needs at least one id"));
        }
        if field.view.family.is_multi() {
            return Err(Error::invalid("search_like cannot take the mean of a multi-vector field"));
        }
        let mut mean = mean_of(&field, like)?;
        if !unlike.is_empty() {
            mean.iter_mut().zip(mean_of(&field, unlike)?).for_each(|(m, u)| *m = 2.0 * *m - u);
        }
        let query = match field.view.schema.metric {
            Metric::Hamming => {
                let byte =
                    |bits: &[f64]| bits.iter().fold(0, |byte, &it| byte << 1 | u8::from(it >= 0.5));
                Vector::bits(Vec::from_iter(mean.chunks(8).map(byte)))
            }
            _ => Vec::from_iter(mean.into_iter().map(|it| it as f32)).into(),
        };
        field
            .checked(&query)
            .map_err(|error| error.about(format_args!("the mean of the examples")))?;
        let examples = IdTest::among([&like[..], unlike].concat());
        Ok(self.instead(query, Filter::new(Ok(Condition::Id(examples).negated()))))
    }
}

fn mean_of(Searched { view, .. }: &Searched, ids: &[Id]) -> Result<Vec<f64>> {
    let mut mean = vec![0.0; view.schema.dim];
    for id in ids.iter().map(Id::key) {
        id.check(view.id_kind)?;
        let at = view.locate(id)?.ok_or_else(|| {
            Error::invalid(format!(
                "there is no record {id} with a vector in {:?}",
                view.family.name
            ))
        })?;
        let vector = view.parts[at.part].input().vector(at.row)?;
        mean.iter_mut()
            .zip(&*vector)
            .for_each(|(sum, &it)| *sum += f64::from(it) / ids.len() as f64);
    }
    Ok(mean)
}
