//! The records of a get or a scan, passed to JavaScript a page at a time.

use anyhow::Result;
use drumlin::Record;
use napi::Env;
use napi::bindgen_prelude::{Float32Array, Unknown};
use napi_derive::napi;

use crate::calls::now;
use crate::pool::DroppedInPool;
use crate::{json, spinning};

/// A page ends at whichever comes first, so that taking it in holds the event loop only briefly.
const PAGE_RECORDS: usize = 1000;
const PAGE_BYTES: usize = 1 << 20;

/// None stands for an id that has no record.
type Records = Box<dyn Iterator<Item = drumlin::Result<Option<Record>>> + Send>;

#[napi(object, object_from_js = false)]
pub struct Page {
    /// An array of records and nulls.
    pub json: String,
    /// The records' vectors, one after another.
    pub vectors: Float32Array,
    /// What gives the next page, unless this is the last.
    pub rest: Option<Cursor>,
}

#[napi]
pub struct Cursor {
    records: DroppedInPool<Records>,
}

/// Reads the first page of some records.
pub fn page(mut records: Records) -> Result<Page> {
    let (mut texts, mut vectors, mut bytes) = (Vec::new(), Vec::new(), 0);
    let rest = loop {
        if texts.len() == PAGE_RECORDS || bytes >= PAGE_BYTES {
            break Some(Cursor { records: DroppedInPool(Some(records)) });
        }
        match records.next().transpose()? {
            None => break None,
            Some(None) => texts.push("null".into()),
            Some(Some(record)) => {
                let text = json::record(&record)?;
                bytes += text.len() + size_of_val(&*record.vector);
                texts.push(text);
                vectors.extend(record.vector);
            }
        }
    };
    Ok(Page { json: format!("[{}]", texts.join(",")), vectors: vectors.into(), rest })
}

#[napi]
impl Cursor {
    /// Promises the next page. The cursor is then spent.
    #[napi]
    pub fn next_page<'env>(&mut self, env: &'env Env) -> napi::Result<Unknown<'env>> {
        let records = now(env, || Ok(self.records.0.take().ok_or(drumlin::Error::Closed)?))?;
        spinning::read(env, || page(records))
    }

    /// Lets go of the snapshot, without waiting for the garbage collector.
    #[napi]
    pub fn release(&mut self) {
        self.records = DroppedInPool(None);
    }
}
