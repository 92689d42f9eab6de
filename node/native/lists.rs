//! The ids of a get and the vectors of a batch search. Like a batch, they are taken a row at a time.

use anyhow::Context;
use drumlin::{Id, Vector};
use napi::Env;
use napi::bindgen_prelude::Unknown;
use napi_derive::napi;

use crate::arguments;
use crate::calls::now;
use crate::vectors::{Given, copied};

#[napi]
#[derive(Default)]
pub struct Ids {
    pub(crate) ids: Vec<Id>,
}

#[napi]
impl Ids {
    #[napi(constructor)]
    pub fn new() -> Self {
        Self::default()
    }

    #[napi]
    pub fn push(&mut self, env: &Env, id: Unknown) -> napi::Result<()> {
        let row = self.ids.len();
        self.ids.push(now(env, || arguments::id(id).with_context(|| format!("row {row}")))?);
        Ok(())
    }
}

#[napi]
#[derive(Default)]
pub struct Queries {
    pub(crate) vectors: Vec<Vector<'static>>,
}

#[napi]
impl Queries {
    #[napi(constructor)]
    pub fn new() -> Self {
        Self::default()
    }

    #[napi]
    pub fn push(&mut self, vector: Given) {
        self.vectors.push(copied(vector));
    }
}
