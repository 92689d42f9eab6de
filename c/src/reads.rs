//! The calls that read. Each sees one snapshot of the store.

use std::ffi::c_char;
use std::mem::MaybeUninit;
use std::ptr;

use anyhow::{Context, Result, ensure};
use drumlin::{Search, Snapshot};
use drumlin_binding::{Status, reads};

use crate::errors::status_of;
use crate::pointers::{self, cleared, items, keywords, optional_text, required};
use crate::records::{Id, Sparse, each_row, read_ids};
use crate::rows::Rows;
use crate::store::{Store, giving_json, opened};
use crate::vectors::Vector;

fn giving_rows(
    store: Option<&Store>,
    rows: Option<&mut MaybeUninit<*mut Rows>>,
    read: impl FnOnce(&Snapshot) -> Result<Rows>,
) -> Status {
    status_of(|| {
        let rows = cleared(rows, ptr::null_mut(), "rows")?;
        *rows = Box::into_raw(Box::new(read(&opened(store)?.snapshot()?)?));
        Ok(())
    })
}

/// Finds the records nearest to a vector, closest first. Free the rows of this call, and of those
/// that follow, with drumlin_rows_free.
///
/// Options: k, where, recall, ef, exact, radius, using,
/// offset, fields, vectors, group_by, per_group, boost, diversity.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_search(
    store: Option<&Store>,
    vector: *const f32,
    dim: usize,
    options: *const c_char,
    rows: Option<&mut MaybeUninit<*mut Rows>>,
) -> Status {
    giving_rows(store, rows, |snapshot| {
        // SAFETY: the contract.
        let (vector, options) = unsafe { (items(vector, dim, "vector")?, keywords(options)?) };
        Ok(Rows::of(reads::Nearest::read(options)?.start(snapshot, vector).run_unparsed()?))
    })
}

/// The same for a query of any kind: floats, bits or a matrix. It names its field itself.
///
/// Options: k, where, recall, ef, exact, radius,
/// offset, fields, vectors, group_by, per_group, boost, diversity.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_search_field(
    store: Option<&Store>,
    query: Option<&Vector>,
    options: *const c_char,
    rows: Option<&mut MaybeUninit<*mut Rows>>,
) -> Status {
    giving_rows(store, rows, |snapshot| {
        // SAFETY: the contract.
        Ok(Rows::of(unsafe { search_of(snapshot, query, options) }?.run_unparsed()?))
    })
}

/// Runs that search, and gives a JSON object that says what it did in each part of the store. Free it
/// with drumlin_string_free. It takes the same options.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_explain(
    store: Option<&Store>,
    query: Option<&Vector>,
    options: *const c_char,
    json: Option<&mut MaybeUninit<*mut c_char>>,
) -> Status {
    giving_json(json, || {
        // SAFETY: the contract.
        let search = unsafe { search_of(&opened(store)?.snapshot()?, query, options) }?;
        Ok(serde_json::to_string(&search.explain()?)?)
    })
}

unsafe fn search_of<'a>(
    snapshot: &Snapshot,
    query: Option<&Vector>,
    options: *const c_char,
) -> Result<Search<drumlin::Vector<'a>>> {
    // SAFETY: the contract.
    let ((field, query), options) =
        unsafe { (read_query(required(query, "query")?)?, keywords(options)?) };
    let options = reads::Nearest::read(options)?;
    ensure!(options.field().is_none(), "name the field in the query, and not by using");
    Ok(field.into_iter().fold(options.start(snapshot, query), Search::using))
}

/// Finds the records nearest to the mean of the vectors of those with these ids, which are never hits
/// themselves. It takes the options of drumlin_search, and `unlike`, a list of ids to move away from.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_search_like(
    store: Option<&Store>,
    ids: *const Id,
    count: usize,
    options: *const c_char,
    rows: Option<&mut MaybeUninit<*mut Rows>>,
) -> Status {
    giving_rows(store, rows, |snapshot| {
        // SAFETY: the contract.
        let (ids, options) = unsafe { (read_ids(ids, count)?, keywords(options)?) };
        Ok(Rows::of(reads::Like::read(options)?.start(snapshot, ids).run_unparsed()?))
    })
}

unsafe fn read_query<'a>(query: &Vector) -> Result<(Option<&'a str>, drumlin::Vector<'a>)> {
    // SAFETY: the contract.
    let (field, value) = unsafe { query.read()? };
    Ok((field, value.context("the query has neither floats nor bytes")?))
}

/// Finds the records whose indexed text best matches some words by BM25, best first.
///
/// Options: k, where, match, highlight,
/// offset, fields, vectors, group_by, per_group, boost, diversity.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_search_text(
    store: Option<&Store>,
    text: *const c_char,
    options: *const c_char,
    rows: Option<&mut MaybeUninit<*mut Rows>>,
) -> Status {
    giving_rows(store, rows, |snapshot| {
        // SAFETY: the contract.
        let (text, options) = unsafe { (pointers::text(text, "text")?, keywords(options)?) };
        Ok(Rows::of(reads::Text::read(options)?.run(snapshot, text)?))
    })
}

