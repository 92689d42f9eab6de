//! The properties of RNSM's pivots and MOS's plans.

use drumlin::unstable::mos::{self, Bounds, Costs};
use drumlin::unstable::pivots::Groups;
use proptest::prelude::*;

use crate::support::seeded;

fn costs() -> impl Strategy<Value = Costs> {
    let between = |places: Vec<[f32; 3]>| {
        Costs::between(&places.iter().map(|place| &place[..]).collect::<Vec<_>>())
    };
    let clustered =
        prop::collection::vec([0f32..1.0, 0f32..1.0, 0f32..1.0], 1..40).prop_map(between);
    prop_oneof![(1usize..40).prop_map(Costs::unit), clustered]
}

/// The fewest pairs between every two parts.
fn hops(parts: usize, pairs: &[mos::Pair]) -> Vec<Vec<usize>> {
    let mut hops: Vec<Vec<_>> =
        (0..parts).map(|a| (0..parts).map(|b| if a == b { 0 } else { 99 }).collect()).collect();
    for [a, b] in pairs.iter().map(|pair| pair.ends) {
        assert!(hops[a][b] > 1, "{a} and {b} are paired twice, or are one part");
        (hops[a][b], hops[b][a]) = (1, 1);
    }
    for (via, a, b) in (0..parts.pow(3)).map(|n| (n / parts / parts, n / parts % parts, n % parts))
    {
        hops[a][b] = hops[a][b].min(hops[a][via] + hops[via][b]);
    }
    hops
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn every_row_is_a_pivot_or_follows_exactly_one(rows in 1u32..200, k in 0usize..8, seed: u64) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let nearest: Vec<u32> = (0..rows as usize * k).map(|_| rng.u32(..rows + 5)).collect();
        let groups = Groups::choose(rows, &nearest, k);
        let mut seen = Vec::new();
        for (pivot, followers) in (0..groups.count()).map(|group| groups.group(group)) {
            prop_assert!(followers.iter().all(|&row| nearest[row as usize * k..][..k].contains(&pivot)));
            seen.push(pivot);
            seen.extend(followers);
        }
        seen.sort_unstable();
        prop_assert_eq!(seen, Vec::from_iter(0..rows));
    }

    #[test]
    fn every_plan_is_within_its_bounds(costs in costs(), partners in 1usize..8, most_hops in 1usize..4) {
        let pairs = mos::plan(&costs, Bounds { partners, hops: most_hops });
        prop_assert!(hops(costs.parts(), &pairs).iter().flatten().all(|&hops| hops <= most_hops));
        prop_assert!(pairs.is_sorted_by_key(|pair| costs.of(pair.ends[0], pair.ends[1])));
        for part in 0..costs.parts() {
            let regular = pairs.iter().filter(|pair| pair.ends.contains(&part) && !pair.is_fallback);
            prop_assert!(regular.count() <= partners);
        }
        let is_full = |part: &usize| pairs.iter().filter(|pair| pair.ends.contains(part)).count() > partners;
        prop_assert!(pairs.iter().all(|pair| !pair.is_fallback || pair.ends.iter().any(is_full)));
    }

    #[test]
    fn a_fold_takes_every_part_once_and_starts_with_the_largest(costs in costs()) {
        let sizes: Vec<_> = (0..costs.parts()).map(|part| part * 7 % 41).collect();
        let mut order = mos::fold_order(&costs, &sizes);
        prop_assert_eq!(Some(&sizes[order[0]]), sizes.iter().max());
        order.sort_unstable();
        prop_assert_eq!(order, Vec::from_iter(0..costs.parts()));
    }
}

#[test]
fn the_row_with_most_reverse_neighbours_is_the_first_pivot() {
    let groups = Groups::choose(5, &[3, 3, 3, 4, 0], 1);
    assert_eq!(
        (groups.count(), groups.group(0), groups.group(1)),
        (2, (3, &[2, 1, 0][..]), (4, &[][..]))
    );
}

#[test]
fn a_full_part_relays_to_a_partner() {
    let pairs = mos::plan(&Costs::unit(4), Bounds { partners: 2, hops: 2 });
    assert_eq!(
        pairs.iter().map(|pair| pair.ends).collect::<Vec<_>>(),
        [[0, 1], [0, 2], [1, 3], [2, 3]]
    );
    assert!(pairs.iter().all(|pair| !pair.is_fallback));
}
