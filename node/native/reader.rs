//! The reading calls, which stores and snapshots share. Each gives its result, or a promise of it.

use std::mem;

use anyhow::Result;
use drumlin::Snapshot;
use drumlin_binding::reads;
use drumlin_formats::export::RecordBatches;
use drumlin_formats::input::sparse_vector;
use napi::Env;
use napi::bindgen_prelude::{Buffer, Unknown};
use napi_derive::napi;

use crate::arguments::{self, keywords};
use crate::calls::{now, spawn};
use crate::json::{self, Found};
use crate::lists::{Ids, Queries};
use crate::pool::DroppedInPool;
use crate::vectors::{Given, Named, all_copied, copied};
use crate::{cursor, spinning};

#[derive(Clone)]
pub enum Source {
    Store(drumlin::Store),
    Snapshot(Snapshot),
}

#[napi]
pub struct Reader {
    source: DroppedInPool<Source>,
}

impl Reader {
    pub fn new(source: Source) -> Self {
        Self { source: DroppedInPool(Some(source)) }
    }

    /// Runs `prepare` now, and gives the work that it returns a snapshot. That is taken with the
    /// work, since a shared store may first have to catch up.
    fn prepared<T, Work>(
        &self,
        env: &Env,
        prepare: impl FnOnce() -> Result<Work>,
    ) -> napi::Result<Box<dyn FnOnce() -> Result<T> + Send>>
    where
        Work: FnOnce(Snapshot) -> Result<T> + Send + 'static,
    {
        let source = now(env, || Ok(self.source.0.clone().ok_or(drumlin::Error::Closed)?))?;
        let work = now(env, prepare)?;
        Ok(Box::new(move || match source {
            Source::Store(store) => work(store.snapshot()?),
            Source::Snapshot(snapshot) => work(snapshot),
        }))
    }
}

#[napi]
impl Reader {
    /// As JSON. None once it has been released.
    #[napi]
    pub fn vector_fields(&self, env: &Env) -> napi::Result<Option<String>> {
        let fields = self.source.0.as_ref().map(|source| match source {
            Source::Store(store) => store.vector_fields(),
            Source::Snapshot(snapshot) => snapshot.vector_fields(),
        });
        now(env, || Ok(fields.as_ref().map(serde_json::to_string).transpose()?))
    }

