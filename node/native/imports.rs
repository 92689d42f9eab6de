//! Imports of files and tables. Each gives its result with the notes that it made.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use drumlin::Value;
use drumlin_binding::Given;
use drumlin_formats::import::{Import, Setting};
use drumlin_formats::{Observer, Warnings};
use napi::Env;
use napi::bindgen_prelude::Unknown;
use napi_derive::napi;

use crate::arguments::keywords;
use crate::calls::Job;
use crate::errors::respelt;

#[napi]
pub fn import_files(
    env: &Env,
    dest: String,
    paths: Vec<String>,
    options: Unknown,
) -> napi::Result<Job> {
    Job::new(env, || {
        let (flags, mut settings) = (Import::keywords(), Vec::new());
        let mut given = keywords(env, options)?;
        for flag in &flags {
            if let Some(value) = given.take(flag)? {
                let setting = setting(value).with_context(|| format!("the option {flag}"))?;
                settings.push((flag.clone(), setting));
            }
        }
        given.finish()?;
        let files: Vec<_> = paths.into_iter().map(PathBuf::from).collect();
        let import = Import::from_keywords(Path::new(&dest), &files, settings)?;
        Ok(move || with_notes(|observer| import.run(observer)))
    })
}

fn setting(value: Value) -> Result<Setting> {
    Ok(match value {
        Value::Bool(is_on) => Setting::Switch(is_on),
        Value::Number(number) => Setting::Text(number.to_string().into()),
        Value::Array(_) => Setting::Names(serde_json::from_value(value)?),
        other => Setting::Text(serde_json::from_value::<String>(other)?.into()),
    })
}

pub fn with_notes<T>(
    import: impl FnOnce(Arc<dyn Observer>) -> Result<T>,
) -> Result<(T, Vec<String>)> {
    let warnings = Arc::new(Warnings::default());
    let outcome = import(warnings.clone())?;
    Ok((outcome, warnings.take().iter().map(|note| respelt(note)).collect()))
}
