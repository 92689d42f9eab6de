//! Checks the rules that every finished graph obeys.

use fixedbitset::FixedBitSet;

use super::layout::{Graph, NO_ROW, Slot, member, members};

/// Describes the first broken rule: lists hold distinct members of their level, none the row
/// itself or one that was removed, with the unused slots last; and every row that is in the graph
/// can be reached from row 0.
pub fn validate<S: Slot>(graph: &Graph<S>) -> Result<(), String> {
    for level in 0..graph.levels() {
        let (lists, count) = (graph.level(level), members(graph.rows, level));
        for row in (0..count).map(|position| member(level, position)) {
            let list = lists.list(row);
            let broken = |rule: String| Err(format!("on level {level}, row {row} {rule}"));
            let mut len = 0;
            for neighbour in lists.neighbours(row) {
                if !graph.is_member(level, neighbour) || graph.is_removed(neighbour) {
                    return broken(format!("has an edge to {neighbour}, which is not there"));
                }
                if neighbour == row || list[..len].iter().any(|slot| slot.row() == neighbour) {
                    return broken(format!("has a needless edge to {neighbour}"));
                }
                len += 1;
            }
            if list[len..].iter().any(|slot| slot.row() != NO_ROW) {
                return broken("has a gap in its list".into());
            }
        }
    }
    let mut reached = FixedBitSet::with_capacity(graph.rows as usize);
    let mut pending = Vec::from_iter((graph.rows > 0).then_some(0));
    while let Some(row) = pending.pop() {
        reached.insert(row as usize);
        pending.extend(graph.level(0).neighbours(row).filter(|&next| !reached.put(next as usize)));
    }
    let mut unreached = reached.zeroes().filter(|&row| !graph.is_removed(row as u32));
    unreached.next().map_or(Ok(()), |row| Err(format!("row {row} cannot be reached")))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::DEGREE;

    fn verdict(lists: &[&[u32]]) -> Result<(), String> {
        let padded = |list: &&[u32]| [list, &[NO_ROW; DEGREE][list.len()..]].concat();
        let edges: Vec<u32> = lists.iter().flat_map(padded).collect();
        validate(&Graph {
            edges: &edges,
            upper_layers: &[],
            removed: &[],
            rows: lists.len() as u32,
        })
    }

    #[test]
    fn each_broken_rule_is_found() {
        assert_eq!(verdict(&[&[1], &[2], &[]]), Ok(()));
        assert!(verdict(&[&[1], &[0], &[0]]).unwrap_err().contains("row 2 cannot be reached"));
        assert!(verdict(&[&[1], &[2]]).unwrap_err().contains("not there"));
        assert!(verdict(&[&[1], &[1]]).unwrap_err().contains("needless"));
        assert!(verdict(&[&[1, 1], &[]]).unwrap_err().contains("needless"));
        assert!(verdict(&[&[1], &[NO_ROW, 0]]).unwrap_err().contains("gap"));
    }
}
