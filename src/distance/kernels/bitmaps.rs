//! The loops over bitmaps of rows, which need an instruction to count bits that a plain build for
//! x86-64 lacks.

/// Room that [`list_ones`] may write to beyond the last of its rows.
pub const SPARE_ROWS: usize = 3;

#[inline(always)]
pub(super) fn count_ones(words: &[usize]) -> usize {
    words.iter().map(|word| word.count_ones() as usize).sum()
}

#[inline(always)]
pub(super) fn list_ones(words: &[usize], rows: &mut [u32]) {
    let mut len = 0;
    for (first, &word) in (0..).step_by(usize::BITS as usize).zip(words) {
        let (end, mut rest) = (len + word.count_ones() as usize, word);
        if word == usize::MAX {
            rows[len..end].iter_mut().zip(first..).for_each(|(place, row)| *place = row);
            len = end;
            continue;
        }
        // A few at a time, whether or not they are there, which spares a branch for each.
        loop {
            for row in &mut rows[len..len + SPARE_ROWS] {
                *row = first + rest.trailing_zeros();
                rest &= rest.wrapping_sub(1);
            }
            len += SPARE_ROWS;
            if rest == 0 {
                break;
            }
        }
        len = end;
    }
}
