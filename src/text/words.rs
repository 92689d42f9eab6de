//! Finds the words in a text.

use std::ops::ControlFlow;

use icu_properties::CodePointSetData;
use icu_properties::props::{ExtendedPictographic, RegionalIndicator};
use unicode_segmentation::UnicodeSegmentation;

use super::normal_form::lacks_spaces;

pub enum Word<'a> {
    Whole(&'a str),
    /// A character of a script that does not set off its words.
    Character {
        alone: &'a str,
        /// It and the next, if that is of such a script too.
        pair: Option<&'a str>,
        is_first: bool,
    },
}

/// Visits the words by Unicode's rules (UAX 29), which keep `ERR_4012` and `v2.1.0` whole. The text
/// is in its [normal form](super::normal_form), and each word is a slice of it.
pub fn visit_words<B>(text: &str, mut visit: impl FnMut(Word) -> ControlFlow<B>) -> ControlFlow<B> {
    if text.is_ascii() {
        let mut words = text.unicode_word_indices();
        return words.try_for_each(|word| visit(Word::Whole(with_signs(text, word))));
    }
    let mut rest = text;
    while !rest.is_empty() {
        let (spaced, others) = rest.split_at(rest.find(lacks_spaces).unwrap_or(rest.len()));
        for piece @ (_, word) in spaced.split_word_bound_indices() {
            if word.contains(char::is_alphanumeric) {
                visit(Word::Whole(with_signs(spaced, piece)))?;
            } else if word.starts_with(is_emoji) {
                visit(Word::Whole(word))?;
            }
        }
        let end = others.find(|character| !lacks_spaces(character)).unwrap_or(others.len());
        let mut characters = others[..end].char_indices().peekable();
        while let Some((start, character)) = characters.next() {
            let pair = characters.peek().map(|&(at, next)| &others[start..at + next.len_utf8()]);
            let alone = &others[start..start + character.len_utf8()];
            visit(Word::Character { alone, pair, is_first: start == 0 })?;
        }
        rest = &others[end..];
    }
    ControlFlow::Continue(())
}

/// `©` and `®` are left out, since they would stand between the words of a phrase.
fn is_emoji(character: char) -> bool {
    character > 'ÿ'
        && (CodePointSetData::new::<ExtendedPictographic>().contains(character)
            || CodePointSetData::new::<RegionalIndicator>().contains(character))
}

/// The word at `start`, with any signs that end a name such as `C++`, `C#` or `A+`.
fn with_signs<'a>(text: &'a str, (start, word): (usize, &'a str)) -> &'a str {
    let after = &text[start + word.len()..];
    let signs = match after.as_bytes() {
        [b'+', b'+', ..] => 2,
        [b'+' | b'#', ..] if !after[1..].starts_with(char::is_alphanumeric) => 1,
        _ => 0,
    };
    &text[start..start + word.len() + signs]
}