    #[napi]
    pub fn search<'env>(
        &self,
        env: &'env Env,
        vector: Given,
        options: Unknown,
    ) -> napi::Result<Unknown<'env>> {
        let work = self.prepared(env, || {
            let (vector, given) = (copied(vector), keywords(env, options)?);
            Ok(move |snapshot| {
                cursor::found(
                    &snapshot,
                    reads::Nearest::read(given)?.start(&snapshot, vector).run_unparsed()?,
                )
            })
        })?;
        spinning::read(env, work)
    }

    #[napi]
    pub fn explain<'env>(
        &self,
        env: &'env Env,
        vector: Given,
        options: Unknown,
    ) -> napi::Result<Unknown<'env>> {
        let work = self.prepared(env, || {
            let (vector, given) = (copied(vector), keywords(env, options)?);
            Ok(move |snapshot| {
                json::report(&reads::Nearest::read(given)?.start(&snapshot, vector).explain()?)
            })
        })?;
        spawn(env, work)
    }

    #[napi]
    pub fn search_like<'env>(
        &self,
        env: &'env Env,
        list: &mut Ids,
        options: Unknown,
    ) -> napi::Result<Unknown<'env>> {
        let work = self.prepared(env, || {
            let (ids, given) = (mem::take(&mut list.ids), keywords(env, options)?);
            Ok(move |snapshot| {
                cursor::found(
                    &snapshot,
                    reads::Like::read(given)?.start(&snapshot, ids).run_unparsed()?,
                )
            })
        })?;
        spinning::read(env, work)
    }

    #[napi]
    pub fn facets<'env>(
        &self,
        env: &'env Env,
        field: Unknown,
        options: Unknown,
    ) -> napi::Result<Unknown<'env>> {
        let work = self.prepared(env, || {
            let (field, given) = (arguments::text(field, "the field")?, keywords(env, options)?);
            Ok(move |snapshot| cursor::results(reads::Facets::read(given)?.run(&snapshot, &field)?))
        })?;
        spinning::read(env, work)
    }

    #[napi]
    pub fn search_batch<'env>(
        &self,
        env: &'env Env,
        queries: &mut Queries,
        options: Unknown,
    ) -> napi::Result<Unknown<'env>> {
        let work = self.prepared(env, || {
            let vectors = mem::take(&mut queries.vectors);
            let given = keywords(env, options)?;
            Ok(move |snapshot| {
                cursor::results(reads::Batch::read(given)?.run(&snapshot, vectors.into_iter())?)
            })
        })?;
        spawn(env, work)
    }

    #[napi]
    pub fn search_text<'env>(
        &self,
        env: &'env Env,
        text: Unknown,
        options: Unknown,
    ) -> napi::Result<Unknown<'env>> {
        let work = self.prepared(env, || {
            let (text, given) = (arguments::text(text, "the text")?, keywords(env, options)?);
            Ok(move |snapshot| {
                cursor::found(&snapshot, reads::Text::read(given)?.run(&snapshot, &text)?)
            })
        })?;
        spinning::read(env, work)
    }

    #[napi]
    pub fn search_sparse<'env>(
        &self,
        env: &'env Env,
        weights: Unknown,
        options: Unknown,
    ) -> napi::Result<Unknown<'env>> {
        let work = self.prepared(env, || {
            let (weights, given) = (arguments::sparse(env, weights)?, keywords(env, options)?);
            Ok(move |snapshot| {
                cursor::found(&snapshot, reads::Sparse::read(given)?.run(&snapshot, &weights)?)
            })
        })?;
        spinning::read(env, work)
    }

    #[napi]
    pub fn search_hybrid<'env>(
        &self,
        env: &'env Env,
        vectors: Vec<Named>,
        text: Option<Unknown>,
        options: Unknown,
    ) -> napi::Result<Unknown<'env>> {
        let work = self.prepared(env, || {
            let vectors = all_copied(vectors);
            let text = text.map(|text| arguments::text(text, "the text")).transpose()?;
            let mut given = keywords(env, options)?;
            let sparse = given.take("sparse")?.as_ref().map(sparse_vector).transpose()?;
            Ok(move |snapshot| {
                let vectors = vectors
                    .iter()
                    .filter_map(|(field, query)| Some((field.as_deref(), query.as_ref()?.into())));
                let (text, sparse) = (text.as_deref(), sparse.as_ref());
                cursor::found(
                    &snapshot,
                    reads::Hybrid::read(given)?.run(&snapshot, vectors, text, sparse)?,
                )
            })
        })?;
        spinning::read(env, work)
    }

    #[napi]
    pub fn get<'env>(
        &self,
        env: &'env Env,
        list: &mut Ids,
        options: Unknown,
    ) -> napi::Result<Unknown<'env>> {
        let work = self.prepared(env, || {
            let (ids, get) = (mem::take(&mut list.ids), reads::Get::read(keywords(env, options)?)?);
            Ok(move |snapshot: Snapshot| {
                let found = Found::of(&snapshot);
                cursor::page(ids.into_iter().map(move |id| get.run(&snapshot, id).map(&found)))
            })
        })?;
        spinning::read(env, work)
    }

    #[napi]
    pub fn has<'env>(&self, env: &'env Env, id: Unknown) -> napi::Result<Unknown<'env>> {
        let work = self.prepared(env, || {
            let id = arguments::id(id)?;
            Ok(move |snapshot: Snapshot| Ok(snapshot.contains(id)?))
        })?;
        spinning::read(env, work)
    }

    #[napi]
    pub fn scan<'env>(&self, env: &'env Env, options: Unknown) -> napi::Result<Unknown<'env>> {
        let work = self.prepared(env, || {
            let given = keywords(env, options)?;
            Ok(move |snapshot| {
                let scan = reads::Page::read(given)?.scan(&snapshot)?;
                let found = Found::of(&snapshot);
                cursor::page(scan.map(move |record| record.map(Some).map(&found)))
            })
        })?;
        spinning::read(env, work)
    }

    #[napi]
    pub fn count<'env>(&self, env: &'env Env, options: Unknown) -> napi::Result<Unknown<'env>> {
        let work = self.prepared(env, || {
            let given = keywords(env, options)?;
            Ok(move |snapshot: Snapshot| Ok(snapshot.count(given.only_filter()?)? as f64))
        })?;
        spinning::read(env, work)
    }

    #[napi]
    pub fn to_arrow<'env>(&self, env: &'env Env, options: Unknown) -> napi::Result<Unknown<'env>> {
        let work = self.prepared(env, || {
            let given = keywords(env, options)?;
            Ok(move |snapshot: Snapshot| {
                let records = snapshot.scan(given.only_filter()?)?.map(|record| Ok(record?));
                RecordBatches::new(&snapshot, records).into_bytes().map(Buffer::from)
            })
        })?;
        spawn(env, work)
    }

    #[napi]
    pub fn export_hnswlib<'env>(
        &self,
        env: &'env Env,
        path: String,
    ) -> napi::Result<Unknown<'env>> {
        let work = self
            .prepared(env, || Ok(move |snapshot: Snapshot| Ok(snapshot.export_hnswlib(path)?)))?;
        spawn(env, work)
    }

    #[napi]
    pub fn snapshot<'env>(&self, env: &'env Env) -> napi::Result<Unknown<'env>> {
        let work =
            self.prepared(env, || Ok(|snapshot| Ok(Self::new(Source::Snapshot(snapshot)))))?;
        spinning::read(env, work)
    }

    /// Lets go of the snapshot, without waiting for the garbage collector.
    #[napi]
    pub fn release(&mut self) {
        self.source = DroppedInPool(None);
    }
}
