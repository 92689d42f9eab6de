//! What all files share: a magic number, a format version, and little-endian fields.

use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};

/// The bytes that an envelope adds to its payload.
pub const ENVELOPE: usize = 16;

/// Whether a checksum is as it was written. A fuzzer cannot forge one, so its builds accept any,
/// and its input reaches the code behind the check.
pub fn checksum_holds(computed: u32, stored: u32) -> bool {
    computed == stored || cfg!(fuzzing)
}

/// What one kind of file starts with.
#[derive(Clone, Copy)]
pub struct Magic {
    pub bytes: &'static [u8; 8],
    /// The version that is written, and the newest that is read.
    pub version: u32,
}

impl Magic {
    /// Wraps `payload` in an envelope: magic, version, payload, and a CRC-32 of all three.
    pub fn seal(self, payload: &[u8]) -> Vec<u8> {
        let mut bytes = [self.bytes, &self.version.to_le_bytes()[..], payload].concat();
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    /// The same for a payload that is too large to copy. `write` is given the envelope piece by
    /// piece.
    pub fn seal_in_pieces(
        self,
        payload: &[&[u8]],
        mut write: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let start = [self.bytes, &self.version.to_le_bytes()[..]].concat();
        let mut hasher = crc32fast::Hasher::new();
        for piece in [&start[..]].iter().chain(payload) {
            hasher.update(piece);
            write(piece)?;
        }
        write(&hasher.finalize().to_le_bytes())
    }

    /// The payload of an envelope from the file at `path`.
    pub fn unseal<'a>(self, path: &Path, bytes: &'a [u8]) -> Result<&'a [u8]> {
        let mut cursor = Cursor(bytes);
        let (Some(magic), Some(version)) = (cursor.take(self.bytes.len()), cursor.u32()) else {
            return Err(Error::damaged(path, "it is empty or cut short"));
        };
        if magic != self.bytes || version == 0 {
            return Err(Error::damaged(path, "it does not start as this kind of file does"));
        }
        if version > self.version {
            return Err(Error::NewerFormat {
                path: path.to_owned(),
                version,
                features: Vec::new(),
            });
        }
        match cursor.0.split_last_chunk() {
            Some((payload, &crc))
                if checksum_holds(
                    crc32fast::hash(&bytes[..bytes.len() - 4]),
                    u32::from_le_bytes(crc),
                ) =>
            {
                Ok(payload)
            }
            _ => Err(Error::damaged(path, "its checksum is wrong")),
        }
    }

    /// Seals a value as JSON.
    pub fn seal_json(self, value: &impl Serialize) -> Result<Vec<u8>> {
        let json = serde_json::to_vec(value).map_err(|error| Error::internal(error.to_string()))?;
        Ok(self.seal(&json))
    }

    pub fn unseal_json<T: DeserializeOwned>(self, path: &Path, bytes: &[u8]) -> Result<T> {
        serde_json::from_slice(self.unseal(path, bytes)?)
            .map_err(|error| Error::damaged(path, error.to_string()))
    }
}

/// Reads fields from the front of some bytes. Each read gives `None` if too few are left.
pub struct Cursor<'a>(pub &'a [u8]);

impl<'a> Cursor<'a> {
    pub fn take(&mut self, len: usize) -> Option<&'a [u8]> {
        self.0.split_off(..len)
    }

    pub fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.take(N)?.try_into().ok()
    }

    pub fn u8(&mut self) -> Option<u8> {
        self.array().map(u8::from_le_bytes)
    }

    pub fn u32(&mut self) -> Option<u32> {
        self.array().map(u32::from_le_bytes)
    }

    pub fn u64(&mut self) -> Option<u64> {
        self.array().map(u64::from_le_bytes)
    }

    /// Bytes that follow their length as a `u32`.
    pub fn sized(&mut self) -> Option<&'a [u8]> {
        let len = self.u32()?;
        self.take(len as usize)
    }
}

/// Appends what [`Cursor::sized`] reads.
pub fn put_sized(out: &mut Vec<u8>, bytes: &[u8]) {
    out.extend((bytes.len() as u32).to_le_bytes());
    out.extend(bytes);
}
