//! A hash table in the file, so that looking up an id needs no map in memory.
//!
//! A slot is 0, or the low half of an id's hash above one more than its row. Probing is linear.

use crate::error::Result;
use crate::id::Key;

pub fn slots(rows: usize) -> usize {
    rows + rows / 2 + 1
}

/// The first slot to try for a hash.
pub fn home(hash: u64, slots: usize) -> usize {
    (((hash >> 32) * slots as u64) >> 32) as usize
}

/// All of them, in order.
fn probes(hash: u64, slots: usize) -> impl Iterator<Item = usize> {
    let home = home(hash, slots);
    (home..slots).chain(0..home)
}

/// The table for rows with these ids.
pub fn build(keys: &[Key]) -> Vec<u64> {
    let mut table = vec![0; slots(keys.len())];
    for (link, key) in (1..).zip(keys) {
        let hash = key.stable_hash();
        if let Some(free) = probes(hash, table.len()).find(|&at| table[at] == 0) {
            table[free] = hash << 32 | link;
        }
    }
    table
}

pub fn find(
    rows: usize,
    key: Key,
    slot: impl Fn(usize) -> Result<u64>,
    has_key: impl Fn(u32) -> Result<bool>,
) -> Result<Option<u32>> {
    let hash = key.stable_hash();
    for at in probes(hash, slots(rows)) {
        let slot = slot(at)?;
        let Some(row) = (slot as u32).checked_sub(1) else { break };
        if (slot >> 32) as u32 == hash as u32 && has_key(row)? {
            return Ok(Some(row));
        }
    }
    Ok(None)
}
