//! Arrow's files, which Feather's are too, and its streams.
//!
//! The library decodes each message, but would allocate whatever one claims. So the messages are
//! found here, and their claims are checked first.

use std::io::{Cursor, Read};

use anyhow::{Context, Result, anyhow, ensure};
use arrow_array::{RecordBatch, RecordBatchIterator, RecordBatchReader};
use arrow_buffer::Buffer;
use arrow_ipc::convert::try_fb_to_schema;
use arrow_ipc::reader::{FileDecoder, read_footer_length};
use arrow_ipc::{Block, Message, MessageHeader, MetadataVersion, root_as_footer, root_as_message};
use arrow_schema::{ArrowError, Schema, SchemaRef};

use super::cell::Unlisted;
use super::rows::{ArrowRows, DAMAGED};
use crate::input::reading::Reading;
use crate::input::row::Entries;
use crate::input::source::{Bytes, check_unpacked};
use crate::input::stream::Window;
use crate::panics::guarded;

const MAX_HEADER: u64 = 64 << 20;
const CUT_SHORT: &str = "it is cut short";
/// What comes before the length of a message's header, since Arrow 0.15.
const CONTINUATION: [u8; 4] = [0xff; 4];

/// A message, as far as its header tells.
struct Located {
    block: Block,
    is_dictionary: bool,
    rows: u64,
    /// The bytes that its buffers take once they are decompressed.
    unpacked: u64,
}

pub fn ipc(bytes: Bytes, reading: &Reading) -> Result<Entries> {
    let progress = bytes.progress.clone();
    let mut batches = Batches::new(Window::whole(bytes.into_file()?)?)?;
    let rows = ArrowRows::new(&batches.schema, batches.rows, Unlisted::Refused, reading)?;
    Ok(rows.entries(progress, move || batches.next_batch()))
}

/// The table that an Arrow file or stream in memory holds.
pub fn arrow_table(bytes: Vec<u8>) -> Result<impl RecordBatchReader> {
    let batches = Batches::new(Window::whole(Cursor::new(bytes))?);
    let mut batches = batches.context("cannot read the table")?;
    let schema = batches.schema.clone();
    let next = move || {
        batches.next_batch().map_err(|error| ArrowError::ExternalError(error.into())).transpose()
    };
    Ok(RecordBatchIterator::new(std::iter::from_fn(next), schema))
}

struct Batches {
    file: Window,
    schema: SchemaRef,
    rows: u64,
    decoder: FileDecoder,
    messages: std::vec::IntoIter<Located>,
}

impl Batches {
    fn new(file: Window) -> Result<Self> {
        let is_file = read_array(&file, 0).is_ok_and(|magic| &magic == b"ARROW1");
        let (schema, messages) =
            guarded(DAMAGED, || if is_file { in_file(&file) } else { in_stream(&file) })?;
        let total = |of: fn(&Located) -> u64| messages.iter().map(of).fold(0, u64::saturating_add);
        let (schema, rows) = (SchemaRef::new(schema), total(|it| it.rows));
        // Rows of nulls take no bytes at all.
        check_unpacked(total(|it| it.unpacked).max(rows), file.len)?;
        // Version 1 stands for any.
        let decoder = FileDecoder::new(schema.clone(), MetadataVersion::V1);
        Ok(Self { file, schema, rows, decoder, messages: messages.into_iter() })
    }

    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        for Located { block, is_dictionary, unpacked, .. } in self.messages.by_ref() {
            let len = block.metaDataLength() as u64 + block.bodyLength() as u64;
            // The library ends the process if it finds too little memory.
            drop(reserved(len + unpacked)?);
            let message = Buffer::from_vec(read(&self.file, block.offset() as u64, len)?);
            if is_dictionary {
                self.decoder.read_dictionary(&block, &message)?;
            } else if let Some(batch) = self.decoder.read_record_batch(&block, &message)? {
                return Ok(Some(batch));
            }
        }
        Ok(None)
    }
}

fn reserved(len: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let refusal = |_| anyhow!("a batch needs {} MiB of memory; save smaller batches", len >> 20);
    bytes.try_reserve_exact(len as usize).map_err(refusal)?;
    Ok(bytes)
}

