use super::*;

const NO_CAP: usize = 1 << 30;

fn chosen(sizes: &[(usize, usize)], mode: Mode, max_rows: usize) -> Option<Vec<usize>> {
    let summary = |&(live, stale)| Summary { live, stale, centroid: &[0.0], ..Summary::default() };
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
    let segments: Vec<_> = places
        .iter()
        .map(|at| Summary { live: 50, stale: 0, centroid: at, ..Summary::default() })
        .collect();
    let mut group = decide(&segments, Mode::Idle, 100).unwrap().segments;
    group.sort_unstable();
    assert_eq!(group, [0, 2]);

    let mut sizes = vec![(90, 0), (30, 0), (30, 0), (30, 0), (30, 0), (5, 0)];
    settle(&mut sizes, Mode::Full, 100);
    assert_eq!(sizes.len(), 3);
}

/// The group that a busy store merges, among equal segments at these places.
fn busy_group(places: &[f32], max_rows: usize) -> Vec<usize> {
    let summary = |centroid| Summary { live: 50, centroid, ..Summary::default() };
    let segments: Vec<_> = places.chunks(1).map(summary).collect();
    let mut group = decide(&segments, Mode::Busy, max_rows).unwrap().segments;
    group.sort_unstable();
    group
}

#[test]
fn a_busy_store_merges_the_segments_that_lie_closest_together() {
    let two_topics = [100.0, 0.0, 103.0, 1.0, 2.0, 106.0, 3.0, 109.0];
    assert_eq!(busy_group(&two_topics, NO_CAP), [1, 3, 4, 6]);
    assert_eq!(busy_group(&[9.0, 20.0, 40.0, 60.0, 61.0, 80.0, 99.0, 120.0], 100), [3, 4]);
    // With no gap, or one that would leave too few, it merges them all.
    assert_eq!(busy_group(&[0.0; 8], NO_CAP).len(), 8);
    assert_eq!(busy_group(&[0.0, 0.1, 100.0, 101.0, 102.0, 103.0, 104.0, 105.0], NO_CAP).len(), 8);
}

/// Takes the live rows, the dead rows and the millions of rows scored of each part.
fn paid(parts: &[(usize, usize, u64)], max_rows: usize) -> Option<Vec<usize>> {
    let summary = |&(live, stale, millions): &(usize, usize, u64)| {
        let scored = millions * 1_000_000;
        let scored_dead = scored * stale as u64 / (live + stale) as u64;
        Summary { live, stale, scored, scored_dead, rewritten_row: 200.0, ..Summary::default() }
    };
    Some(paid_by_searches(&Vec::from_iter(parts.iter().map(summary)), max_rows)?.segments)
}

#[test]
fn searches_pay_for_a_merge_with_the_time_that_it_would_have_saved_them() {
    assert_eq!(paid(&[(100_000, 0, 900), (50_000, 0, 12)], NO_CAP), None);
    assert_eq!(paid(&[(100_000, 0, 900), (50_000, 0, 14)], NO_CAP), Some(vec![1, 0]));
    assert_eq!(paid(&[(100_000, 0, 900), (50_000, 0, 900)], 149_999), None);
    assert_eq!(paid(&[(100_000, 0, 900)], NO_CAP), None);
    assert_eq!(paid(&[(100_000, 50_000, 900)], NO_CAP), Some(vec![0]));
}

#[test]
fn no_searches_pay_for_rewriting_many_rows_to_fold_in_a_few() {
    let parts = [(1_000_000, 1000, 1 << 20), (1000, 0, 1 << 20), (900, 0, 1 << 20)];
    assert_eq!(paid(&parts, NO_CAP), Some(vec![2, 1]));
    assert_eq!(paid(&parts[..2], NO_CAP), None);
    let is_due = |rows: usize, stale, scored_dead| {
        let live = rows - stale;
        is_repair_due(&Summary {
            live,
            repairable: stale,
            scored_dead,
            rewritten_row: 200.0,
            ..Summary::default()
        })
    };
    assert!(is_due(100_000, 4000, u64::MAX) && !is_due(100_000, 3000, u64::MAX));
    assert!(!is_due(100_000, 50_000, 0) && !is_due(0, 0, u64::MAX));
}

