//! A closed ring of arcs of great circles. Its inside is the smaller part of the globe.

use std::f64::consts::PI;

use super::point::{Position, cross, dot, midpoint, minus, square};

/// Positions this close are one, since they differ only by rounding.
const ROUNDING: f64 = 1e-15;

#[derive(Clone, Debug, PartialEq)]
pub struct Ring(Vec<Edge>);

#[derive(Clone, Debug, PartialEq)]
struct Edge {
    ends: [Position; 2],
    /// Of length 1, and at right angles to the plane of its circle.
    normal: Position,
    /// The smallest ball that holds it.
    middle: Position,
    radius: f64,
}

impl Edge {
    fn new(ends @ [from, to]: [Position; 2]) -> Self {
        // The difference keeps the digits of a short edge.
        let step = minus(to, from);
        let normal = cross(from, step);
        let normal = normal.map(|it| it / square(normal).sqrt());
        Self { ends, normal, middle: midpoint(from, to), radius: square(step).sqrt() / 2.0 }
    }

    fn may_meet_ball(&self, centre: Position, radius: f64) -> bool {
        dot(self.normal, centre).abs() <= radius + ROUNDING
            && square(minus(centre, self.middle)) <= (radius + self.radius + ROUNDING).powi(2)
    }

    fn crosses(&self, other: &Self) -> bool {
        let sides = |of: &Self, ends: [Position; 2]| ends.map(|end| dot(of.normal, end));
        let are_apart = |[a, b]: [f64; 2]| a.min(b) < -ROUNDING && a.max(b) > ROUNDING;
        let (theirs, ours) = (sides(self, other.ends), || sides(other, self.ends));
        // Otherwise their circles meet on the far side of the globe.
        are_apart(theirs) && are_apart(ours()) && (theirs[0] > 0.0) != (ours()[0] > 0.0)
    }
}

impl Ring {
    /// The last of the `vertices` repeats the first. An error says what the ring should have been.
    pub fn new(mut vertices: Vec<Position>) -> Result<Self, &'static str> {
        let are_one = |a: Position, b: Position| square(minus(a, b)) <= ROUNDING.powi(2);
        vertices.dedup_by(|a, b| are_one(*a, *b));
        if vertices.len() < 4 || !are_one(vertices[0], vertices[vertices.len() - 1]) {
            return Err("rings that have three different points, and end where they start");
        }
        let edges = Vec::from_iter(vertices.windows(2).map(|it| Edge::new([it[0], it[1]])));
        if edges.iter().any(|edge| are_one(edge.middle, [0.0; 3])) {
            return Err("edges that go less than halfway round the globe");
        }
        let crosses_later =
            |(at, edge): (usize, &Edge)| edges[at..].iter().any(|it| edge.crosses(it));
        if edges.iter().enumerate().any(crosses_later) {
            return Err("rings that do not cross themselves");
        }
        Ok(Self(edges))
    }

    pub fn may_meet_ball(&self, centre: Position, radius: f64) -> bool {
        self.0.iter().any(|edge| edge.may_meet_ball(centre, radius))
    }

    pub fn passes_through(&self, position: Position) -> bool {
        self.may_meet_ball(position, 0.0)
    }

    /// For a position that the ring does not pass through.
    ///
    /// The signed areas of the triangles from its antipode to each edge add up to the area of the
    /// part of the globe that it is not in. Each angle here is half of such an area.
    pub fn surrounds(&self, position: Position) -> bool {
        let angle = |edge: &Edge| {
            let [from, to] = edge.ends.map(|end| minus(end, position));
            dot(position, cross(from, to)).atan2(dot(from, to))
        };
        self.0.iter().map(angle).sum::<f64>().abs() > PI
    }
}
