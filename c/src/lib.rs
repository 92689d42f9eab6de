//! `libdrumlin`. The comments on its public items become those of `drumlin.h`.
//!
//! # Safety
//!
//! Every function has the same contract, which the header states: a pointer that is not null points
//! to as many valid items as the call says, strings end with a NUL, and a handle is not used once
//! it has been freed.
#![allow(unsafe_code, reason = "a foreign interface")]
#![allow(clippy::missing_safety_doc, reason = "the contract is stated once, above")]

// From the bottom up: each module uses only those before it.
mod errors;
mod json;

mod pointers;

mod vectors;

mod records;
mod rows;
mod store;

mod changes;

mod batch;
mod reads;
mod writes;

mod vector_fields;
