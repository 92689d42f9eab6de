//! Binary word2vec: a line of counts, then each word, a space, and its values as `f32`.

use std::io::BufRead;

use anyhow::{Context, Result, ensure};

use crate::input::numbers::MAX_DIM;
use crate::input::row::{Entries, Label, Row, numbered};
use crate::input::source::Bytes;

/// Longer than any id can be.
const MAX_WORD: usize = 4096;
const MAX_COUNTS: usize = 48;

struct Counts {
    rows: u64,
    dim: usize,
    /// The length of their line.
    len: usize,
}

fn counts(start: &[u8]) -> Option<Counts> {
    let len = start.iter().take(MAX_COUNTS).position(|&byte| byte == b'\n')? + 1;
    let (rows, dim) = str::from_utf8(&start[..len]).ok()?.trim().split_once(' ')?;
    let dim = dim.parse().ok().filter(|dim| (1..=MAX_DIM).contains(dim))?;
    Some(Counts { rows: rows.parse().ok()?, dim, len })
}

/// Whether a line of counts comes first, and what follows it is not text.
pub fn is_binary(bytes: &mut Bytes) -> Result<bool> {
    // A pipe of text may be slow to send more than it must.
    if !bytes.peek(1)?.first().is_some_and(u8::is_ascii_digit) {
        return Ok(false);
    }
    let Some(Counts { dim, len, .. }) = counts(bytes.peek(MAX_COUNTS)?) else { return Ok(false) };
    let wanted = len + MAX_WORD + 4 * dim;
    let ahead = bytes.peek(wanted)?;
    let rows = &ahead[len..wanted.min(ahead.len())];
    let values = rows.splitn(2, |&byte| byte == b' ').nth(1).unwrap_or_default();
    let line = values.split(|byte| b"\r\n".contains(byte)).next().unwrap_or_default();
    let line = String::from_utf8_lossy(line);
    let numbers =
        line.split_ascii_whitespace().rev().take_while(|item| item.parse::<f32>().is_ok());
    let has_control =
        rows.iter().any(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace());
    let is_not_utf8 = str::from_utf8(rows).is_err_and(|error| error.error_len().is_some());
    Ok(numbers.count() < dim && (has_control || is_not_utf8))
}

pub fn read(Bytes { mut stream, .. }: Bytes) -> Result<Entries> {
    let Counts { rows, dim, len } = counts(stream.peek(MAX_COUNTS)?).context("it has no counts")?;
    stream.consume(len);
    Ok(numbered(move |number| {
        // The original program ends each row with a line feed, and gensim does not.
        if stream.peek(1)?.starts_with(b"\n") {
            stream.consume(1);
        }
        let ahead = stream.peek(MAX_WORD + 1 + 4 * dim)?;
        if number > rows {
            ensure!(
                ahead.is_empty(),
                "it goes on after the {rows} rows that its first line claims"
            );
            return Ok(None);
        }
        let cut_short =
            || format!("it ends after {} of the {rows} rows that it claims", number - 1);
        let word_len = ahead.iter().take(MAX_WORD + 1).position(|&byte| byte == b' ');
        ensure!(
            word_len.is_some() || ahead.len() <= MAX_WORD,
            "the word of row {number} is longer than the limit of {MAX_WORD} bytes"
        );
        let (word, rest) = ahead.split_at(word_len.with_context(cut_short)?);
        let values = rest.get(1..=4 * dim).with_context(cut_short)?;
        let vector = values.as_chunks().0.iter().map(|&value| f32::from_le_bytes(value)).collect();
        let len = word.len() + 1 + values.len();
        let word = String::from_utf8(word.to_vec()).ok().context("its word is not UTF-8");
        stream.consume(len);
        Ok(Some(word.map(|word| Row { id: Some(Label::Untyped(word)), ..Row::of_vector(vector) })))
    }))
}
