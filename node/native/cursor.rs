//! Records and results, passed to JavaScript a page at a time.

use anyhow::Result;
use drumlin::Snapshot;
use napi::Env;
use napi::bindgen_prelude::{Either, Float32Array, Unknown};
use napi_derive::napi;

use crate::calls::now;
use crate::json::{Found, Item};
use crate::pool::DroppedInPool;
use crate::spinning;

/// A page ends at whichever comes first, so that taking it in holds the event loop only briefly.
const PAGE_ITEMS: usize = 1000;
const PAGE_BYTES: usize = 1 << 20;

#[napi(object, object_from_js = false)]
pub struct Page {
    /// An array of items.
    pub json: String,
    /// The vectors of those that are records, one after another.
    pub vectors: Float32Array,
    /// What gives the next page, unless this is the last.
    pub rest: Option<Cursor>,
}

#[napi]
pub struct Cursor {
    read_page: DroppedInPool<Box<dyn FnOnce() -> Result<Page> + Send>>,
}

/// Reads the first page of some items.
pub fn page<T: Item>(
    mut items: impl Iterator<Item = drumlin::Result<T>> + Send + 'static,
) -> Result<Page> {
    let (mut json, mut vectors, mut count) = (Vec::with_capacity(256), Vec::new(), 0);
    json.push(b'[');
    let rest = loop {
        if count == PAGE_ITEMS || json.len() + size_of_val(&*vectors) >= PAGE_BYTES {
            break Some(Cursor { read_page: DroppedInPool(Some(Box::new(|| page(items)))) });
        }
        let Some(item) = items.next().transpose()? else { break None };
        if count > 0 {
            json.push(b',');
        }
        item.write(&mut json)?;
        item.append_vectors(&mut vectors);
        count += 1;
    };
    json.push(b']');
    Ok(Page { json: String::from_utf8(json)?, vectors: vectors.into(), rest })
}

/// The same for the results of a search. Most fit one page and have no vectors, and JSON alone is
/// quicker to pass.
pub fn results(results: Vec<impl Item + Send + 'static>) -> Result<Either<String, Page>> {
    let first = page(results.into_iter().map(Ok))?;
    Ok(if first.rest.is_none() && first.vectors.is_empty() {
        Either::A(first.json)
    } else {
        Either::B(first)
    })
}

/// The same for results that may have the vectors of a snapshot's records.
pub fn found<T: Send + 'static>(snapshot: &Snapshot, all: Vec<T>) -> Result<Either<String, Page>>
where
    Found<T>: Item,
{
    results(all.into_iter().map(Found::of(snapshot)).collect())
}

#[napi]
impl Cursor {
    /// Promises the next page. The cursor is then spent.
    #[napi]
    pub fn next_page<'env>(&mut self, env: &'env Env) -> napi::Result<Unknown<'env>> {
        let read_page = now(env, || Ok(self.read_page.0.take().ok_or(drumlin::Error::Closed)?))?;
        spinning::read(env, read_page)
    }

    /// Lets go of the snapshot, without waiting for the garbage collector.
    #[napi]
    pub fn release(&mut self) {
        self.read_page = DroppedInPool(None);
    }
}
