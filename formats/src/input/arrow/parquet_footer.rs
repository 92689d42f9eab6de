//! Checks the size and the depth of a Parquet footer. The library recurses through the schema with
//! no limit, and a stack that overflows cannot be caught.

use std::io::{BufReader, Read};

use anyhow::{Context, Result, ensure};
use thrift::protocol::{TCompactInputProtocol, TInputProtocol, TType};

use crate::input::stream::Window;
use crate::value::MAX_DEPTH;

const MAX_FOOTER: u64 = 256 << 20;
/// The numbers of `FileMetaData.schema` and `SchemaElement.num_children` in Thrift.
const SCHEMA: i16 = 2;
const CHILDREN: i16 = 5;

pub fn check(file: &Window) -> Result<()> {
    const CUT_SHORT: &str = "it is cut short, or is not Parquet";
    let mut end = [0; 8];
    file.part(file.len.checked_sub(8).context(CUT_SHORT)?, 8).read_exact(&mut end)?;
    let [a, b, c, d, magic @ ..] = end;
    ensure!(magic == *b"PAR1", CUT_SHORT);
    let len = u32::from_le_bytes([a, b, c, d]).into();
    ensure!(len <= MAX_FOOTER, "it claims a footer of {len} bytes; the limit is 256 MiB");
    let footer = file.part((file.len - 8).checked_sub(len).context(CUT_SHORT)?, len);
    let children = children_of_each(&mut TCompactInputProtocol::new(BufReader::new(footer)));
    let children = children.ok().context("its footer is damaged")?;

    // The elements come depth first. This is how many more each open group has.
    let mut unread = Vec::new();
    for &count in &children {
        ensure!(count <= children.len(), "its schema is damaged");
        while unread.pop_if(|left| *left == 0).is_some() {}
        if let Some(left) = unread.last_mut() {
            *left -= 1;
        }
        unread.push(count);
        // A list takes two levels.
        ensure!(unread.len() <= 2 * MAX_DEPTH + 2, "a column is nested more than {MAX_DEPTH} deep");
    }
    Ok(())
}

/// Passes over the fields of a struct up to the `wanted` one. False if the struct ends first.
fn skip_to(footer: &mut impl TInputProtocol, wanted: Option<i16>) -> thrift::Result<bool> {
    loop {
        let field = footer.read_field_begin()?;
        match field.field_type {
            TType::Stop => return Ok(false),
            _ if field.id == wanted => return Ok(true),
            kind => footer.skip(kind)?,
        }
    }
}

fn children_of_each(footer: &mut impl TInputProtocol) -> thrift::Result<Vec<usize>> {
    let mut children = Vec::new();
    footer.read_struct_begin()?;
    if skip_to(footer, Some(SCHEMA))? {
        for _ in 0..footer.read_list_begin()?.size {
            let mut count = 0;
            footer.read_struct_begin()?;
            while skip_to(footer, Some(CHILDREN))? {
                count = footer.read_i32()?;
            }
            footer.read_struct_end()?;
            children.push(count as usize);
        }
    }
    Ok(children)
}
