//! A value in shared memory, with a checksum, so that one which is half written is not taken.

use std::path::Path;
use std::sync::atomic::Ordering;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::Result;
use crate::format::{Cursor, Magic, put_sized};
use crate::fs::{Allocator, Atomics, load_acquire};

const MAGIC: Magic = Magic { bytes: b"DRUMINDX", version: 1 };

pub struct SealedWords(Atomics);

impl SealedWords {
    /// The memory that it takes, if it has room for this much JSON.
    pub fn bytes(json: usize) -> usize {
        json.next_multiple_of(4) + 32
    }

    pub fn new(allocator: &mut Allocator, json: usize) -> Result<Self> {
        Atomics::new(allocator, Self::bytes(json) / 4).map(Self)
    }

    /// A value that does not fit is stored as one that cannot be loaded.
    pub fn store(&self, value: &impl Serialize) {
        let mut bytes = Vec::new();
        put_sized(&mut bytes, &MAGIC.seal_json(value).unwrap_or_default());
        let words: Vec<u32> = bytemuck::pod_collect_to_vec(&bytes);
        self.0.iter().zip(words).for_each(|(place, word)| place.store(word, Ordering::Release));
    }

    pub fn load<T: DeserializeOwned>(&self) -> Option<T> {
        let words: Vec<u32> = self.0.iter().map(load_acquire).collect();
        MAGIC.unseal_json(Path::new(""), Cursor(bytemuck::cast_slice(&words)).sized()?).ok()
    }
}
