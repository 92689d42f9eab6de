//! The types of item that an array can hold.

use std::io;
use std::rc::Rc;

use anyhow::{Context, Result, bail};
use drumlin::Value;
use half::{bf16, f16};
use npyz::{DType, Deserialize, TypeChar, TypeRead, TypeStr};

use crate::input::numbers::narrow;
use crate::message::excerpt;
use crate::value::{self, MAX_BYTES};

enum Item {
    Single(f32),
    Double(f64),
    Signed(i64),
    Unsigned(u64),
    Boolean(bool),
    Text(String),
    /// A count of some unit.
    Time(i64, &'static str),
}

type ReadItem = Rc<dyn Fn(&[u8]) -> io::Result<Item>>;

#[derive(Clone)]
pub struct Element {
    /// In bytes, and never 0.
    pub size: usize,
    pub is_number: bool,
    read: ReadItem,
}

fn reader<T: Deserialize + 'static>(
    kind: &TypeStr,
    item: impl Fn(T) -> Item + 'static,
) -> Result<ReadItem> {
    let reader = T::reader(&DType::Plain(kind.clone()))?;
    Ok(Rc::new(move |bytes| reader.read_one(bytes).map(&item)))
}

impl Element {
    /// From NumPy's notation, such as `<f4`.
    pub fn of_type(notation: &str) -> Result<Self> {
        Self::new(&notation.parse()?)
    }

    pub fn new(kind: &TypeStr) -> Result<Self> {
        use TypeChar::{Bool, ByteStr, DateTime, Float, Int, Object, Uint, UnicodeStr};
        let size = kind.num_bytes().unwrap_or(0);
        let read = match (kind.type_char(), size, kind.time_units()) {
            (Float, 2, _) => reader(kind, |number: f16| Item::Single(number.into())),
            (Float, 4, _) => reader(kind, Item::Single),
            (Float, 8, _) => reader(kind, Item::Double),
            (Int, 1, _) => reader(kind, |number: i8| Item::Signed(number.into())),
            (Int, 2, _) => reader(kind, |number: i16| Item::Signed(number.into())),
            (Int, 4, _) => reader(kind, |number: i32| Item::Signed(number.into())),
            (Int, 8, _) => reader(kind, Item::Signed),
            (Uint, 1, _) => reader(kind, |number: u8| Item::Unsigned(number.into())),
            (Uint, 2, _) => reader(kind, |number: u16| Item::Unsigned(number.into())),
            (Uint, 4, _) => reader(kind, |number: u32| Item::Unsigned(number.into())),
            (Uint, 8, _) => reader(kind, Item::Unsigned),
            (Bool, 1, _) => reader(kind, Item::Boolean),
            (ByteStr | UnicodeStr, 1..=MAX_BYTES, _) => reader(kind, Item::Text),
            (DateTime, 8, Some(unit)) => {
                reader(kind, move |count| Item::Time(count, unit.to_str()))
            }
            (Object, ..) => bail!(
                "it holds pickled Python objects; save numpy.stack(vectors), or for text \
                 numpy.array(texts, str), instead"
            ),
            _ => bail!("its type is {}, which cannot be read", excerpt(&kind.to_string())),
        }?;
        Ok(Self { size, is_number: matches!(kind.type_char(), Float | Int | Uint), read })
    }

    /// NumPy has no notation for this one.
    pub fn bfloat16() -> Result<Self> {
        let widen = |bits| Item::Single(bf16::from_bits(bits).into());
        Ok(Self { size: 2, is_number: true, read: reader(&"<u2".parse()?, widen)? })
    }

    pub fn vector(&self, bytes: &[u8]) -> Result<Vec<f32>> {
        let mut vector = Vec::with_capacity(bytes.len() / self.size);
        for item in bytes.chunks_exact(self.size) {
            vector.push(match (self.read)(item)? {
                Item::Single(number) => number,
                Item::Double(number) => narrow(number)?,
                Item::Signed(number) => number as f32,
                Item::Unsigned(number) => number as f32,
                _ => bail!("the vector does not hold numbers"),
            });
        }
        Ok(vector)
    }

    /// One item, as an id or as metadata.
    pub fn value(&self, bytes: &[u8]) -> Result<Value> {
        match (self.read)(bytes).context("it holds a value that its type does not allow")? {
            Item::Single(number) => value::short_float(number),
            Item::Double(number) => value::float(number),
            Item::Signed(number) => Ok(number.into()),
            Item::Unsigned(number) => Ok(number.into()),
            Item::Boolean(flag) => Ok(flag.into()),
            Item::Text(text) => Ok(text.into()),
            Item::Time(count, unit) => value::datetime64(count, unit),
        }
    }
}
