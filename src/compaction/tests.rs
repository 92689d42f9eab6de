use super::*;

const NO_CAP: usize = 1 << 30;

fn chosen(sizes: &[(usize, usize)], mode: Mode, max_rows: usize) -> Option<Vec<usize>> {
    let summary = |&(live, stale)| Summary { live, stale, centroid: &[0.0] };
    let mut group =
        decide(&sizes.iter().map(summary).collect::<Vec<_>>(), mode, max_rows)?.segments;
    group.sort_unstable();
    Some(group)
}

/// Merges until the policy rests. Returns the rows that were written.
fn settle(sizes: &mut Vec<(usize, usize)>, mode: Mode, max_rows: usize) -> usize {
    let mut written = 0;
    while let Some(group) = chosen(sizes, mode, max_rows) {
        let live = group.iter().rev().map(|&at| sizes.remove(at).0).sum();
        assert!(live <= max_rows);
        sizes.extend((live > 0).then_some((live, 0)));
        written += live;
    }
    written
}

#[test]
fn a_long_stream_keeps_few_segments_and_merges_each_row_few_times() {
    let (mut sizes, mut written) = (Vec::new(), 0);
    for _ in 0..1000 {
        sizes.push((100_000, 0));
        written += settle(&mut sizes, Mode::Busy, NO_CAP);
        assert!(sizes.len() <= 14, "{sizes:?}");
    }
    assert!(written <= 6 * 1000 * 100_000, "{written}");
}

#[test]
fn an_idle_store_settles_into_one_or_two_segments() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..200 {
        let count = rng.usize(1..20);
        let mut sizes = (0..count).map(|_| (1 << rng.u32(0..24), 0)).collect();
        settle(&mut sizes, Mode::Idle, NO_CAP);
        assert!(sizes.len() <= 2, "{sizes:?}");
    }
}

#[test]
fn a_large_segment_is_not_rewritten_for_a_few_rows() {
    let sizes = [(1_000_000, 0), (100, 0), (100, 0)];
    assert_eq!(chosen(&sizes, Mode::Idle, NO_CAP), Some(vec![1, 2]));
    assert_eq!(chosen(&sizes[..2], Mode::Idle, NO_CAP), None);
    assert_eq!(chosen(&sizes, Mode::Full, NO_CAP), Some(vec![0, 1, 2]));
}

#[test]
fn dead_rows_alone_cause_a_rewrite() {
    assert_eq!(chosen(&[(400, 600)], Mode::Busy, NO_CAP), Some(vec![0]));
    assert_eq!(chosen(&[(700, 300)], Mode::Busy, NO_CAP), None);
    assert_eq!(chosen(&[(700, 300)], Mode::Idle, NO_CAP), Some(vec![0]));
    assert_eq!(chosen(&[(999, 1)], Mode::Idle, NO_CAP), None);
    assert_eq!(chosen(&[(999, 1)], Mode::Full, NO_CAP), Some(vec![0]));
}

#[test]
fn under_the_cap_near_segments_go_together() {
    let places = [[0.0], [100.0], [1.0], [101.0]];
    let segments: Vec<_> =
        places.iter().map(|at| Summary { live: 50, stale: 0, centroid: at }).collect();
    let mut group = decide(&segments, Mode::Idle, 100).unwrap().segments;
    group.sort_unstable();
    assert_eq!(group, [0, 2]);

    let mut sizes = vec![(90, 0), (30, 0), (30, 0), (30, 0), (30, 0), (5, 0)];
    settle(&mut sizes, Mode::Full, 100);
    assert_eq!(sizes.len(), 3);
}