/// Finds the records whose sparse vectors have the highest dot product with this one.
///
/// Options: k, where, offset, fields, vectors, group_by, per_group, boost, diversity.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_search_sparse(
    store: Option<&Store>,
    sparse: Option<&Sparse>,
    options: *const c_char,
    rows: Option<&mut MaybeUninit<*mut Rows>>,
) -> Status {
    giving_rows(store, rows, |snapshot| {
        let sparse = required(sparse, "sparse")?;
        // SAFETY: the contract.
        let (sparse, options) = unsafe { (sparse.read()?, keywords(options)?) };
        Ok(Rows::of(reads::Sparse::read(options)?.run(snapshot, &sparse)?))
    })
}

/// Finds the best records by a vector, some words and a sparse vector together. Each of the three
/// is optional. Without a vector, `dim` is 0.
///
/// Options: k, where, recall, fusion, weights, depth, match, highlight,
/// offset, fields, vectors, group_by, per_group, boost, diversity.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_search_hybrid(
    store: Option<&Store>,
    vector: *const f32,
    dim: usize,
    text: *const c_char,
    sparse: Option<&Sparse>,
    options: *const c_char,
    rows: Option<&mut MaybeUninit<*mut Rows>>,
) -> Status {
    giving_rows(store, rows, |snapshot| {
        // SAFETY: the contract.
        unsafe {
            let values = items(vector, dim, "vector")?;
            let queries = Vec::from_iter((dim > 0).then_some((None, values.into())));
            hybrid(snapshot, queries, text, sparse, options)
        }
    })
}

/// The same with a query for each of any number of vector fields. The option `weights` takes the names
/// of those.
///
/// Options: k, where, recall, fusion, weights, depth, match, highlight,
/// offset, fields, vectors, group_by, per_group, boost, diversity.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_search_hybrid_fields(
    store: Option<&Store>,
    queries: *const Vector,
    count: usize,
    text: *const c_char,
    sparse: Option<&Sparse>,
    options: *const c_char,
    rows: Option<&mut MaybeUninit<*mut Rows>>,
) -> Status {
    giving_rows(store, rows, |snapshot| {
        // SAFETY: the contract.
        unsafe {
            let queries = each_row(items(queries, count, "queries")?, |it| read_query(it))?;
            hybrid(snapshot, queries, text, sparse, options)
        }
    })
}

unsafe fn hybrid(
    snapshot: &Snapshot,
    queries: Vec<(Option<&str>, drumlin::Vector)>,
    text: *const c_char,
    sparse: Option<&Sparse>,
    options: *const c_char,
) -> Result<Rows> {
    // SAFETY: the contract.
    let (text, sparse, options) = unsafe {
        let sparse = sparse.map(|sparse| sparse.read()).transpose()?;
        (optional_text(text, "text")?, sparse, keywords(options)?)
    };
    Ok(Rows::of(reads::Hybrid::read(options)?.run(snapshot, queries, text, sparse.as_ref())?))
}

/// Reads the records with these ids, in the same order. An id that is absent gives no row.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_get(
    store: Option<&Store>,
    ids: *const Id,
    count: usize,
    rows: Option<&mut MaybeUninit<*mut Rows>>,
) -> Status {
    // SAFETY: the contract.
    unsafe { drumlin_get_with(store, ids, count, ptr::null(), rows) }
}

/// The same with options.
///
/// Options: fields.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_get_with(
    store: Option<&Store>,
    ids: *const Id,
    count: usize,
    options: *const c_char,
    rows: Option<&mut MaybeUninit<*mut Rows>>,
) -> Status {
    giving_rows(store, rows, |snapshot| {
        // SAFETY: the contract.
        let (ids, get) = unsafe { (read_ids(ids, count)?, reads::Get::read(keywords(options)?)?) };
        let records = ids.into_iter().filter_map(|id| get.run(snapshot, id).transpose());
        Ok(Rows::of(records.collect::<Result<Vec<_>, _>>()?))
    })
}

/// Streams the records that match the option `where`, or all of them. The rows keep the store's
/// present files in use until they are freed.
///
/// Options: where, order_by, descending, limit, offset, fields.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_scan(
    store: Option<&Store>,
    options: *const c_char,
    rows: Option<&mut MaybeUninit<*mut Rows>>,
) -> Status {
    giving_rows(store, rows, |snapshot| {
        // SAFETY: the contract.
        let options = unsafe { keywords(options) }?;
        Ok(Rows::streamed(reads::Page::read(options)?.scan(snapshot)?))
    })
}

/// Counts the records that match the option `where`, or all of them.
///
/// Options: where.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_count(
    store: Option<&Store>,
    options: *const c_char,
    count: Option<&mut MaybeUninit<usize>>,
) -> Status {
    status_of(|| {
        let count = cleared(count, 0, "count")?;
        // SAFETY: the contract.
        *count = opened(store)?.count(unsafe { keywords(options) }?.only_filter()?)?;
        Ok(())
    })
}

/// Counts the records that have each value of a field. It gives a JSON list of pairs of a value and its
/// count, the largest first. Free it with drumlin_string_free.
///
/// Options: where, text, limit.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn drumlin_facets(
    store: Option<&Store>,
    field: *const c_char,
    options: *const c_char,
    json: Option<&mut MaybeUninit<*mut c_char>>,
) -> Status {
    giving_json(json, || {
        // SAFETY: the contract.
        let (field, options) = unsafe { (pointers::text(field, "field")?, keywords(options)?) };
        let counts = reads::Facets::read(options)?.run(&opened(store)?.snapshot()?, field)?;
        Ok(serde_json::to_string(&counts)?)
    })
}
