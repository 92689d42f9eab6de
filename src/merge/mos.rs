//! Merge Order Selection: which pairs among many graphs to merge, and in what order.

use crate::distance::Metric;

/// What it costs to merge each pair of parts.
#[derive(Clone, Debug)]
pub struct Costs(Vec<Vec<f32>>);

impl Costs {
    /// Every pair costs the same, as when rows were dealt to the parts at random.
    #[cfg(feature = "unstable")]
    pub fn unit(parts: usize) -> Self {
        Self(vec![vec![1.0; parts]; parts])
    }

    /// A pair costs the distance between its centroids.
    pub fn between(centroids: &[&[f32]]) -> Self {
        let from = |a| centroids.iter().map(|b| Metric::L2.graph_distance(a, b).sqrt()).collect();
        Self(centroids.iter().copied().map(from).collect())
    }

    /// The number of parts.
    pub fn parts(&self) -> usize {
        self.0.len()
    }

    /// The cost of one pair.
    pub fn of(&self, a: usize, b: usize) -> f32 {
        self.0[a][b]
    }

    fn cheapest(&self, from: usize, among: impl Iterator<Item = usize>) -> Option<usize> {
        among.min_by(|&a, &b| self.of(from, a).total_cmp(&self.of(from, b)))
    }

    /// The total cost from `part` to its `count` cheapest partners.
    fn remoteness(&self, part: usize, count: usize) -> f32 {
        let mut costs = self.0[part].clone();
        costs.swap_remove(part);
        costs.sort_unstable_by(f32::total_cmp);
        costs.iter().take(count).sum()
    }
}

/// The limits on a plan.
#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    /// R: the most partners a part should have.
    pub partners: usize,
    /// Δ: the most pairs on the shortest path between two parts.
    pub hops: usize,
}

/// Two parts to merge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pair {
    /// The parts.
    pub ends: [usize; 2],
    /// Whether the pair was added although an end had all its partners, for want of a relay.
    pub is_fallback: bool,
}

/// Chooses pairs that put every part within Δ of every other, cheapest first.
pub fn plan(costs: &Costs, bounds: Bounds) -> Vec<Pair> {
    let (parts, hops) = (costs.parts(), bounds.hops.max(1));
    let remoteness: Vec<_> =
        (0..parts).map(|part| costs.remoteness(part, bounds.partners)).collect();
    let mut central_first: Vec<usize> = (0..parts).collect();
    central_first.sort_by(|&a, &b| remoteness[a].total_cmp(&remoteness[b]));

    let (mut partners, mut pairs) = (vec![Vec::new(); parts], Vec::new());
    for part in central_first {
        loop {
            let near = within(&partners, part, hops);
            let Some(far) = costs.cheapest(part, (0..parts).filter(|&other| !near[other])) else {
                break;
            };
            let has_room = |end: usize| partners[end].len() < bounds.partners;
            // A full end passes the pair to a partner, one hop away, if Δ allows a second hop.
            let relay = |full: usize, other: usize| {
                let free =
                    partners[full].iter().copied().filter(|&next| has_room(next) && hops > 1);
                costs.cheapest(other, free).map(|next| [next, other])
            };
            let chosen = match (has_room(part), has_room(far)) {
                (true, true) => Some([part, far]),
                (true, false) => relay(far, part),
                (false, true) => relay(part, far),
                (false, false) => None,
            };
            let [a, b] = chosen.unwrap_or([part, far]);
            partners[a].push(b);
            partners[b].push(a);
            pairs.push(Pair { ends: [a, b], is_fallback: chosen.is_none() });
        }
    }
    let cost = |pair: &Pair| costs.of(pair.ends[0], pair.ends[1]);
    pairs.sort_by(|a, b| cost(a).total_cmp(&cost(b)));
    pairs
}

/// Marks the parts at most `hops` from `start`.
fn within(partners: &[Vec<usize>], start: usize, hops: usize) -> Vec<bool> {
    let mut near = vec![false; partners.len()];
    near[start] = true;
    let mut frontier = vec![start];
    for _ in 0..hops.min(partners.len()) {
        let next = frontier.iter().flat_map(|&part| &partners[part]).copied();
        frontier = next.filter(|&part| !std::mem::replace(&mut near[part], true)).collect();
    }
    near
}

/// A part that joins a growing group.
#[derive(Clone, Copy, Debug)]
pub struct Join {
    /// The part.
    pub part: usize,
    /// The cost of the pair that it joins by; zero for the first.
    pub cost: f32,
}

/// With a generous R the plan is a star, whose pairs say little about which parts lie close.
const SPARSE: Bounds = Bounds { partners: 2, hops: 2 };

/// The order in which to fold parts into one growing graph, starting from the largest.
pub fn fold_order(costs: &Costs, sizes: &[usize]) -> Vec<usize> {
    let largest = (0..sizes.len()).rev().max_by_key(|&part| sizes[part]);
    let joins = largest.map(|first| grow(costs, &plan(costs, SPARSE), first));
    joins.iter().flatten().map(|join| join.part).collect()
}

/// The order in which two or more parts join a group that starts from the cheapest pair.
pub fn closest_first(costs: &Costs) -> Vec<Join> {
    let pairs = plan(costs, SPARSE);
    pairs.first().map_or_else(Vec::new, |cheapest| grow(costs, &pairs, cheapest.ends[0]))
}

/// Each time takes the part that the cheapest remaining pair joins to those already in.
fn grow(costs: &Costs, pairs: &[Pair], first: usize) -> Vec<Join> {
    let mut is_in = vec![false; costs.parts()];
    let mut order = Vec::new();
    let mut next = Some(Join { part: first, cost: 0.0 });
    while let Some(join) = next {
        is_in[join.part] = true;
        order.push(join);
        let crossing = pairs.iter().map(|pair| pair.ends).find(|&[a, b]| is_in[a] != is_in[b]);
        next = crossing
            .map(|[a, b]| Join { part: if is_in[a] { b } else { a }, cost: costs.of(a, b) });
    }
    order
}
