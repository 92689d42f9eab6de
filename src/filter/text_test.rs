//! Tests of a text that no range of the index can answer.

use std::cmp::Ordering;

use memchr::memmem;
use regex::bytes::{Regex, RegexBuilder};

use super::time;

/// The limits on a pattern, and on the automaton that it is compiled to.
const MOST_PATTERN_BYTES: usize = 32 << 10;
const MOST_COMPILED_BYTES: usize = 16 << 20;

#[derive(Clone, Debug, PartialEq)]
pub enum TextTest {
    Contains(String),
    Matches(Pattern),
    /// Its [sort key](time::sort_key) lies on this side of `key`, or is that if the test
    /// `is_inclusive`.
    Beyond {
        key: Vec<u8>,
        side: Ordering,
        is_inclusive: bool,
    },
}

impl TextTest {
    pub fn passes(&self, text: &[u8]) -> bool {
        match self {
            Self::Contains(needle) => memmem::find(text, needle.as_bytes()).is_some(),
            Self::Matches(pattern) => pattern.is_match(text),
            Self::Beyond { key, side, is_inclusive } => {
                let order = time::sort_key(text)[..].cmp(key);
                order == *side || (order.is_eq() && *is_inclusive)
            }
        }
    }
}

/// A regular expression, which matches in time linear in the text.
#[derive(Clone, Debug)]
pub struct Pattern {
    regex: Regex,
    options: String,
}

impl PartialEq for Pattern {
    fn eq(&self, other: &Self) -> bool {
        self.regex.as_str() == other.regex.as_str() && self.options == other.options
    }
}

impl Pattern {
    pub fn is_match(&self, text: &[u8]) -> bool {
        self.regex.is_match(text)
    }

    /// Takes MongoDB's options. An error says what the pattern should have been.
    pub fn new(pattern: &str, options: &str) -> Result<Self, String> {
        if pattern.len() > MOST_PATTERN_BYTES {
            return Err(format!("a pattern of at most {MOST_PATTERN_BYTES} bytes"));
        }
        if let Some(unknown) = options.chars().find(|&option| !"imsxu".contains(option)) {
            return Err(format!("$options among i, m, s and x, not {unknown:?}"));
        }
        let built = RegexBuilder::new(pattern)
            .case_insensitive(options.contains('i'))
            .multi_line(options.contains('m'))
            .dot_matches_new_line(options.contains('s'))
            .ignore_whitespace(options.contains('x'))
            .size_limit(MOST_COMPILED_BYTES)
            .build();
        match built {
            Ok(regex) => Ok(Self { regex, options: options.to_owned() }),
            Err(regex::Error::CompiledTooBig(_)) => {
                Err(format!("a pattern that compiles to at most {MOST_COMPILED_BYTES} bytes"))
            }
            // The lines before the last repeat the pattern.
            Err(error) => {
                let error = error.to_string();
                let cause = error.lines().last().unwrap_or_default().trim_start_matches("error: ");
                Err(format!("a valid pattern: {cause}"))
            }
        }
    }
}
