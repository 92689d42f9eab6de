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

/// A word may have spaces in it. It ends at the first after which come likely values, and then
/// another word or the end of the file.
fn word_end(ahead: &[u8], dim: usize) -> Option<usize> {
    let is_text = |byte: &&u8| !byte.is_ascii_control();
    let spaces = ahead.iter().take(MAX_WORD + 1).take_while(is_text).enumerate();
    let fits = |&end: &usize| {
        let Some((values, next)) = ahead[end + 1..].split_at_checked(4 * dim) else { return false };
        let next = next.strip_prefix(b"\n").unwrap_or(next).split(|&byte| byte == b' ').next();
        values.as_chunks().0.iter().all(|&value| f32::from_le_bytes(value).abs() < 1e6)
            && next.is_none_or(|word| word.iter().all(|byte| is_text(&byte)))
    };
    spaces.filter(|&(_, &byte)| byte == b' ').map(|(at, _)| at).find(fits)
}

pub fn read(Bytes { mut stream, .. }: Bytes) -> Result<Entries> {
    let Counts { rows, dim, len } = counts(stream.peek(MAX_COUNTS)?).context("it has no counts")?;
    stream.consume(len);
    Ok(numbered(move |number| {
        // The original program ends each row with a line feed, and gensim does not.
        if stream.peek(1)?.starts_with(b"\n") {
            stream.consume(1);
        }
        let ahead = stream.peek(2 * (MAX_WORD + 2) + 4 * dim)?;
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
        let first_space = word_len.with_context(cut_short)?;
        ensure!(first_space + 4 * dim < ahead.len(), cut_short());
        let word_len = word_end(ahead, dim).unwrap_or(first_space);
        let (word, values) = (&ahead[..word_len], &ahead[word_len + 1..][..4 * dim]);
        ensure!(
            !word.iter().any(u8::is_ascii_control),
            "the word of row {number} is not text, so the row before it was not as long as it seemed"
        );
        let vector = values.as_chunks().0.iter().map(|&value| f32::from_le_bytes(value)).collect();
        let len = word.len() + 1 + values.len();
        let word = String::from_utf8(word.to_vec()).ok().context("its word is not UTF-8");
        stream.consume(len);
        Ok(Some(word.map(|word| Row { id: Some(Label::Untyped(word)), ..Row::of_vector(vector) })))
    }))
}
