//! The results of a read, which a program steps through.

use std::collections::BTreeMap;
use std::ffi::{CString, c_char};
use std::mem::MaybeUninit;
use std::ptr;

use anyhow::Result;
use drumlin::{Hit, Match, SparseVector};
use drumlin_binding::Status;

use crate::errors::status_of;
use crate::pointers::{cleared, required};
use crate::records::{Id, Sparse};
use crate::vectors::{LentVector, Vector};

/// One result. A later release may add fields at its end.
#[repr(C)]
pub struct Row {
    /// The record's id. Its text is followed by a NUL, or is null if the id is a number.
    pub id: Id,
    /// From a search by vector, how far it is from the query. Otherwise NaN.
    pub distance: f32,
    /// From any other search, how well it matches. Otherwise NaN.
    pub score: f32,
    /// Its metadata, or null if it has none.
    pub metadata: *const c_char,
    /// From a get, a scan or a search with the option `vectors`, its one vector of floats in the default
    /// field. Otherwise null.
    pub vector: *const f32,
    /// The number of values in that.
    pub dim: usize,
    /// From a get or a scan, its sparse vector if it has one. Otherwise null.
    pub sparse: *const Sparse,
    /// From the same as `vector`, its values in the vector fields that `vector` does not stand for.
    pub vectors: *const Vector,
    /// The number of those.
    pub vector_count: usize,
    /// From a search with the option `highlight`, a JSON object with a list of `[start, end]` in bytes
    /// for each text that matches. Null if there is none.
    pub highlights: *const c_char,
}

/// The results of a read. They stay valid after their store is closed.
pub struct Rows {
    remaining: Box<dyn Iterator<Item = drumlin::Result<Found>>>,
    current: Option<Lent>,
}

/// What any read finds.
pub struct Found {
    id: drumlin::Id,
    distance: f32,
    score: f32,
    metadata: Option<String>,
    vector: Option<Vec<f32>>,
    vectors: Vec<LentVector>,
    sparse: Option<SparseVector>,
    highlights: Option<String>,
}

impl Found {
    fn new(
        id: drumlin::Id,
        metadata: Option<String>,
        vector: Vec<f32>,
        vectors: BTreeMap<String, drumlin::Vector>,
    ) -> Self {
        let vectors = vectors.iter().map(|(name, value)| LentVector::new(name, value)).collect();
        let (vector, (sparse, highlights)) =
            (Some(vector).filter(|it| !it.is_empty()), Default::default());
        Self {
            id,
            distance: f32::NAN,
            score: f32::NAN,
            metadata,
            vector,
            vectors,
            sparse,
            highlights,
        }
    }
}

impl From<Hit<String>> for Found {
    fn from(Hit { id, distance, metadata, vector, vectors, .. }: Hit<String>) -> Self {
        Self { distance, ..Self::new(id, metadata, vector, vectors) }
    }
}

impl From<Match> for Found {
    fn from(Match { id, score, metadata, vector, vectors, highlights, .. }: Match) -> Self {
        let highlights =
            (!highlights.is_empty()).then(|| serde_json::json!(highlights).to_string());
        Self {
            score,
            highlights,
            ..Self::new(id, metadata.map(|it| it.to_string()), vector, vectors)
        }
    }
}

impl From<drumlin::Record> for Found {
    fn from(
        drumlin::Record { id, vector, vectors, metadata, sparse, .. }: drumlin::Record,
    ) -> Self {
        Self { sparse, ..Self::new(id, metadata.map(|it| it.to_string()), vector, vectors) }
    }
}

/// The memory that the current row points to.
struct Lent {
    found: Found,
    /// The id's text, with a NUL after it. There may be others within it.
    text: Option<String>,
    metadata: Option<CString>,
    highlights: Option<CString>,
    sparse: Option<Sparse>,
    vectors: Vec<Vector>,
    row: Option<Row>,
}

impl Lent {
    fn new(mut found: Found) -> Result<Self> {
        let text = found.id.as_text().map(|text| format!("{text}\0"));
        let metadata = found.metadata.take().map(CString::new);
        let vectors = found.vectors.iter().map(LentVector::vector).collect();
        let highlights = found.highlights.take().map(CString::new).transpose()?;
        Ok(Self {
            found,
            text,
            metadata: metadata.transpose()?,
            highlights,
            sparse: None,
            vectors,
            row: None,
        })
    }

    /// The row is valid for as long as this is neither moved nor dropped.
    fn row(&mut self) -> *const Row {
        let Found { id, distance, score, vector, sparse, .. } = &self.found;
        self.sparse = sparse.as_ref().map(|sparse| Sparse {
            indices: sparse.indices().as_ptr(),
            weights: sparse.values().as_ptr(),
            len: sparse.indices().len(),
        });
        self.row.insert(Row {
            id: Id {
                number: id.as_int().unwrap_or(0),
                text: self.text.as_ref().map_or(ptr::null(), |text| text.as_ptr().cast()),
                text_len: id.as_text().map_or(0, str::len),
            },
            distance: *distance,
            score: *score,
            metadata: self.metadata.as_ref().map_or(ptr::null(), |json| json.as_ptr()),
            vector: vector.as_ref().map_or(ptr::null(), Vec::as_ptr),
            dim: vector.as_ref().map_or(0, Vec::len),
            sparse: self.sparse.as_ref().map_or(ptr::null(), ptr::from_ref),
            vectors: self.vectors.first().map_or(ptr::null(), |_| self.vectors.as_ptr()),
            vector_count: self.vectors.len(),
            highlights: self.highlights.as_ref().map_or(ptr::null(), |json| json.as_ptr()),
        })
    }
}

impl Rows {
    /// Rows that are read only as they are asked for.
    pub fn streamed<T: Into<Found>>(
        results: impl Iterator<Item = drumlin::Result<T>> + 'static,
    ) -> Self {
        Self { remaining: Box::new(results.map(|result| result.map(Into::into))), current: None }
    }

    pub fn of(results: Vec<impl Into<Found> + 'static>) -> Self {
        Self::streamed(results.into_iter().map(Ok))
    }
}

/// Gives the next row, or null after the last. The row and all that it points to belong to `rows`,
/// and are valid until the next call with those. Only the rows of a scan can fail to be read.
#[unsafe(no_mangle)]
pub extern "C" fn drumlin_rows_next(
    rows: Option<&mut Rows>,
    row: Option<&mut MaybeUninit<*const Row>>,
) -> Status {
    status_of(|| {
        let (row, rows) = (cleared(row, ptr::null(), "row")?, required(rows, "rows")?);
        if let Some(found) = rows.remaining.next().transpose()? {
            *row = rows.current.insert(Lent::new(found)?).row();
        }
        Ok(())
    })
}

/// Frees rows. As with `free`, a null pointer is left alone.
#[unsafe(no_mangle)]
pub extern "C" fn drumlin_rows_free(rows: Option<Box<Rows>>) {
    status_of(|| {
        drop(rows);
        Ok(())
    });
}
