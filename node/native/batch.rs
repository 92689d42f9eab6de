//! A batch that is filled a row at a time, so that the event loop can turn between rows.

use anyhow::{Context, Result};
use drumlin::Record;
use drumlin_binding::options;
use napi::Env;
use napi::bindgen_prelude::Unknown;
use napi_derive::napi;

use crate::arguments::{self, keywords};
use crate::calls::now;
use crate::values;
use crate::vectors::{Named, all_copied};

#[napi]
#[derive(Default)]
pub struct Batch {
    changes: drumlin::Batch<'static>,
}

impl Batch {
    pub fn take(&mut self) -> drumlin::Batch<'static> {
        std::mem::take(&mut self.changes)
    }

    /// An error names the row, as the store's own do.
    fn add(
        &mut self,
        env: &Env,
        change: impl FnOnce(&mut drumlin::Batch<'static>) -> Result<()>,
    ) -> napi::Result<()> {
        let row = self.changes.len();
        now(env, || change(&mut self.changes).with_context(|| format!("row {row}")))
    }
}

#[napi]
impl Batch {
    #[napi(constructor)]
    pub fn new() -> Self {
        Self::default()
    }

    #[napi]
    pub fn put(
        &mut self,
        env: &Env,
        id: Unknown,
        vectors: Vec<Named>,
        metadata: Unknown,
        sparse: Unknown,
        replaces: bool,
    ) -> napi::Result<()> {
        // A getter in the metadata could take the vector's memory away.
        let (mut record, mut default) = (Record::without_vector(0), None);
        for (field, value) in all_copied(vectors) {
            match field {
                Some(name) => record.vectors.extend(value.map(|value| (name, value))),
                None => default = value,
            }
        }
        self.add(env, |changes| {
            record.id = arguments::id(id)?;
            record.metadata = Some(values::stored(env, metadata)?);
            if !arguments::is_absent(sparse)? {
                record.sparse = Some(arguments::sparse(env, sparse)?);
            }
            let put = if replaces { drumlin::Batch::upsert } else { drumlin::Batch::insert };
            put(changes, record).with_vector(None, default);
            Ok(())
        })
    }

    #[napi]
    pub fn set_vectors(&mut self, env: &Env, id: Unknown, vectors: Vec<Named>) -> napi::Result<()> {
        let values = all_copied(vectors);
        self.add(env, |changes| {
            changes.update_vectors(arguments::id(id)?, values);
            Ok(())
        })
    }

    #[napi]
    pub fn patch(&mut self, env: &Env, id: Unknown, patch: Unknown) -> napi::Result<()> {
        self.add(env, |changes| {
            changes.update_metadata(arguments::id(id)?, values::stored(env, patch)?);
            Ok(())
        })
    }

    #[napi]
    pub fn delete(&mut self, env: &Env, id: Unknown) -> napi::Result<()> {
        self.add(env, |changes| {
            changes.delete(arguments::id(id)?);
            Ok(())
        })
    }

    #[napi]
    pub fn delete_where(&mut self, env: &Env, options: Unknown) -> napi::Result<()> {
        now(env, || {
            let filter = keywords(env, options)?.only_filter()?;
            self.changes.delete_where(filter.context("delete needs either ids or where")?);
            Ok(())
        })
    }

    #[napi]
    pub fn patch_where(&mut self, env: &Env, options: Unknown, patch: Unknown) -> napi::Result<()> {
        now(env, || {
            self.changes.update_where(
                keywords(env, options)?.required_filter()?,
                values::stored(env, patch)?,
            );
            Ok(())
        })
    }

    #[napi]
    pub fn require(&mut self, env: &Env, given: Unknown) -> napi::Result<()> {
        now(env, || options::require(&mut self.changes, keywords(env, given)?))
    }

    #[napi]
    pub fn append(&mut self, more: &mut Batch) {
        self.changes.append(more.take());
    }
}
