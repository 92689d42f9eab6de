//! The terms that stand for one word.

use frostem::{Algorithm, Stemmer};

use super::definition::TextIndex;
use super::folding::{fold_accents, fold_case};
use crate::error::Result;

/// The most bytes in a word.
pub const MAX_WORD: usize = 255;

/// Raise this whenever a text would get other terms, as with a new release of the stemmers.
const RULES: u64 = 1;

/// The analyser's own version, then those of Unicode that its word boundaries, normal forms and
/// cases follow. Postings serve only the version that made them.
pub type Version = [u64; 4];

pub fn version() -> Version {
    let (words, cases) = (unicode_segmentation::UNICODE_VERSION, caseless::UNICODE_VERSION);
    let forms = unicode_normalization::UNICODE_VERSION;
    let number = |major: u64, minor: u64| 10 * major + minor;
    [
        RULES,
        number(words.0, words.1),
        number(forms.0.into(), forms.1.into()),
        number(cases.0, cases.1),
    ]
}

/// Lucene's, in order.
const ENGLISH_STOP_WORDS: [&str; 33] = [
    "a", "an", "and", "are", "as", "at", "be", "but", "by", "for", "if", "in", "into", "is", "it",
    "no", "not", "of", "on", "or", "such", "that", "the", "their", "then", "there", "these",
    "they", "this", "to", "was", "will", "with",
];

#[derive(Clone, Copy)]
pub struct Analyser {
    stemmer: Option<Stemmer>,
}

impl Analyser {
    pub fn new(index: &TextIndex) -> Result<Self> {
        Ok(Self { stemmer: index.algorithm()?.map(Stemmer::new) })
    }

    /// No term for a stop word, and otherwise one or two.
    ///
    /// A stemmer needs the accents to know an ending, but a word must also be found without them.
    /// So it is stemmed both ways, and the stems are kept if they differ.
    pub fn terms_of(&self, word: &str) -> Vec<String> {
        let word = fold_case(word);
        let plain = fold_accents(&word);
        let is_code = |character: char| character.is_ascii_digit() || "_.:".contains(character);
        match self.stemmer {
            _ if plain.is_empty() => Vec::new(),
            Some(stemmer) if stemmer.algorithm() == Algorithm::English && is_stop_word(&plain) => {
                Vec::new()
            }
            Some(stemmer) if !word.contains(is_code) => {
                let mut stems = vec![fold_accents(&stemmer.stem(&plain))];
                if plain != word {
                    stems.push(fold_accents(&stemmer.stem(&word)));
                }
                stems.dedup();
                stems.retain(|stem| !stem.is_empty());
                stems
            }
            _ => vec![plain],
        }
    }

    /// The first byte of the only term that a word can have, where that is known without stemming it.
    pub fn initial_of_stem(&self, word: &str) -> Option<u8> {
        use Algorithm::*;
        let changes_only_endings = self.stemmer.is_none_or(|stemmer| {
            [
                Danish, English, Finnish, French, German, Italian, Norwegian, Portuguese, Spanish,
                Swedish,
            ]
            .contains(&stemmer.algorithm())
        });
        let is_plain = word.bytes().all(|byte| byte.is_ascii_alphanumeric());
        word.bytes()
            .next()
            .filter(|_| changes_only_endings && is_plain)
            .map(|it| it.to_ascii_lowercase())
    }

    /// The terms of a word in a row. One such as `ERR_4012` or `example.com` is found by its parts
    /// too.
    pub fn terms_in_row(&self, word: &str) -> Vec<String> {
        let mut terms = self.terms_of(word);
        let is_joint = |character: char| character.is_ascii_punctuation() || character == '’';
        if word.contains(is_joint) && !word.bytes().all(|byte| b"0123456789.,".contains(&byte)) {
            let parts = word.split(is_joint).filter(|part| part.chars().nth(1).is_some());
            terms.extend(parts.flat_map(|part| self.terms_of(part)));
            terms.sort_unstable();
            terms.dedup();
        }
        terms
    }
}

fn is_stop_word(word: &str) -> bool {
    ENGLISH_STOP_WORDS.binary_search(&word).is_ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// If this fails after an upgrade of a crate, raise `RULES` as well as correcting it.
    #[test]
    fn the_terms_are_those_that_this_version_has_always_given() {
        assert_eq!(version()[0], 1);
        let cases: [(Option<&str>, &str, &[&str]); 12] = [
            (Some("english"), "Generously", &["generous"]),
            (Some("english"), "dog’s", &["dog"]),
            (Some("english"), "The", &[]),
            (Some("english"), "ERR_4012", &["4012", "err", "err_4012"]),
            (Some("english"), "v2.1.0", &["v2", "v2.1.0"]),
            (Some("english"), "3.14", &["3.14"]),
            (Some("german"), "Häuser", &["haus"]),
            (Some("french"), "développées", &["developpe", "developp"]),
            (Some("russian"), "Красный", &["красн"]),
            (None, "Straße", &["strasse"]),
            (None, "İSTANBUL", &["istanbul"]),
            (None, "हिन्दी", &["हिन्दी"]),
        ];
        for (language, word, terms) in cases {
            let analyser = Analyser::new(&TextIndex::new(["text"]).language(language)).unwrap();
            assert_eq!(analyser.terms_in_row(word), terms, "{word}");
        }
    }
}
