//! How much room rows take in a memtable, and how much it reserves for them.

use crate::id::IdKind;
use crate::wal::NewRow;

/// The room for text ids, and for payloads, unless the first batch needs more.
const MOST_TEXT_BYTES: usize = 64 << 20;
/// A memtable reserves its limit divided by a power of this. Growing copies its rows, and with so
/// large a factor the copies add up to only a seventh of the limit.
const GROWTH: usize = 8;
/// The text reserved for each row, so that it seldom runs out before the rows do.
const TEXT_BYTES_FOR_ROW: usize = 256;

/// How much some rows take.
#[derive(Clone, Copy, Default)]
pub struct Footprint {
    pub rows: usize,
    pub(super) id_text: usize,
    /// Metadata and sparse vectors.
    pub(super) payload: usize,
}

impl Footprint {
    pub fn of(rows: &[NewRow]) -> Self {
        Self {
            rows: rows.len(),
            id_text: rows.iter().map(|row| row.key.text().len()).sum(),
            payload: rows.iter().map(|row| row.metadata.bytes.len() + row.sparse.bytes.len()).sum(),
        }
    }

    pub fn plus(self, other: Self) -> Self {
        Self {
            rows: self.rows + other.rows,
            id_text: self.id_text + other.id_text,
            payload: self.payload + other.payload,
        }
    }

    pub(super) fn fits_in(self, room: Self) -> bool {
        self.rows <= room.rows && self.id_text <= room.id_text && self.payload <= room.payload
    }

    /// The largest share that it takes of any kind of room.
    pub(super) fn share_of(self, room: Self) -> f32 {
        let share = |taken: usize, room: usize| taken as f32 / room.max(1) as f32;
        let text = share(self.id_text, room.id_text).max(share(self.payload, room.payload));
        share(self.rows, room.rows).max(text)
    }

    /// The most that a memtable of so many `rows` and bytes of `text` takes, given that its first
    /// batch must fit.
    pub(super) fn limit([rows, text]: [usize; 2], id_kind: IdKind, first: Self) -> Self {
        let text = text.min(MOST_TEXT_BYTES);
        Self {
            rows: rows.max(first.rows),
            id_text: if id_kind == IdKind::Text { text.max(first.id_text) } else { 0 },
            payload: text.max(first.payload),
        }
    }

    /// What to reserve for this much, on the way to `limit`. A log that was written with a higher
    /// limit can take it further.
    pub(super) fn rounded_up(self, limit: Self) -> Self {
        let step = |needed: usize, mut size: usize| {
            while size < needed {
                size = 2 * size.max(1);
            }
            while size / GROWTH >= needed.max(1) {
                size /= GROWTH;
            }
            size
        };
        let rows = step(self.rows, limit.rows);
        let text =
            |needed: usize, limit| step(needed.max((rows * TEXT_BYTES_FOR_ROW).min(limit)), limit);
        Self {
            rows,
            id_text: text(self.id_text, limit.id_text),
            payload: text(self.payload, limit.payload),
        }
    }
}
