//! The shorter words within a joined one, such as `ERR_4012` and `errors` in `errors.ERR_4012`.

use std::ops::Range;

use super::normal_form::JOINT;

/// The most pieces in a part, and the most pieces of a word at which a longer part than one starts.
const LONGEST: usize = 6;
const MOST_STARTS: usize = 256;

fn is_apostrophe(character: char) -> bool {
    matches!(character, '\'' | '’')
}

/// Whether the character at the start of `rest` joins two words. An apostrophe does so in `dog's`
/// and `l'homme`, but a short ending after it makes another word, as in `won't` and `we're`.
fn joins(character: char, rest: &str) -> bool {
    if !is_apostrophe(character) {
        return character.is_ascii_punctuation() || character == JOINT;
    }
    let ending = &rest[character.len_utf8()..];
    ending.eq_ignore_ascii_case("s") || ending.chars().nth(2).is_some()
}

/// The runs of characters between its joints.
fn pieces(word: &str) -> Vec<Range<usize>> {
    let (mut pieces, mut start) = (Vec::new(), 0);
    for (at, joint) in word.char_indices().filter(|&(at, it)| joins(it, &word[at..])) {
        pieces.push(start..at);
        start = at + joint.len_utf8();
    }
    pieces.push(start..word.len());
    pieces.retain(|piece| !piece.is_empty());
    pieces
}

/// What a query's word may also stand for: itself without a sign or a footnote's number at its end.
pub fn without_signs(word: &str) -> Option<&str> {
    let (first, _) = word.split_once(['+', '#', JOINT])?;
    first.chars().nth(1).map(|_| first)
}

/// Each piece, and each run of pieces. Some may come twice, or be the whole word.
pub fn parts_of(word: &str) -> Vec<&str> {
    let is_number = word.bytes().all(|byte| b"0123456789.,".contains(&byte));
    if is_number || word.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
        return Vec::new();
    }
    // These keep their underscores, as `__init__` does.
    let names = word.split(['.', ':']);
    let (pieces, mut parts) = (pieces(word), Vec::from_iter(names.filter(|it| it.contains('_'))));
    for (at, first) in pieces.iter().enumerate() {
        // A single letter is a word before a sign, but not in `U.S.A` or `dog's`.
        let is_word = word[first.clone()].chars().nth(1).is_some()
            || word[first.end..].starts_with(['+', '#', JOINT]);
        let longest = if at < MOST_STARTS { LONGEST } else { 1 };
        let lasts = pieces[at..].iter().take(longest).skip(usize::from(!is_word));
        parts.extend(lasts.map(|last| &word[first.start..last.end]));
    }
    parts
}