#[test]
fn segments_that_stay_apart_are_spanned_as_far_as_memory_allows() {
    const CAP: usize = 100_000;
    let loose =
        Summary { most_spanned: 20 * CAP, centre: &[1.0], rewritten_row: 200.0, ..foldable(CAP) };
    let member = Summary { span: Some(1), ..loose };
    let next = |groups: &[(Summary, usize)], mode| {
        let all = Vec::from_iter(groups.iter().flat_map(|&(each, count)| vec![each; count]));
        decide(&all, mode, CAP).map(|Decision { segments, reason }| (segments.len(), reason))
    };
    let span = |count| Some((count, Reason::Span { count }));
    assert_eq!(next(&[(loose, 2)], Mode::Idle), span(2));
    assert_eq!(next(&[(loose, 16)], Mode::Busy), None);
    assert_eq!(next(&[(loose, 30)], Mode::Idle), span(20));
    assert_eq!(next(&[(Summary { most_spanned: 0, ..loose }, 8)], Mode::Idle), None);
    let searched = Summary { scored: 1 << 40, ..loose };
    assert_eq!(next(&[(searched, 2)], Mode::Busy), span(2));

    assert_eq!(next(&[(member, 16)], Mode::Idle), None);
    assert_eq!(next(&[(member, 16), (loose, 1)], Mode::Idle), span(17));
    assert_eq!(next(&[(member, 20), (loose, 1)], Mode::Idle), None);
    assert_eq!(next(&[(member, 20), (loose, 2)], Mode::Idle), span(2));
    let shrunken = Summary { live: 100, most_spanned: 0, ..member };
    assert_eq!(next(&[(shrunken, 1), (member, 2), (loose, 1)], Mode::Idle), span(4));
    let elsewhere = Summary { centre: &[2.0], ..loose };
    let recentre = Some((1, Reason::Recentre { like: 2 }));
    assert_eq!(next(&[(elsewhere, 1), (member, 2)], Mode::Idle), recentre);

    // Nothing is merged into a member, which would cost all of them their graph.
    let with_room = Summary { live: 60_000, span: Some(1), ..searched };
    let small = Summary { live: 30_000, ..searched };
    for mode in [Mode::Busy, Mode::Idle, Mode::Full] {
        assert_eq!(next(&[(with_room, 16), (small, 1)], mode), None);
    }
    // Nor is the first rewritten for the dead rows that searches have met in all of them.
    let billed = Summary { stale: 20_000, scored_dead: 1 << 39, ..with_room };
    assert_eq!(next(&[(billed, 1), (member, 15)], Mode::Busy), None);
    // Closing a store does not wait for a spanning graph.
    assert_eq!(to_rewrite(&[searched; 2], Mode::Busy, CAP), None);
}

fn foldable(live: usize) -> Summary<'static> {
    Summary { live, is_foldable: true, files: 1, centroid: &[0.0], ..Summary::default() }
}

#[test]
fn an_idle_graph_over_many_files_becomes_one_segment_once_searches_have_paid() {
    let unpaid =
        Summary { files: 9, is_fragmented: true, rewritten_row: 200.0, ..foldable(90_000) };
    let paid = Summary { scored: 26_000_000, ..unpaid };
    let next = |summary, mode| decide(&[summary], mode, 1 << 20).map(|it| it.reason);
    assert_eq!(next(paid, Mode::Idle), Some(Reason::Fragmented { files: 9 }));
    assert_eq!(next(paid, Mode::Busy), None);
    assert_eq!(next(Summary { scored: 24_000_000, ..unpaid }, Mode::Idle), None);
    assert_eq!(next(Summary { is_fragmented: false, ..paid }, Mode::Idle), None);
    assert_eq!(next(Summary { span: Some(1), ..paid }, Mode::Idle), None);
}

#[test]
fn a_graph_opens_once_enough_rows_wait_outside_it_and_stays_within_its_limits() {
    let limits = OpenLimits { memtable_rows: 1000, most_rows: 48_000 };
    let opened = |sizes: &[usize], shards| {
        to_open(&Vec::from_iter(sizes.iter().copied().map(foldable)), shards, limits)
    };
    assert_eq!(opened(&[24_000, 499], 1), None);
    assert_eq!(opened(&[24_000, 500], 1), Some(vec![0, 1]));
    assert_eq!(opened(&[24_000, 500], 2), None);
    assert_eq!(opened(&[100, 24_000, 900, 5000, 1], 4), Some(vec![1, 2, 0, 4]));
    assert_eq!(opened(&[50_000, 1000], 1), None);
    assert_eq!(opened(&[47_500, 1000, 1000], 1), Some(vec![0, 1]));
    let elsewhere = Summary { centre: &[1.0], ..foldable(1000) };
    assert_eq!(to_open(&[foldable(24_000), elsewhere], 1, limits), None);
}

#[test]
fn whatever_makes_a_shard_stale_has_one_of_its_segments_written_again() {
    for mode in [Mode::Busy, Mode::Idle, Mode::Full] {
        for stale in [0, 1, 33_333, 33_334, 99_999, 100_000] {
            let shard = Summary { stale, ..foldable(100_000) };
            let is_due = decide(&[shard], mode, NO_CAP).is_some();
            assert_eq!(keeps(&shard, 100_000, Some(mode)), !is_due, "{mode:?}, {stale}");
        }
    }
    let open = Summary { stale: 150_000, is_open: true, ..foldable(100_000) };
    assert!(decide(&[open], Mode::Busy, NO_CAP).is_none() && keeps(&open, 100_000, None));
}
