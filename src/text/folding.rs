//! Makes the spellings of a word alike, whatever their case and accents.

use unicode_normalization::UnicodeNormalization;

pub fn fold_case(word: &str) -> String {
    if word.is_ascii() {
        return word.to_ascii_lowercase();
    }
    let is_invisible = |character| {
        matches!(character, '\u{ad}' | '\u{200c}'..='\u{200f}' | '\u{2060}' | '\u{feff}')
    };
    let folded = caseless::default_case_fold_str(word);
    let visible = folded.chars().filter(|&character| !is_invisible(character));
    visible.map(|character| if character == '’' { '\'' } else { character }).nfc().collect()
}

/// The accents of Latin, Greek and Cyrillic, and the vowel marks of Hebrew and Arabic. The marks of
/// other scripts are as much letters as those that they are on.
fn is_accent(character: char) -> bool {
    matches!(
        u32::from(character),
        0x0300..=0x036f | 0x0591..=0x05bd | 0x05bf | 0x05c1 | 0x05c2 | 0x0640 | 0x064b..=0x0652
    )
}

/// For a word whose case has been folded.
pub fn fold_accents(word: &str) -> String {
    let mut folded = String::with_capacity(word.len());
    for character in word.chars() {
        match character {
            // The second is a letter of its own, which Russian's endings depend on.
            '\0'..='\x7f' | 'й' => folded.push(character),
            // Unicode does not take these apart.
            'æ' => folded += "ae",
            'œ' => folded += "oe",
            'ø' => folded.push('o'),
            'đ' | 'ð' => folded.push('d'),
            'ł' => folded.push('l'),
            'ı' => folded.push('i'),
            _ => folded.extend(character.nfd().filter(|&part| !is_accent(part)).nfc()),
        }
    }
    folded
}
