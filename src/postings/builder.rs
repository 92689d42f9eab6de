//! Gathers the terms of some rows, and inverts them into a run.

use foldhash::HashMap;

use super::run::{Kind, Layout};
use super::writer::{Postings, Put, Writer};
use crate::error::Result;

/// A builder that holds this many occurrences takes no further row, which bounds its memory.
const FULL: usize = 1 << 21;

#[derive(Clone, Copy, Default)]
struct Occurrence {
    row: u32,
    /// A position, or the bits of a weight.
    value: u32,
}

pub struct Builder {
    kind: Kind,
    numbers: HashMap<Box<[u8]>, u32>,
    /// Each with the number of its term.
    occurrences: Vec<(u32, Occurrence)>,
    lengths: Vec<u32>,
}

impl Builder {
    pub fn new(kind: Kind) -> Self {
        Self { kind, numbers: HashMap::default(), occurrences: Vec::new(), lengths: Vec::new() }
    }

    /// The number by which this builder knows a term.
    pub fn number_of(&mut self, term: &[u8]) -> u32 {
        if let Some(&number) = self.numbers.get(term) {
            return number;
        }
        let number = self.numbers.len() as u32;
        self.numbers.insert(term.into(), number);
        number
    }

    /// Adds a term to the current row, with its position or the bits of its weight. Positions must
    /// not go down.
    #[inline]
    pub fn add(&mut self, number: u32, value: u32) {
        self.occurrences.push((number, Occurrence { row: self.lengths.len() as u32, value }));
    }

    /// Ends the current row, which has this many words.
    pub fn end_row(&mut self, length: u32) {
        self.lengths.push(length);
    }

    pub fn rows(&self) -> u32 {
        self.lengths.len() as u32
    }

    pub fn is_full(&self) -> bool {
        self.occurrences.len() >= FULL
    }

    pub(super) fn write(self, put: Put) -> Result<Layout> {
        // A counting sort, which keeps each term's occurrences in order.
        let mut starts = vec![0; self.numbers.len() + 1];
        self.occurrences.iter().for_each(|&(number, _)| starts[number as usize + 1] += 1);
        (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        let (mut next, mut sorted) =
            (starts.clone(), vec![Occurrence::default(); self.occurrences.len()]);
        for (number, occurrence) in self.occurrences {
            sorted[next[number as usize]] = occurrence;
            next[number as usize] += 1;
        }

        let mut terms = Vec::from_iter(self.numbers);
        terms.sort_unstable();
        let (mut writer, mut postings) =
            (Writer::new(self.kind, &self.lengths, put), Postings::default());
        for (term, number) in terms {
            postings.clear();
            let of_term = &sorted[starts[number as usize]..starts[number as usize + 1]];
            for in_row in of_term.chunk_by(|a, b| a.row == b.row) {
                postings.rows.push(in_row[0].row);
                if self.kind == Kind::Sparse {
                    postings.values.push(in_row[0].value);
                    continue;
                }
                postings.values.push(in_row.len() as u32);
                postings.position_gaps.push(in_row[0].value);
                let gaps = in_row.windows(2).map(|pair| pair[1].value - pair[0].value);
                postings.position_gaps.extend(gaps);
            }
            writer.add(&term, &postings)?;
        }
        writer.finish()
    }
}
