//! Opening and merging stores, and the calls that a snapshot lacks. Each of those gives a job.

use anyhow::{Context, Result};
use drumlin_binding::{Given, options};
use drumlin_formats::Notes;
use drumlin_formats::import::upsert_table;
use drumlin_formats::input::arrow_table;
use napi::Env;
use napi::bindgen_prelude::Unknown;
use napi_derive::napi;
use serde::Serialize;

use crate::arguments::{self, keywords};
use crate::batch::Batch;
use crate::calls::{Job, now, spawn};
use crate::imports::with_notes;
use crate::pool::DroppedInPool;
use crate::reader::{Reader, Source};
use crate::values;

#[napi]
pub fn open<'env>(env: &'env Env, path: String, options: Unknown) -> napi::Result<Unknown<'env>> {
    let options = now(env, || options::open(keywords(env, options)?))?;
    spawn(env, move || Ok(Store { store: DroppedInPool(Some(options.open(path)?)) }))
}

#[napi]
pub fn merge(env: &Env, dest: String, sources: Vec<String>, options: Unknown) -> napi::Result<Job> {
    Job::new(env, || {
        let merge = options::merge(keywords(env, options)?)?;
        Ok(move || Ok(merge.run(dest, sources)?))
    })
}

#[napi]
pub struct Store {
    store: DroppedInPool<drumlin::Store>,
}

impl Store {
    fn opened(&self) -> Result<drumlin::Store> {
        Ok(self.store.0.clone().ok_or(drumlin::Error::Closed)?)
    }

    /// The job of a call whose arguments cannot be refused.
    fn job<T: Serialize>(
        &self,
        env: &Env,
        work: impl FnOnce(&drumlin::Store) -> drumlin::Result<T> + Send + 'static,
    ) -> napi::Result<Job> {
        Job::new(env, || self.opened().map(|store| move || Ok(work(&store)?)))
    }
}

#[napi]
impl Store {
    #[napi]
    pub fn reader(&self, env: &Env) -> napi::Result<Reader> {
        now(env, || Ok(Reader::new(Source::Store(self.opened()?))))
    }

    #[napi]
    pub fn write(&self, env: &Env, batch: &mut Batch) -> napi::Result<Job> {
        let changes = batch.take();
        self.job(env, move |store| store.write(&changes))
    }

    #[napi]
    pub fn update_where(&self, env: &Env, options: Unknown, patch: Unknown) -> napi::Result<Job> {
        let (filter, patch) = now(env, || {
            Ok((keywords(env, options)?.required_filter()?, values::stored(env, patch)?))
        })?;
        self.job(env, |store| store.update_where(filter, patch))
    }

    #[napi]
    pub fn expire_by(&self, env: &Env, field: Option<Unknown>) -> napi::Result<Job> {
        let field = now(env, || field.map(|it| arguments::text(it, "the field")).transpose())?;
        self.job(env, move |store| store.expire_by(field.as_deref()))
    }

    #[napi]
    pub fn purge(&self, env: &Env) -> napi::Result<Job> {
        self.job(env, drumlin::Store::purge)
    }

    #[napi]
    pub fn upsert_table(&self, env: &Env, table: &[u8], options: Unknown) -> napi::Result<Job> {
        Job::new(env, || {
            let (store, bytes) = (self.opened()?, table.to_vec());
            let mut given = keywords(env, options)?;
            let fields = (given.take("id_field")?, given.take("vector_field")?);
            given.finish()?;
            Ok(move || {
                let table = arrow_table(bytes)?;
                with_notes(|observer| upsert_table(&store, table, fields, Notes::new(observer)))
            })
        })
    }

    #[napi]
    pub fn index_text(
        &self,
        env: &Env,
        fields: Vec<Unknown>,
        options: Unknown,
    ) -> napi::Result<Job> {
        let index = now(env, || {
            let fields = fields.into_iter().map(|field| arguments::text(field, "a field"));
            options::text_index(fields.collect::<Result<_>>()?, keywords(env, options)?)
        })?;
        self.job(env, |store| store.index_text(index))
    }

    #[napi]
    pub fn add_vector(
        &self,
        env: &Env,
        name: Unknown,
        dim: Unknown,
        options: Unknown,
    ) -> napi::Result<Job> {
        let (name, field) = now(env, || {
            let dim = values::strict(env, dim)?.as_u64().context("dim must be a whole number")?;
            let field = options::vector_field(dim as usize, keywords(env, options)?)?;
            Ok((arguments::text(name, "the name")?, field))
        })?;
        self.job(env, move |store| store.add_vector(&name, field))
    }

    #[napi]
    pub fn set_default_vector(&self, env: &Env, name: Unknown) -> napi::Result<Job> {
        let name = now(env, || arguments::text(name, "the name"))?;
        self.job(env, move |store| store.set_default_vector(&name))
    }

    #[napi]
    pub fn drop_vector(&self, env: &Env, name: Unknown) -> napi::Result<Job> {
        let name = now(env, || arguments::text(name, "the name"))?;
        self.job(env, move |store| store.drop_vector(&name))
    }

    #[napi]
    pub fn backup(&self, env: &Env, path: String) -> napi::Result<Job> {
        self.job(env, |store| store.backup(path))
    }

    #[napi]
    pub fn refresh(&self, env: &Env) -> napi::Result<Job> {
        self.job(env, drumlin::Store::refresh)
    }

    #[napi]
    pub fn resume(&self, env: &Env) -> napi::Result<Job> {
        self.job(env, drumlin::Store::resume)
    }

    #[napi]
    pub fn flush(&self, env: &Env) -> napi::Result<Job> {
        self.job(env, drumlin::Store::flush)
    }

    #[napi]
    pub fn wait_for_compaction(&self, env: &Env) -> napi::Result<Job> {
        self.job(env, drumlin::Store::wait_for_compaction)
    }

    #[napi]
    pub fn compact(&self, env: &Env) -> napi::Result<Job> {
        self.job(env, drumlin::Store::compact)
    }

    #[napi]
    pub fn verify(&self, env: &Env) -> napi::Result<Job> {
        self.job(env, drumlin::Store::verify)
    }

    #[napi]
    pub fn stats(&self, env: &Env) -> napi::Result<Job> {
        self.job(env, drumlin::Store::stats)
    }

    #[napi]
    pub fn close(&self, env: &Env) -> napi::Result<Job> {
        self.job(env, |store| store.clone().close())
    }
}
