//! The keys of the rows of a multi-vector field: the record's id as text, and then the row's position
//! in its matrix as three hexadecimal digits.

use crate::id::{IdKind, Key};

const DIGITS: usize = 3;

pub fn matrix_key(id: Key, position: usize) -> String {
    match id {
        Key::Int(number) => format!("{number}{position:03x}"),
        Key::Text(text) => format!("{text}{position:03x}"),
    }
}

/// The id and the position that a key was made from, in a store with this kind of id.
pub fn split_matrix_key(key: Key<'_>, kind: IdKind) -> Option<(Key<'_>, usize)> {
    let Key::Text(key) = key else { return None };
    let (id, position) = key.split_at_checked(key.len().checked_sub(DIGITS)?)?;
    let id = if kind == IdKind::Integer { Key::Int(id.parse().ok()?) } else { Key::Text(id) };
    Some((id, usize::from_str_radix(position, 16).ok()?))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vector::MAX_MATRIX_ROWS;

    #[test]
    fn a_key_gives_back_its_id_and_position() {
        for id in [Key::Int(0), Key::Int(u64::MAX), Key::Text(""), Key::Text("é000")] {
            for position in [0, 10, MAX_MATRIX_ROWS - 1] {
                let key = matrix_key(id, position);
                assert_eq!(split_matrix_key(Key::Text(&key), id.kind()), Some((id, position)));
            }
        }
        assert_eq!(split_matrix_key(Key::Text("éé"), IdKind::Text), None);
    }
}
