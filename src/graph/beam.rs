//! The closest rows that a search has found, in order.

/// A row and its score. Smaller is closer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scored {
    /// The row.
    pub row: u32,
    /// Its score.
    pub score: f32,
}

impl Scored {
    /// A key that sorts by score, then by row.
    #[inline]
    pub fn key(self) -> u64 {
        let bits = self.score.to_bits();
        let ordered = bits ^ (((bits as i32) >> 31) as u32 | 1 << 31);
        u64::from(ordered) << 32 | u64::from(self.row) << 2
    }

    /// What a key was made from.
    #[inline]
    pub fn from_key(key: u64) -> Self {
        let ordered = (key >> 32) as u32;
        let bits = ordered ^ (((!ordered as i32) >> 31) as u32 | 1 << 31);
        Self { row: key as u32 >> 2, score: f32::from_bits(bits) }
    }
}

/// The row's neighbours have been visited.
const EXPANDED: u64 = 1;
/// The row may be walked through but is no result, and takes none of the beam's width.
const PASSING: u64 = 2;

/// The best `width` results, and the rows to pass through that lie among them.
#[derive(Default)]
pub struct Beam {
    keys: Vec<u64>,
    width: usize,
    results: usize,
    /// The most results with one score. Without a limit, copies of a vector would fill the beam.
    ties: usize,
    /// Every key before this is expanded.
    cursor: usize,
    bound: f32,
}

impl Beam {
    pub fn reset(&mut self, width: usize, ties: usize) {
        self.keys.clear();
        (self.width, self.ties) = (width.max(1), ties.max(1));
        (self.results, self.cursor, self.bound) = (0, 0, f32::INFINITY);
    }

    /// The score above which no row can enter.
    #[inline]
    pub fn bound(&self) -> f32 {
        self.bound
    }

    #[inline]
    pub fn insert(&mut self, found: Scored, is_result: bool) {
        let key = found.key() | if is_result { 0 } else { PASSING };
        let at = self.keys.partition_point(|&other| other >> 32 <= key >> 32);
        if at >= self.ties && self.keys[at - self.ties] >> 32 == key >> 32 && self.is_crowded(at) {
            return;
        }
        self.keys.insert(at, key);
        self.cursor = self.cursor.min(at);
        self.results += usize::from(is_result);
        if self.results >= self.width {
            while let Some(&last) = self.keys.last() {
                if last & PASSING == 0 {
                    if self.results == self.width {
                        self.bound = Scored::from_key(last).score;
                        break;
                    }
                    self.results -= 1;
                }
                self.keys.pop();
            }
        }
    }

    /// Whether the run of equal scores that ends before `end` has its fill of results.
    #[cold]
    fn is_crowded(&self, end: usize) -> bool {
        let score = self.keys[end - 1] >> 32;
        let tied = self.keys[..end].iter().rev().take_while(|&&key| key >> 32 == score);
        tied.filter(|&&key| key & PASSING == 0).nth(self.ties - 1).is_some()
    }

    /// The number of rows ahead of the closest that is not expanded.
    #[inline]
    pub fn expanded_in_front(&mut self) -> usize {
        while self.keys.get(self.cursor).is_some_and(|key| key & EXPANDED != 0) {
            self.cursor += 1;
        }
        self.cursor
    }

    /// Takes the closest row not yet expanded.
    #[inline]
    pub fn expand(&mut self) -> Option<Scored> {
        let at = self.expanded_in_front();
        let key = self.keys.get_mut(at)?;
        *key |= EXPANDED;
        Some(Scored::from_key(*key))
    }

    /// The results, closest first.
    pub fn results(&self) -> impl Iterator<Item = Scored> {
        self.keys.iter().filter(|&&key| key & PASSING == 0).map(|&key| Scored::from_key(key))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn results_of(width: usize, ties: usize, offered: &[(f32, bool)]) -> Vec<u32> {
        let mut beam = Beam::default();
        beam.reset(width, ties);
        for (row, &(score, is_result)) in (0..).zip(offered) {
            beam.insert(Scored { row, score }, is_result);
        }
        beam.results().map(|found| found.row).collect()
    }

    #[test]
    fn keeps_the_closest_results_of_either_sign() {
        let offered =
            [(2.0, true), (-1.0, true), (-3.0, false), (f32::INFINITY, true), (0.5, true)];
        assert_eq!(results_of(3, 3, &offered), [1, 4, 0]);
    }

    #[test]
    fn ties_cannot_fill_it() {
        let offered = [(1.0, false), (1.0, true), (1.0, true), (1.0, true), (2.0, true)];
        assert_eq!(results_of(3, 2, &offered), [1, 2, 4]);
    }
}
