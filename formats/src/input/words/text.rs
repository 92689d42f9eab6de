//! GloVe and word2vec text: a word and its numbers on each line, perhaps after a line of counts.

use anyhow::{Context, Result, ensure};

use crate::input::numbers::{Decimal, ends_in_value};
use crate::input::row::{Entries, Entry, Label, Row, entries};
use crate::input::text::{Record, Text};

/// Only ASCII parts a line: a no-break space may be a word, or part of one.
fn items(line: &str) -> impl DoubleEndedIterator<Item = &str> + Clone {
    line.split([' ', '\t']).filter(|item| !item.is_empty())
}

fn is_number(item: &str) -> bool {
    item.parse::<f32>().is_ok()
}

fn lines(text: &str) -> impl Iterator<Item = &str> + Clone {
    text.split(['\n', '\r']).filter(|line| items(line).next().is_some())
}

/// The rows and the dimension, if the first line gives them and the second agrees.
fn counts(start: &str) -> Option<(u64, usize)> {
    let mut lines = lines(start);
    let [rows, dim] = items(lines.next()?).collect::<Vec<_>>()[..] else { return None };
    let (rows, dim) = (rows.parse().ok()?, dim.parse().ok()?);
    let agrees = |line| items(line).count() > 2 || dim == 1;
    lines.next().is_none_or(agrees).then_some((rows, dim))
}

/// Whether a file that starts like this has the format. Lines of nothing but numbers are a table.
pub fn is_recognised(start: &str) -> bool {
    let is_entry = |line: &str| {
        line.contains(' ') && items(line).nth(1).is_some() && items(line).skip(1).all(is_number)
    };
    let has_word = |line: &str| items(line).next().is_some_and(|first| !is_number(first));
    let (has_counts, lines) = (counts(start).is_some(), lines(start));
    let ends_in_number =
        |line: &str| line.contains(' ') && items(line).next_back().is_some_and(is_number);
    // The lines of `7,0.5 0.25` are those of a table.
    let is_row = |line: &str| items(line).next().is_some_and(ends_in_value);
    lines.clone().next().is_some_and(is_entry)
        && !lines.clone().all(is_row)
        && lines.clone().nth(1).is_none_or(ends_in_number)
        && (has_counts || lines.clone().any(has_word))
}

pub fn read(mut text: Text) -> Result<Entries> {
    let start = String::from_utf8_lossy(text.peek_lines(4)?.0).into_owned();
    let (claimed, dim) = match counts(&start) {
        Some((rows, dim)) => {
            text.line()?;
            (Some(rows), dim)
        }
        None => (None, lines(&start).next().map_or(0, |line| items(line).skip(1).count())),
    };
    let mut done = 0;
    Ok(entries(move || {
        let Some(Record { place, text }) = text.line()? else {
            let claimed = claimed.unwrap_or(done);
            ensure!(done == claimed, "its first line claims {claimed} rows, but it has {done}");
            return Ok(None);
        };
        done += 1;
        Ok(Some(Entry { place, row: text.and_then(|line| parse(&line, dim)) }))
    }))
}

fn parse(line: &str, dim: usize) -> Result<Row> {
    let items: Vec<_> = items(line).collect();
    // Some published files have words with spaces in them.
    let word_len = items
        .len()
        .checked_sub(dim)
        .filter(|&len| len == 1 || (len > 1 && !is_number(items[len - 1])));
    let (word, values) = items.split_at(word_len.with_context(|| {
        format!("it has {} values after the word, not {dim}", items.len().saturating_sub(1))
    })?);
    let vector = values.iter().map(|value| Decimal::Point.value(value)).collect::<Result<_>>()?;
    Ok(Row { id: Some(Label::Untyped(word.join(" "))), ..Row::of_vector(vector) })
}
