//! Gives a builder of postings the terms in the metadata of rows.

use std::ops::{ControlFlow, Range};

use foldhash::HashMap;

use super::analyser::Analyser;
use super::definition::TextIndex;
use super::normal_form::normalise;
use super::words::{Word, visit_words};
use crate::error::Result;
use crate::filter::{KeyField, Term};
use crate::postings::Builder;

/// The positions left empty after each text of a row, so that no phrase spans two.
const GAP: u32 = 16;

/// Finds the indexed texts in metadata.
pub struct Texts<'a>(Vec<KeyField<'a>>);

impl<'a> Texts<'a> {
    pub fn new(index: &'a TextIndex) -> Result<Self> {
        index.fields().map(Self)
    }

    fn visit(&self, json: &[u8], mut visit: impl FnMut(&[u8])) -> Result<()> {
        self.0.iter().try_for_each(|field| {
            field.for_each_scalar(json, |value| {
                if let Term::Text(text) = value {
                    visit(&text.unescaped());
                }
            })
        })
    }

    /// The keys of the fields that the texts depend on.
    pub fn dependencies(&self) -> Vec<u64> {
        self.0.iter().flat_map(KeyField::dependencies).collect()
    }
}

pub struct Indexer<'a> {
    builder: &'a mut Builder,
    analyser: Analyser,
    /// Where the builder's numbers for the terms of each spelling are, so that it is stemmed once.
    known: HashMap<Box<str>, Range<u32>>,
    numbers: Vec<u32>,
    position: u32,
    length: u32,
}

impl<'a> Indexer<'a> {
    pub fn new(index: &TextIndex, builder: &'a mut Builder) -> Result<Self> {
        let (analyser, (known, numbers)) = (Analyser::new(index)?, Default::default());
        Ok(Self { builder, analyser, known, numbers, position: 0, length: 0 })
    }

    /// Returns whether there is room for another.
    pub fn add_row(&mut self, texts: &Texts, json: &[u8]) -> Result<bool> {
        (self.position, self.length) = (0, 0);
        texts.visit(json, |text| {
            let text = String::from_utf8_lossy(text);
            let _: ControlFlow<()> = visit_words(&normalise(&text), |word| {
                self.add_word(word);
                self.position = self.position.saturating_add(1);
                ControlFlow::Continue(())
            });
            self.position = self.position.saturating_add(GAP);
        })?;
        self.builder.end_row(self.length);
        Ok(!self.builder.is_full())
    }

    fn add_word(&mut self, word: Word) {
        match word {
            Word::Whole(word) => {
                let known = self.known.get(word).cloned();
                let Range { start, end } = known.unwrap_or_else(|| self.learn(word));
                for &number in &self.numbers[start as usize..end as usize] {
                    self.builder.add(number, self.position);
                }
                self.length += u32::from(start < end);
            }
            // A query of one character needs the first, and a longer one the pairs.
            Word::Character { alone, pair, .. } => {
                for term in [alone].into_iter().chain(pair) {
                    let number = self.builder.number_of(term.as_bytes());
                    self.builder.add(number, self.position);
                }
                self.length += 1;
            }
        }
    }

    fn learn(&mut self, word: &str) -> Range<u32> {
        let start = self.numbers.len() as u32;
        let terms = self.analyser.terms_in_row(word);
        self.numbers.extend(terms.iter().map(|term| self.builder.number_of(term.as_bytes())));
        self.known.insert(word.into(), start..self.numbers.len() as u32);
        start..self.numbers.len() as u32
    }
}
