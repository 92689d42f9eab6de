//! Pieces of messages.

/// Text from a file, quoted, and cut to a length that suits a message.
pub fn excerpt(text: &str) -> String {
    const MOST: usize = 40;
    match text.char_indices().nth(MOST) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// The first few of some names, quoted.
pub fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    names.into_iter().take(8).map(excerpt).collect::<Vec<_>>().join(", ")
}

/// What an error about a field's value starts with.
pub fn in_field(name: &str) -> String {
    format!("the field {}", excerpt(name))
}

/// A count with its noun: "1 row", "2,500 rows".
pub fn counted(count: usize, noun: &str) -> String {
    let mut digits = count.to_string();
    for at in (1..digits.len().saturating_sub(2)).rev().step_by(3) {
        digits.insert(at, ',');
    }
    format!("{digits} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Escapes control characters, which stored text could use to drive the terminal. JSON stays
/// valid, and means the same.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        let reorders_text = matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if character.is_control() || reorders_text {
            shown += &format!("\\u{:04x}", u32::from(character));
        } else {
            shown.push(character);
        }
    }
    shown
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thousands_are_set_off() {
        let shown = [1, 999, 1000, 123_456, 1_234_567].map(|count| counted(count, "row"));
        assert_eq!(shown, ["1 row", "999 rows", "1,000 rows", "123,456 rows", "1,234,567 rows"]);
    }
}
