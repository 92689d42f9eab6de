//! safetensors: the length of a header, that header in JSON, then the tensors.

use std::io::Read;

use anyhow::{Context, Result, bail, ensure};
use safetensors::Dtype;
use safetensors::tensor::Metadata;

use super::bundle::{self, Member};
use super::element::Element;
use crate::input::reading::Reading;
use crate::input::row::Entries;
use crate::input::source::Bytes;
use crate::input::stream::Window;

const MAX_HEADER: u64 = 16 << 20;

pub fn safetensors(mut bytes: Bytes, reading: &Reading) -> Result<Entries> {
    let len = u64::from_le_bytes(*bytes.peek(8)?.first_chunk().context("it is cut short")?);
    ensure!(len <= MAX_HEADER, "it claims a header of {len} bytes; the limit is 16 MiB");
    let progress = bytes.progress.clone();
    let (file, mut header) = (Window::whole(bytes.into_file()?)?, Vec::new());
    file.part(8, len).read_to_end(&mut header)?;
    let header: Metadata = serde_json::from_slice(&header).context("its header is damaged")?;
    let data = file.part(8 + len, u64::MAX);
    ensure!(
        header.data_len() as u64 == data.len,
        "its header claims {} bytes of tensors, but it has {}",
        header.data_len(),
        data.len
    );
    let mut tensors: Vec<_> = header.tensors().into_iter().collect();
    bundle::check_count(tensors.len())?;
    tensors.sort_unstable_by(|a, b| a.0.cmp(&b.0));
    let mut members = Vec::new();
    for (name, tensor) in tensors {
        let (start, end) = tensor.data_offsets;
        members.push(Member {
            name,
            shape: tensor.shape.iter().map(|&size| size as u64).collect(),
            element: element_of(tensor.dtype),
            is_fortran: false,
            data: data.part(start as u64, (end - start) as u64),
        });
    }
    bundle::read(&members, progress, reading)
}

fn element_of(dtype: Dtype) -> Result<Element> {
    Element::of_type(match dtype {
        Dtype::BF16 => return Element::bfloat16(),
        Dtype::F16 => "<f2",
        Dtype::F32 => "<f4",
        Dtype::F64 => "<f8",
        Dtype::I8 => "|i1",
        Dtype::I16 => "<i2",
        Dtype::I32 => "<i4",
        Dtype::I64 => "<i8",
        Dtype::U8 => "|u1",
        Dtype::U16 => "<u2",
        Dtype::U32 => "<u4",
        Dtype::U64 => "<u8",
        Dtype::BOOL => "|b1",
        _ => bail!("its type is {dtype}, which cannot be read"),
    })
}