fn read(file: &Window, offset: u64, len: u64) -> Result<Vec<u8>> {
    let mut part = file.part(offset, len);
    ensure!(part.len == len, CUT_SHORT);
    let mut bytes = reserved(len)?;
    part.read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn read_array<const N: usize>(file: &Window, offset: u64) -> Result<[u8; N]> {
    let mut bytes = [0; N];
    file.part(offset, N as u64).read_exact(&mut bytes).ok().context(CUT_SHORT)?;
    Ok(bytes)
}

fn read_header(file: &Window, offset: u64, len: u64) -> Result<Vec<u8>> {
    ensure!(len <= MAX_HEADER, "it claims a header of {len} bytes; the limit is 64 MiB");
    read(file, offset, len)
}

/// The header of the message at `offset`, and where its body starts. None at the end of a stream.
fn header_at(file: &Window, mut offset: u64) -> Result<Option<(Vec<u8>, u64)>> {
    if offset == file.len {
        return Ok(None);
    }
    if read_array(file, offset)? == CONTINUATION {
        offset += 4;
    }
    let len = u32::from_le_bytes(read_array(file, offset)?).into();
    (len > 0).then(|| Ok((read_header(file, offset + 4, len)?, offset + 4 + len))).transpose()
}

fn parsed(header: &[u8]) -> Result<Message<'_>> {
    root_as_message(header).ok().context(DAMAGED)
}

fn schema_of(schema: Option<arrow_ipc::Schema>) -> Result<Schema> {
    let schema = schema.context("it has no schema")?;
    ensure!(schema.endianness().equals_to_target_endianness(), "it is big-endian");
    Ok(try_fb_to_schema(schema)?)
}

fn locate(file: &Window, offset: u64, message: Message, body_start: u64) -> Result<Located> {
    let body = file.part(body_start, message.bodyLength() as u64);
    ensure!(body.len == message.bodyLength() as u64, CUT_SHORT);
    let is_dictionary = message.header_type() == MessageHeader::DictionaryBatch;
    let dictionary = message.header_as_dictionary_batch().and_then(|it| it.data());
    let batch = message.header_as_record_batch().or(dictionary).context(DAMAGED)?;
    let mut unpacked = 0u64;
    for buffer in batch.buffers().iter().flatten().filter(|_| batch.compression().is_some()) {
        // A compressed buffer starts with its full length, or with -1 if it was left as it was.
        if buffer.length() > 0 {
            let len = i64::from_le_bytes(read_array(&body, buffer.offset() as u64)?);
            unpacked = unpacked.saturating_add(len.max(0) as u64);
        }
    }
    let block = Block::new(offset as i64, (body_start - offset) as i32, message.bodyLength());
    let rows = if is_dictionary { 0 } else { batch.length() as u64 };
    Ok(Located { block, is_dictionary, rows, unpacked })
}

fn in_stream(file: &Window) -> Result<(Schema, Vec<Located>)> {
    let (header, mut offset) = header_at(file, 0)?.context(CUT_SHORT)?;
    let (schema, mut messages) = (schema_of(parsed(&header)?.header_as_schema())?, Vec::new());
    while let Some((header, body_start)) = header_at(file, offset)? {
        let message = locate(file, offset, parsed(&header)?, body_start)?;
        offset = body_start + message.block.bodyLength() as u64;
        messages.push(message);
    }
    ensure!(file.len - offset <= 8, "it goes on after the end of its stream");
    Ok((schema, messages))
}

fn in_file(file: &Window) -> Result<(Schema, Vec<Located>)> {
    let end = file.len.checked_sub(10).context(CUT_SHORT)?;
    let len = read_footer_length(read_array(file, end)?).ok().context(CUT_SHORT)? as u64;
    let footer = read_header(file, end.checked_sub(len).context(DAMAGED)?, len)?;
    let footer = root_as_footer(&footer).ok().context(DAMAGED)?;
    let (mut messages, mut taken) = (Vec::new(), 0);
    for block in footer.dictionaries().into_iter().chain(footer.recordBatches()).flatten() {
        let offset = block.offset() as u64;
        let (header, body_start) = header_at(file, offset)?.context(DAMAGED)?;
        let message = locate(file, offset, parsed(&header)?, body_start)?;
        // Blocks that overlap could make a small file endless.
        taken += body_start - offset + message.block.bodyLength() as u64;
        ensure!(taken <= file.len, DAMAGED);
        messages.push(message);
    }
    Ok((schema_of(footer.schema())?, messages))
}
