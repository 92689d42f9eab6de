//! Makes the spellings of a word alike, whatever their case and accents.

use icu_casemap::CaseMapper;
use icu_normalizer::{ComposingNormalizerBorrowed, DecomposingNormalizerBorrowed};
use icu_properties::props::{DefaultIgnorableCodePoint, EmojiModifier, GeneralCategory, Script};
use icu_properties::{CodePointMapData, CodePointSetData};

use super::normal_form::JOINT;

const NFC: ComposingNormalizerBorrowed = ComposingNormalizerBorrowed::new_nfc();
const NFD: DecomposingNormalizerBorrowed = DecomposingNormalizerBorrowed::new_nfd();

/// In Turkish, the small form of `I` has no dot.
pub fn fold_case(word: &str, is_turkish: bool) -> String {
    if word.is_ascii() && !is_turkish {
        return word.to_ascii_lowercase();
    }
    let folded = match is_turkish {
        true => CaseMapper::new().fold_turkic_string(word),
        false => CaseMapper::new().fold_string(word),
    };
    let kept = folded.chars().filter(|&character| character != JOINT);
    NFC.normalize_iter(kept.map(|it| if it == '’' { '\'' } else { it })).collect()
}

/// What is often left out in writing: accents, the vowel marks of Hebrew and Arabic, the stroke
/// that stretches an Arabic word, joiners, and an emoji's skin tone. The marks of other scripts are
/// as much letters as those that they are on.
fn is_optional(character: char) -> bool {
    let is_mark = CodePointMapData::<GeneralCategory>::new().get(character)
        == GeneralCategory::NonspacingMark;
    let script = CodePointMapData::<Script>::new().get(character);
    (is_mark && matches!(script, Script::Inherited | Script::Hebrew | Script::Arabic))
        || character == '\u{640}'
        || CodePointSetData::new::<DefaultIgnorableCodePoint>().contains(character)
        || CodePointSetData::new::<EmojiModifier>().contains(character)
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
            _ => {
                let parts = NFD.normalize_iter([character].into_iter());
                folded.extend(NFC.normalize_iter(parts.filter(|&part| !is_optional(part))));
            }
        }
    }
    folded
}
