//! Finds a vector that is spread over a column for each dimension. Names are in normal form.

use std::collections::BTreeMap;

use anyhow::Result;

use super::fields::only;
use super::numbers::is_number;

const SEPARATORS: [char; 5] = ['_', ' ', '.', '-', '['];

/// Runs of names such as `v0`, `v1`, ... that count from 0 or 1, by their stem and in that order.
pub fn numbered(names: &[String]) -> BTreeMap<&str, Vec<usize>> {
    let mut groups: BTreeMap<_, Vec<(usize, usize)>> = BTreeMap::new();
    for (at, name) in names.iter().enumerate() {
        let name = name.trim_end_matches(']');
        let stem = name.trim_end_matches(|character: char| character.is_ascii_digit());
        if let Ok(number) = name[stem.len()..].parse() {
            groups.entry(stem.trim_end_matches(SEPARATORS)).or_default().push((number, at));
        }
    }
    groups.retain(|stem, group| {
        group.sort_unstable();
        let counts = group[0].0 <= 1 && group.windows(2).all(|pair| pair[0].0 + 1 == pair[1].0);
        group.len() > 1 && counts && !is_number(stem) && *stem != "unnamed:"
    });
    let columns = |group: Vec<(usize, usize)>| group.into_iter().map(|(_, at)| at).collect();
    groups.into_iter().map(|(stem, group)| (stem, columns(group))).collect()
}

/// The columns that a prefix or a list of names stands for.
pub fn as_asked(names: &[String], asked: &str) -> Option<Vec<usize>> {
    let position = |name: &str| names.iter().position(|other| other == name.trim());
    let listed = asked.split(',').map(position).collect::<Option<_>>();
    listed.or_else(|| numbered(names).remove(asked.trim_end_matches(SEPARATORS)))
}

/// The one long run of numbered columns that mostly hold numbers, or else `x`, `y` and `z`.
pub fn as_usual(
    names: &[String],
    holds_numbers: impl Fn(usize) -> bool,
) -> Result<Option<Vec<usize>>> {
    let is_numeric = |columns: &[usize]| {
        2 * columns.iter().filter(|&&at| holds_numbers(at)).count() > columns.len()
    };
    // Columns such as score1 and score2 may stand beside a longer run.
    let runs = numbered(names);
    let longest = runs.values().map(Vec::len).max().unwrap_or(0);
    let runs =
        runs.into_iter().filter(|(_, columns)| 4 * columns.len() > longest && is_numeric(columns));
    let axes = ["x", "y", "z"].iter().map_while(|axis| names.iter().position(|name| name == axis));
    let axes = Some(axes.collect::<Vec<_>>()).filter(|axes| axes.len() > 1 && is_numeric(axes));
    Ok(only(runs)?.or(axes))
}
