//! The builder of a count of each value of a field.

use serde_json::Value;

use super::context::ReadContext;
use crate::error::{Error, Result};
use crate::filter::{Filter, KeyField};
use crate::query::TermRequest;
use crate::threads::Workers;

const DEFAULT_LIMIT: usize = 10;

/// A count of the records that have each value of a field, from
/// [`Store::facets`](crate::Store::facets).
#[derive(Debug)]
#[must_use = "facets are not counted until they are run"]
pub struct Facets {
    context: Result<ReadContext>,
    field: String,
    filter: Option<Filter>,
    text: Option<String>,
    limit: usize,
}

impl Facets {
    pub(super) fn new(context: Result<ReadContext>, field: String) -> Self {
        Self { context, field, filter: None, text: None, limit: DEFAULT_LIMIT }
    }

    /// Counts only the records that match.
    pub fn filter(self, filter: impl Into<Option<Filter>>) -> Self {
        Self { filter: filter.into(), ..self }
    }

    /// Counts only the records whose indexed text has any of these words.
    pub fn text(self, text: impl Into<String>) -> Self {
        Self { text: Some(text.into()), ..self }
    }

    /// The most values to return. The default is 10.
    pub fn limit(self, limit: usize) -> Self {
        Self { limit, ..self }
    }

    /// Each value with its exact count, the largest first and then by value. A list counts once for
    /// each distinct member. Null and objects are not counted.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`] if the field's name is empty or starts with `$`, if the filter makes
    /// no sense, or if a search for the text would be refused.
    pub fn run(self) -> Result<Vec<(Value, usize)>> {
        let context = self.context.as_ref().map_err(Error::clone)?;
        let (field, records) = (KeyField::new(&self.field, "facets")?, context.version.records());
        let mut selections = context.version.select_if(&records, self.filter.as_ref())?;
        if let Some(text) = &self.text {
            let (workers, among) = (&Workers::new(context.threads), selections.as_deref());
            let request = TermRequest { k: usize::MAX, selections: among, boosts: None, workers };
            selections = Some(records.having_words(text, request)?);
        }
        records.facets(&field, selections.as_deref(), self.limit)
    }
}
