//! A JSON value as the index orders it.

use std::borrow::Cow;
use std::cmp::Ordering;

use serde_json::{Number, Value};

/// Terms of different types are never equal, and those of one type are contiguous.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Term<'a> {
    Null,
    Bool(bool),
    /// The nearest `f64`, in bits that sort as it does, and how far an integer is from that.
    Number(u64, i32),
    Text(Text<'a>),
    /// A list or an object, by 96 bits of hash.
    Compound(u64, u32),
}

impl Term<'_> {
    /// The first text, and the first term after every text.
    pub const TEXT_BOUNDS: [Term<'static>; 2] =
        [Term::Text(Text(Cow::Borrowed(&[]))), Term::Compound(0, 0)];

    /// Integers and floats compare by their exact values.
    pub fn number(json: &str) -> Option<Self> {
        let (nearest, rest) = match json.parse::<i128>() {
            Ok(integer) => (integer as f64, (integer - integer as f64 as i128) as i32),
            Err(_) => (json.parse::<f64>().ok()? + 0.0, 0),
        };
        let bits = nearest.to_bits();
        Some(Self::Number(bits ^ ((bits as i64 >> 63) as u64 | 1 << 63), rest))
    }

    /// The nearest, if it is a number.
    pub fn as_f64(&self) -> Option<f64> {
        let &Self::Number(sorted, _) = self else { return None };
        Some(f64::from_bits(sorted ^ ((!sorted as i64 >> 63) as u64 | 1 << 63)))
    }

    /// Null for a list or an object. A whole number is an integer, however it was written.
    pub fn to_value(&self) -> Value {
        match (self, self.as_f64()) {
            (&Self::Number(_, rest), Some(nearest)) => {
                let whole = (nearest as i128).saturating_add(rest.into());
                let whole = Number::from_i128(whole).filter(|_| nearest.fract() == 0.0);
                whole.map_or(nearest.into(), Value::Number)
            }
            (Self::Bool(value), _) => (*value).into(),
            (Self::Text(text), _) => String::from_utf8_lossy(&text.unescaped()).into(),
            _ => Value::Null,
        }
    }

    /// The first term of this one's type and of the next, if the type has an order.
    pub fn type_bounds(&self) -> Option<[Term<'static>; 2]> {
        let (numbers, [texts, _]) = (Term::Number(0, i32::MIN), Self::TEXT_BOUNDS);
        match self {
            Self::Bool(_) => Some([Term::Bool(false), numbers]),
            Self::Number(..) => Some([numbers, texts]),
            Self::Text(_) => Some(Self::TEXT_BOUNDS),
            Self::Null | Self::Compound(..) => None,
        }
    }

    pub fn borrowed(&self) -> Term<'_> {
        match self {
            Self::Text(Text(bytes)) => Term::Text(Text(Cow::Borrowed(bytes))),
            other => other.clone(),
        }
    }

    pub fn into_owned(self) -> Term<'static> {
        match self {
            Self::Null => Term::Null,
            Self::Bool(value) => Term::Bool(value),
            Self::Number(nearest, rest) => Term::Number(nearest, rest),
            Self::Text(Text(bytes)) => Term::Text(Text(bytes.into_owned().into())),
            Self::Compound(high, low) => Term::Compound(high, low),
        }
    }
}

/// Text as it stands between the quotes of stored JSON, so that an index can point at it there
/// instead of keeping a copy. It sorts by code point.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Text<'a>(pub Cow<'a, [u8]>);

impl Text<'_> {
    /// Its UTF-8. Stored JSON escapes only the quote, the backslash and control characters.
    fn bytes(&self) -> impl Iterator<Item = u8> {
        let mut rest = self.0.iter().copied();
        std::iter::from_fn(move || match rest.next()? {
            b'\\' => Some(match rest.next()? {
                b'b' => 8,
                b'f' => 12,
                b'n' => b'\n',
                b'r' => b'\r',
                b't' => b'\t',
                b'u' => {
                    let digits =
                        rest.by_ref().take(4).filter_map(|digit| char::from(digit).to_digit(16));
                    digits.fold(0, |code, digit| code * 16 + digit) as u8
                }
                literal => literal,
            }),
            plain => Some(plain),
        })
    }

    pub fn unescaped(&self) -> Cow<'_, [u8]> {
        match memchr::memchr(b'\\', &self.0) {
            None => Cow::Borrowed(&self.0),
            Some(_) => self.bytes().collect(),
        }
    }
}

impl Ord for Text<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        // Up to the first escape, the stored bytes are the text's own.
        let first_unlike = self.0.iter().zip(&*other.0).find(|&(a, b)| a != b || *a == b'\\');
        match first_unlike {
            None => self.0.len().cmp(&other.0.len()),
            Some((b'\\', _) | (_, b'\\')) => self.bytes().cmp(other.bytes()),
            Some((a, b)) => a.cmp(b),
        }
    }
}

impl PartialOrd for Text<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
