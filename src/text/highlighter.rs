//! Finds where the words of a query stand in the indexed texts of a record.

use std::collections::BTreeMap;
use std::ops::{ControlFlow, Range};

use super::analyser::Analyser;
use super::definition::TextIndex;
use super::normal_form::Normalised;
use super::query::{QueryWord, parse_query};
use super::words::{Word, visit_words};
use crate::error::Result;
use crate::filter::texts_at;

/// What the spans of [highlights](crate::Match::highlights) count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum TextUnit {
    /// Bytes of UTF-8, as Rust and C index a string.
    #[default]
    Byte,
    /// Code points, as Python does.
    Character,
    /// Units of UTF-16, as JavaScript does.
    Utf16,
}

pub struct Highlighter<'a> {
    index: &'a TextIndex,
    analyser: Analyser,
    words: Vec<QueryWord>,
    /// Whether only the words of a whole phrase count.
    is_phrase: bool,
    unit: TextUnit,
}

/// A word of a text that is one of the query's.
struct Found {
    position: u32,
    /// Its position in the query.
    in_query: u32,
    bytes: Range<usize>,
}

impl<'a> Highlighter<'a> {
    pub fn new(index: &'a TextIndex, query: &str, is_phrase: bool, unit: TextUnit) -> Result<Self> {
        let (analyser, words) = (Analyser::new(index)?, parse_query(index, query)?);
        Ok(Self { index, analyser, words, is_phrase, unit })
    }

    /// The start and the end of each span, under the path of each text that has any.
    pub fn highlights(&self, json: &[u8]) -> BTreeMap<String, Vec<(usize, usize)>> {
        let mut all = BTreeMap::new();
        for field in self.index.paths() {
            texts_at(json, field, &mut |path, text| {
                let spans = self.spans_in(text);
                all.extend((!spans.is_empty()).then(|| (path.to_owned(), spans)));
            });
        }
        all
    }

    fn spans_in(&self, text: &str) -> Vec<(usize, usize)> {
        let normalised = Normalised::new(text);
        let found = self.find_words(&normalised.text);
        let mut spans = Vec::<Range<usize>>::new();
        for word in found.iter().filter(|it| !self.is_phrase || self.is_in_phrase(it, &found)) {
            let span = normalised.original(word.bytes.clone());
            match spans.last_mut().filter(|last| span.start < last.end) {
                Some(last) => last.end = last.end.max(span.end),
                None => spans.push(span),
            }
        }
        let (mut bytes, mut units) = (0, 0);
        let mut count_up_to = |end: usize| {
            let passed = &text[std::mem::replace(&mut bytes, end)..end];
            units += match self.unit {
                TextUnit::Byte => passed.len(),
                TextUnit::Character => passed.chars().count(),
                TextUnit::Utf16 => passed.encode_utf16().count(),
            };
            units
        };
        spans.into_iter().map(|span| (count_up_to(span.start), count_up_to(span.end))).collect()
    }

    /// In order of position, and then of position in the query.
    fn find_words(&self, text: &str) -> Vec<Found> {
        let (mut found, mut position) = (Vec::new(), 0);
        let _: ControlFlow<()> = visit_words(text, |word| {
            let terms = match word {
                Word::Whole(word) if self.may_match(word) => {
                    self.analyser.terms_in_row(word).into_iter().map(|term| (term, word)).collect()
                }
                Word::Whole(_) => Vec::new(),
                Word::Character { alone, pair, .. } => {
                    [alone].into_iter().chain(pair).map(|it| (it.to_owned(), it)).collect()
                }
            };
            for query in &self.words {
                if let Some((_, word)) = terms.iter().find(|(term, _)| query.terms.contains(term)) {
                    let start = word.as_ptr().addr() - text.as_ptr().addr();
                    let bytes = start..start + word.len();
                    found.push(Found { position, in_query: query.position, bytes });
                }
            }
            position += 1;
            ControlFlow::Continue(())
        });
        found
    }

    /// Rules most words out without stemming them.
    fn may_match(&self, word: &str) -> bool {
        self.analyser.initial_of_stem(word).is_none_or(|initial| {
            let mut terms = self.words.iter().flat_map(|word| &word.terms);
            terms.any(|term| term.as_bytes().first() == Some(&initial))
        })
    }

    fn is_in_phrase(&self, word: &Found, all: &[Found]) -> bool {
        self.words.iter().all(|other| {
            (word.position + other.position).checked_sub(word.in_query).is_some_and(|position| {
                all.binary_search_by_key(&(position, other.position), |it| {
                    (it.position, it.in_query)
                })
                .is_ok()
            })
        })
    }
}
