//! The terms that stand for one word.

use std::sync::LazyLock;

use frostem::{Algorithm, Stemmer};
use icu_properties::CodePointMapData;
use icu_properties::props::GeneralCategory;

use super::definition::TextIndex;
use super::folding::{fold_accents, fold_case};
use super::parts::{parts_of, without_signs};
use crate::error::Result;

/// The most bytes in a word.
pub const MAX_WORD: usize = 255;

/// Raise this whenever a text would get other terms, as with a new release of the stemmers.
const RULES: u64 = 2;

/// The analyser's own version, that of Unicode's word boundaries, the number of characters that ICU
/// knows, and zero. Postings serve only the version that made them.
pub type Version = [u64; 4];

pub fn version() -> Version {
    // ICU does not say which release of Unicode it has, but each one adds characters.
    static CHARACTERS: LazyLock<u64> = LazyLock::new(|| {
        let ranges = CodePointMapData::<GeneralCategory>::new().iter_ranges();
        let assigned = ranges.filter(|it| it.value != GeneralCategory::Unassigned);
        assigned.map(|it| u64::from(it.range.end() - it.range.start() + 1)).sum()
    });
    let (major, minor, _) = unicode_segmentation::UNICODE_VERSION;
    [RULES, 10 * major + minor, *CHARACTERS, 0]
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

    /// No term for a stop word or one that is too long, and otherwise one or two.
    ///
    /// A stemmer needs the accents to know an ending, but a word must also be found without them.
    /// So it is stemmed both ways, and the stems are kept if they differ.
    fn terms_of(&self, word: &str) -> Vec<String> {
        if word.len() > MAX_WORD {
            return Vec::new();
        }
        let is_turkish = self.stemmer.is_some_and(|it| it.algorithm() == Algorithm::Turkish);
        let word = fold_case(word, is_turkish);
        let plain = fold_accents(&word);
        let is_code = |character: char| character.is_ascii_digit() || "_.:+#".contains(character);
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
                stems.retain(|stem| !stem.is_empty());
                stems
            }
            _ => vec![plain],
        }
    }

    /// The first byte of the only term that a word can have, where that is known without stemming
    /// it.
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

    /// The terms of a word in a query.
    pub fn terms_in_query(&self, word: &str) -> Vec<String> {
        self.terms_with(word, without_signs(word))
    }

    /// The terms of a word in a row. One such as `ERR_4012` or `example.com` is found by its parts
    /// too, even if it is too long itself.
    pub fn terms_in_row(&self, word: &str) -> Vec<String> {
        self.terms_with(word, parts_of(word))
    }

    fn terms_with(
        &self,
        word: &str,
        parts: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Vec<String> {
        let mut terms = self.terms_of(word);
        for part in parts.into_iter().filter(|part| part.as_ref() != word) {
            terms.extend(self.terms_of(part.as_ref()));
        }
        terms.sort_unstable();
        terms.dedup();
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
        assert_eq!(version()[0], 2);
        let cases: [(Option<&str>, &str, &[&str]); 18] = [
            (Some("english"), "Generously", &["generous"]),
            (Some("english"), "dog’s", &["dog"]),
            (Some("english"), "The", &[]),
            (Some("english"), "ERR_4012", &["4012", "err", "err_4012"]),
            (Some("english"), "v2.1.0", &["1.0", "v2", "v2.1", "v2.1.0"]),
            (
                Some("english"),
                "Foo.__init__",
                &["__init__", "foo", "foo.__init", "foo.__init__", "init"],
            ),
            (Some("english"), "C++", &["c", "c++"]),
            (Some("english"), "won't", &["won't"]),
            (Some("turkish"), "IŞIKLAR", &["isik", "isiklar"]),
            (None, "l’homme", &["homme", "l'homme"]),
            (None, "👍🏽", &["👍"]),
            (Some("english"), "3.14", &["3.14"]),
            (Some("german"), "Häuser", &["haus"]),
            (Some("french"), "développées", &["developp", "developpe"]),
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
