//! The ids of sources that have none of their own.

use std::path::Path;

use super::source::Source;
use crate::error::Result;
use crate::id::Key;
use crate::interop::refusal;
use crate::part::Input;

/// Numbers their rows after the highest id in the other sources and in the rows that are `present`.
pub fn renumber(sources: &mut [Source], present: &[Input]) -> Result<()> {
    let numbered = sources.iter().filter(|source| source.first_id().is_none());
    let mut highest = None;
    for input in numbered.flat_map(Source::inputs).chain(present.iter().copied()) {
        highest = highest.max(input.highest_id()?);
    }
    for source in sources.iter_mut().filter(|source| source.first_id().is_some()) {
        highest = source.number_after(highest)?;
    }
    Ok(())
}

/// Refuses a source whose numbers, from 0, are ids elsewhere. Sharing a number does not make two
/// rows the same record.
pub fn check_numbers(sources: &[Source], (dest, present): (&Path, &[Input])) -> Result<()> {
    for (at, source) in sources.iter().enumerate().filter(|(_, it)| it.first_id().is_some()) {
        let rows = source.inputs().map(|input| u64::from(input.rows)).sum();
        let others = sources.iter().enumerate().filter(|&(other, _)| other != at);
        let others = others.flat_map(|(_, it)| it.inputs().map(|input| (&*it.path, input)));
        for (path, input) in present.iter().map(|&input| (dest, input)).chain(others) {
            for row in input.live_rows() {
                if matches!(input.key(row)?, Key::Int(id) if id < rows) {
                    let path = path.display();
                    let why = format!(
                        "it has no ids, so its rows clash with those of {path}; ask to renumber them"
                    );
                    return Err(refusal(&source.path, why));
                }
            }
        }
    }
    Ok(())
}
