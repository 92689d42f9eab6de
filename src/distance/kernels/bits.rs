//! The loop over binary vectors.

use super::prefetch_stored;

/// A binary query, and the vectors to compare with it.
pub struct BitScoring<'a> {
    /// Its bytes.
    pub query: &'a [u8],
    /// Those of all rows, end to end.
    pub vectors: &'a [u8],
    /// Rows to start loading meanwhile.
    pub upcoming: &'a [u32],
}

#[inline(always)]
pub(super) fn score_bits(scoring: &BitScoring, rows: &[u32], scores: &mut [f32]) {
    let (&BitScoring { query, vectors, upcoming }, len) = (scoring, scoring.query.len());
    let load = |&row: &u32| prefetch_stored(vectors.as_ptr().wrapping_add(row as usize * len), len);
    let ((words, rest), mut upcoming) = (query.as_chunks::<8>(), upcoming.iter());
    for (&row, score) in rows.iter().zip(scores) {
        upcoming.next().into_iter().for_each(load);
        let (other_words, other_rest) = vectors[row as usize * len..][..len].as_chunks::<8>();
        let mut differing = 0;
        for (&own, &other) in words.iter().zip(other_words) {
            differing += (u64::from_le_bytes(own) ^ u64::from_le_bytes(other)).count_ones();
        }
        for (own, other) in rest.iter().zip(other_rest) {
            differing += (own ^ other).count_ones();
        }
        *score = differing as f32;
    }
    upcoming.for_each(load);
}
