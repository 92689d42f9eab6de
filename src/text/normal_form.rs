//! Puts a text in the form in which it is cut into words.
//!
//! That is NFKC, which gives wide Latin and narrow kana their usual forms and joins accents to
//! their letters, without the invisible characters that NFKC_Casefold drops.

use std::borrow::Cow;
use std::ops::Range;

use icu_normalizer::ComposingNormalizerBorrowed;
use icu_properties::props::{
    DefaultIgnorableCodePoint, GeneralCategory, GeneralCategoryGroup, HangulSyllableType,
    Ideographic, LineBreak, Script, WordBreak,
};
use icu_properties::{CodePointMapData, CodePointSetData};
use unicode_segmentation::UnicodeSegmentation;

const NFKC: ComposingNormalizerBorrowed = ComposingNormalizerBorrowed::new_nfkc();

/// Marks where two words have become one, as in `Kevlar™` or `H₂O`. It ends no word.
pub const JOINT: char = '\u{2063}';
const ZERO_WIDTH_SPACE: char = '\u{200b}';
/// These stay, because emoji and Persian's stemmer need them.
const JOINERS: [char; 2] = ['\u{200c}', '\u{200d}'];

/// Whether it is a letter of a script that does not set off its words, such as Thai or Chinese.
/// Korean has spaces, but joins particles to its words.
pub fn lacks_spaces(character: char) -> bool {
    // No such script comes before Thai.
    character >= '\u{e00}'
        && (CodePointSetData::new::<Ideographic>().contains(character)
            || CodePointMapData::<LineBreak>::new().get(character) == LineBreak::ComplexContext
            || CodePointMapData::<WordBreak>::new().get(character) == WordBreak::Katakana
            || matches!(
                CodePointMapData::<Script>::new().get(character),
                Script::Han | Script::Hiragana | Script::Hangul
            ))
}

fn is_invisible(character: char) -> bool {
    !character.is_ascii()
        && CodePointSetData::new::<DefaultIgnorableCodePoint>().contains(character)
        && !JOINERS.contains(&character)
}

/// Whether it is a symbol or the like, whose normal form would join the word beside it.
fn becomes_a_word(character: char) -> bool {
    let category = CodePointMapData::<GeneralCategory>::new().get(character);
    (GeneralCategoryGroup::Symbol.contains(category) || category == GeneralCategory::OtherNumber)
        && NFKC
            .normalize_iter([character].into_iter())
            .any(|it| it != character && it.is_alphanumeric() && !lacks_spaces(it))
}

fn is_normal(text: &str) -> bool {
    text.is_ascii() || (NFKC.is_normalized(text) && !text.contains(is_invisible))
}

pub fn normalise(text: &str) -> Cow<'_, str> {
    if is_normal(text) {
        return text.into();
    }
    let mut marked = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            ZERO_WIDTH_SPACE => marked.push(JOINT),
            _ if is_invisible(character) => {}
            _ if becomes_a_word(character) => marked.extend([JOINT, character, JOINT]),
            _ => marked.push(character),
        }
    }
    NFKC.normalize(&marked).into_owned().into()
}

/// Whether it is a Korean letter whose normal form may join the one before it.
fn ends_a_syllable(grapheme: &str) -> bool {
    let first = NFKC.normalize_iter(grapheme.chars()).next();
    let kind = first.map(|it| CodePointMapData::<HangulSyllableType>::new().get(it));
    matches!(kind, Some(HangulSyllableType::VowelJamo | HangulSyllableType::TrailingJamo))
}

/// A text in its normal form, which knows where each piece of it came from.
pub struct Normalised<'a> {
    pub text: Cow<'a, str>,
    /// Where each grapheme starts here and in the original, and then the ends. Empty if they are
    /// alike.
    starts: Vec<[usize; 2]>,
}

impl<'a> Normalised<'a> {
    pub fn new(original: &'a str) -> Self {
        if is_normal(original) {
            return Self { text: original.into(), starts: Vec::new() };
        }
        let (mut text, mut starts) = (String::new(), Vec::new());
        let later = original.grapheme_indices(true).skip(1).filter(|(_, it)| !ends_a_syllable(it));
        let mut start = 0;
        for end in later.map(|(at, _)| at).chain([original.len()]) {
            starts.push([text.len(), start]);
            text += &normalise(&original[start..end]);
            start = end;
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
