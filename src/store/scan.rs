//! Streams the records of a snapshot.

use std::fmt;
use std::sync::Arc;

use crate::error::Result;
use crate::filter::{Filter, KeyField, Projection};
use crate::record::Record;
use crate::view::{Location, Selection, Version, View};

/// The order of a [`Scan`], and the page of it to give. The default is every record, by id.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Order {
    field: Option<String>,
    is_descending: bool,
    offset: usize,
    limit: Option<usize>,
}

impl Order {
    /// By a field of the metadata, or with `"$id"` by id alone. Ties go by id.
    ///
    /// Records that lack the field come first, with null, then booleans, numbers and text. A list
    /// goes by whichever member would come first.
    pub fn by(field: impl Into<String>) -> Self {
        Self { field: Some(field.into()).filter(|field| field != "$id"), ..Self::default() }
    }

    /// Whether the greatest comes first, among ties too.
    pub fn descending(self, is_descending: bool) -> Self {
        Self { is_descending, ..self }
    }

    /// Leaves out this many records at the start.
    pub fn offset(self, offset: usize) -> Self {
        Self { offset, ..self }
    }

    /// Gives at most this many records.
    pub fn limit(self, limit: usize) -> Self {
        Self { limit: Some(limit), ..self }
    }
}

/// The records of one snapshot that match a filter, in no particular order unless it is
/// [`ordered`](Self::ordered).
pub struct Scan {
    version: Arc<Version>,
    /// Its records.
    view: Arc<View>,
    selections: Option<Vec<Arc<Selection>>>,
    projection: Option<Projection>,
    next: Location,
    /// The rows that are left, if it is ordered.
    page: Option<std::vec::IntoIter<Location>>,
}

impl Scan {
    pub(super) fn new(version: Arc<Version>, filter: Option<Filter>) -> Result<Self> {
        let view = version.records();
        Ok(Self {
            selections: version.select_if(&view, filter.as_ref())?,
            version,
            view,
            next: Location { part: 0, row: 0 },
            page: None,
            projection: None,
        })
    }

    /// Gives only these dotted paths of each record's metadata. With none, it has no metadata.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`](crate::Error::InvalidInput) if a path is empty or starts with `$`.
    pub fn fields(self, paths: impl IntoIterator<Item = impl Into<String>>) -> Result<Self> {
        let paths = Vec::from_iter(paths.into_iter().map(Into::into));
        Ok(Self { projection: Some(Projection::new(&paths)?), ..self })
    }

    /// Starts again, in this order. Time and memory grow with the offset and the limit together.
    ///
    /// ```
    /// # use drumlin::{Options, Order, Record, json};
    /// # let dir = tempfile::tempdir().unwrap();
    /// # let store = Options::new().dim(1).open(dir.path())?;
    /// store.upsert((0..9u64).map(|id| Record::new(id, [1.0]).metadata(json!({"year": 2030 - id}))))?;
    /// let mut page = store.scan(None)?.ordered(Order::by("year").offset(2).limit(5))?;
    /// assert_eq!(page.next().unwrap()?.id, 6.into());
    /// # Ok::<(), drumlin::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`](crate::Error::InvalidInput) if the field's name is empty or starts
    /// with `$`.
    pub fn ordered(self, Order { field, is_descending, offset, limit }: Order) -> Result<Self> {
        let field = field.as_deref().map(|name| KeyField::new(name, "order_by")).transpose()?;
        let wanted = offset.saturating_add(limit.unwrap_or(usize::MAX));
        let mut rows = self.view.first_rows(
            self.selections.as_deref(),
            field.as_ref(),
            is_descending,
            wanted,
        )?;
        rows.drain(..offset.min(rows.len()));
        Ok(Self { page: Some(rows.into_iter()), ..self })
    }
}

impl Iterator for Scan {
    type Item = Result<Record>;

    fn next(&mut self) -> Option<Self::Item> {
        if let Some(page) = &mut self.page {
            return page
                .next()
                .map(|at| self.version.record(&self.view, at, self.projection.as_ref()));
        }
        loop {
            let part = self.view.parts.get(self.next.part)?;
            let selection =
                self.selections.as_ref().map(|selections| &selections[self.next.part].rows);
            let is_wanted =
                |&row: &u32| selection.map_or(part.is_live(row), |rows| rows[row as usize]);
            if let Some(row) = (self.next.row..part.rows).find(is_wanted) {
                self.next.row = row + 1;
                let at = Location { row, ..self.next };
                return Some(self.version.record(&self.view, at, self.projection.as_ref()));
            }
            self.next = Location { part: self.next.part + 1, row: 0 };
        }
    }
}

impl fmt::Debug for Scan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scan").finish_non_exhaustive()
    }
}
