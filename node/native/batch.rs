//! A batch that is filled a row at a time, so that the event loop can turn between rows.

use anyhow::{Context, Result};
use drumlin::Record;
use napi::Env;
use napi::bindgen_prelude::Unknown;
use napi_derive::napi;

use crate::calls::now;
use crate::{arguments, values};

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
        change: impl FnOnce(&mut drumlin::Batch) -> Result<()>,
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
        vector: &[f32],
        metadata: Unknown,
        sparse: Unknown,
        replaces: bool,
    ) -> napi::Result<()> {
        // A getter in the metadata could take the vector's memory away.
        let mut record = Record::new(0, vector);
        self.add(env, |changes| {
            record.id = arguments::id(id)?;
            record.metadata = Some(values::stored(env, metadata)?);
            if !arguments::is_absent(sparse)? {
                record.sparse = Some(arguments::sparse(env, sparse)?);
            }
            if replaces {
                changes.upsert(record)
            } else {
                changes.insert(record)
            };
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
}
