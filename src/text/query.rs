//! The words of a query. No character in it is syntax.

use std::ops::ControlFlow;

use super::analyser::{Analyser, MAX_WORD};
use super::definition::TextIndex;
use super::normal_form::normalise;
use super::words::{Word, visit_words};
use crate::error::{Error, Result};

const MAX_WORDS: u32 = 1024;

pub struct QueryWord {
    /// A row has the word if it has any of these.
    pub terms: Vec<String>,
    pub position: u32,
}

/// The words that are not stop words.
pub fn parse_query(index: &TextIndex, text: &str) -> Result<Vec<QueryWord>> {
    let (analyser, mut words, mut position) = (Analyser::new(index)?, Vec::new(), 0);
    let outcome = visit_words(&normalise(text), |word| {
        let terms = match word {
            _ if position == MAX_WORDS => {
                return ControlFlow::Break(format!(
                    "the query is over the limit of {MAX_WORDS} words"
                ));
            }
            Word::Whole(word) if word.len() > MAX_WORD => {
                let len = word.len();
                let refusal =
                    format!("a word of the query has {len} bytes; the limit is {MAX_WORD}");
                return ControlFlow::Break(refusal);
            }
            Word::Whole(word) => analyser.terms_in_query(word),
            Word::Character { pair: Some(pair), .. } => vec![pair.into()],
            Word::Character { alone, is_first: true, .. } => vec![alone.into()],
            Word::Character { .. } => Vec::new(),
        };
        if !terms.is_empty() {
            words.push(QueryWord { terms, position });
        }
        position += 1;
        ControlFlow::Continue(())
    });
    outcome.break_value().map_or(Ok(words), |refusal| Err(Error::invalid(refusal)))
}
