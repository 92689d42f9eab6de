//! Finds the words in a text.

use std::borrow::Cow;
use std::ops::{ControlFlow, Range};

use unicode_normalization::{IsNormalized, UnicodeNormalization, is_nfkc_quick};
use unicode_segmentation::UnicodeSegmentation;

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

/// Thai, Lao, Myanmar, Khmer, and the letters of Chinese, Japanese and Korean. Korean has spaces,
/// but joins particles to its words.
fn lacks_spaces(character: char) -> bool {
    matches!(
        u32::from(character),
        0x0e01..=0x0e4e | 0x0e81..=0x0ecd | 0x1000..=0x103f | 0x1780..=0x17d3
            | 0x3005..=0x3007 | 0x3041..=0x309f | 0x30a1..=0x30fa | 0x30fc..=0x30ff
            | 0x3400..=0x4dbf | 0x4e00..=0x9fff | 0xac00..=0xd7a3 | 0xf900..=0xfaff
            | 0x20000..=0x3ffff
    )
}

/// Visits the words by Unicode's rules (UAX 29), which keep `ERR_4012` and `v2.1.0` whole.
pub fn visit_words<B>(text: &str, visit: impl FnMut(Word) -> ControlFlow<B>) -> ControlFlow<B> {
    // This gives wide Latin and narrow kana their usual forms, and joins accents to their letters.
    let text = if is_normal(text) { Cow::Borrowed(text) } else { text.nfkc().collect() };
    visit_normal_words(&text, visit)
}

fn is_normal(text: &str) -> bool {
    text.is_ascii() || is_nfkc_quick(text.chars()) == IsNormalized::Yes
}

/// The same for a text in its normal form, of which each word is a slice.
pub fn visit_normal_words<B>(
    text: &str,
    mut visit: impl FnMut(Word) -> ControlFlow<B>,
) -> ControlFlow<B> {
    if text.is_ascii() {
        return text.unicode_words().try_for_each(|word| visit(Word::Whole(word)));
    }
    let mut rest = text;
    while !rest.is_empty() {
        let (spaced, others) = rest.split_at(rest.find(lacks_spaces).unwrap_or(rest.len()));
        spaced.unicode_words().try_for_each(|word| visit(Word::Whole(word)))?;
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

/// A text in its normal form, which knows where each piece of it came from.
pub struct Normalised<'a> {
    pub text: Cow<'a, str>,
    /// Where each grapheme starts here and in the original, and then the ends. Empty if they are alike.
    starts: Vec<[usize; 2]>,
}

impl<'a> Normalised<'a> {
    pub fn new(original: &'a str) -> Self {
        if is_normal(original) {
            return Self { text: original.into(), starts: Vec::new() };
        }
        let (mut text, mut starts) = (String::new(), Vec::new());
        for (start, grapheme) in original.grapheme_indices(true) {
            starts.push([text.len(), start]);
            text.extend(grapheme.nfkc());
        }
        starts.push([text.len(), original.len()]);
        Self { text: text.into(), starts }
    }

    /// The bytes of the original that some of its own came from.
    pub fn original(&self, bytes: Range<usize>) -> Range<usize> {
        if self.starts.is_empty() {
            return bytes;
        }
        let first = self.starts.partition_point(|it| it[0] <= bytes.start) - 1;
        let after = self.starts.partition_point(|it| it[0] < bytes.end);
        self.starts[first][1]..self.starts[after][1]
    }
}
