//! What a log and a memtable keep of a row besides its id and vector: its metadata as JSON, then
//! perhaps its sparse vector, the length of that, and a zero. JSON never ends in a zero, so a row
//! with no sparse vector takes no more room than its metadata.

use crate::sparse::SparseVector;

/// Adds a sparse vector to a payload that so far is only metadata.
pub fn append_sparse(payload: &mut Vec<u8>, sparse: &SparseVector) {
    let start = payload.len();
    sparse.encode(payload);
    payload.extend(((payload.len() - start) as u32).to_le_bytes());
    payload.push(0);
}

/// The metadata and the stored sparse vector. Either may have no bytes.
#[inline]
pub fn split(payload: &[u8]) -> (&[u8], &[u8]) {
    let with_sparse = || {
        let (both, &len) = payload.strip_suffix(&[0])?.split_last_chunk()?;
        both.split_at_checked(both.len().checked_sub(u32::from_le_bytes(len) as usize)?)
    };
    with_sparse().unwrap_or((payload, &[]))
}

/// The same payload with other metadata.
pub fn with_metadata(payload: &[u8], mut json: Vec<u8>) -> Vec<u8> {
    json.extend_from_slice(&payload[split(payload).0.len()..]);
    json
}
