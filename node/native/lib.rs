//! The addon that the classes in `../src` call. `../src/native.ts` declares what it exports.
//!
//! A call reads its arguments on JavaScript's thread, and does its work on another.
#![cfg_attr(test, allow(dead_code, reason = "napi registers nothing in a test build"))]

// From the bottom up: each module uses only those before it.
mod errors;
mod pool;

mod values;
mod vectors;

mod arguments;
mod json;

mod calls;
mod spinning;

mod batch;
mod cursor;
mod imports;
mod lists;

mod reader;
mod store;
