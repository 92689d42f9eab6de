//! Calls into the store: off JavaScript's thread, and answered by a promise.

use anyhow::{Context, Result};
use drumlin_binding::catch_panic;
use napi::bindgen_prelude::{ToNapiValue, Unknown};
use napi::{Env, JsValue};
use napi_derive::napi;
use serde::Serialize;

use crate::errors::to_js_error;
use crate::json;
use crate::pool::LONG_CALLS;

/// Runs `call` on JavaScript's thread, and throws its error.
pub fn now<T>(env: &Env, call: impl FnOnce() -> Result<T>) -> napi::Result<T> {
    // An error from JavaScript itself, such as a getter's, is thrown as it is.
    catch_panic(call).map_err(|error| error.downcast().unwrap_or_else(|it| to_js_error(*env, &it)))
}

/// Settles a promise, from any thread.
pub type Settle<T> = Box<dyn FnOnce(Result<T>) + Send>;

/// A promise, which keeps the process alive until it is settled. `on_arrival` runs on JavaScript's
/// thread just before that.
pub fn promise<T: ToNapiValue + Send + 'static>(
    env: &Env,
    on_arrival: fn(),
) -> napi::Result<(Unknown<'_>, Settle<T>)> {
    let (deferred, promise) = env.create_deferred()?;
    let settle = move |outcome: Result<T>| {
        deferred.resolve(move |env| {
            on_arrival();
            outcome.map_err(|error| to_js_error(env, &error))
        });
    };
    Ok((promise.to_unknown(), Box::new(settle)))
}

/// Runs `work` in the pool of long calls, and promises its result.
pub fn spawn<T: ToNapiValue + Send + 'static>(
    env: &Env,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> napi::Result<Unknown<'_>> {
    let (promise, settle) = promise(env, || {})?;
    now(env, || Ok(LONG_CALLS.submit(|| settle(catch_panic(work)))?))?;
    Ok(promise)
}

/// A call whose arguments have been read, and which may have to wait for earlier ones.
#[napi]
pub struct Job {
    work: Option<Box<dyn FnOnce() -> Result<String> + Send>>,
}

impl Job {
    /// Runs `prepare` now, and keeps the work that it returns.
    pub fn new<T: Serialize, Work: FnOnce() -> Result<T> + Send + 'static>(
        env: &Env,
        prepare: impl FnOnce() -> Result<Work>,
    ) -> napi::Result<Self> {
        let work = now(env, prepare)?;
        Ok(Self { work: Some(Box::new(|| json::report(&work()?))) })
    }
}

#[napi]
impl Job {
    /// Promises the call's result as JSON.
    #[napi]
    pub fn start<'env>(&mut self, env: &'env Env) -> napi::Result<Unknown<'env>> {
        spawn(env, now(env, || self.work.take().context("the job has been started already"))?)
    }
}
