//! The shapes of `$geoWithin`, with MongoDB's meaning.

use std::f64::consts::PI;

use serde_json::Value;

use super::point::{Point, Position, midpoint, minus, square};
use super::ring::Ring;

/// The most points in the rings of one shape.
const MAX_VERTICES: usize = 10_000;

/// Each includes its border.
#[derive(Clone, Debug, PartialEq)]
pub enum Shape {
    /// What lies within a straight line of some length from its centre.
    Cap { centre: Position, squared_chord: f64 },
    /// Longitudes and latitudes, as on a flat map.
    Box { least: [f64; 2], most: [f64; 2] },
    /// Each is its outer ring, and then any holes.
    Polygons(Vec<Vec<Ring>>),
}

/// The least and the most of each coordinate among some points.
#[derive(Clone, Copy)]
pub struct Bounds {
    pub least: Point,
    pub most: Point,
}

impl Shape {
    /// An error says what the operand should have been.
    pub fn of(operand: &Value) -> Result<Self, String> {
        let only = operand.as_object().filter(|it| it.len() == 1).and_then(|it| it.iter().next());
        match only.map(|(name, value)| (name.as_str(), value)) {
            Some(("$centerSphere", value)) => cap(value)
                .ok_or_else(|| "$centerSphere to be [[lon, lat], radians], on the globe".into()),
            Some(("$box", value)) => {
                flat_box(value).ok_or_else(|| "$box to be two corners, each [lon, lat]".into())
            }
            Some(("$geometry", value)) => polygons(value),
            _ => Err("one of $centerSphere, $box and $geometry".into()),
        }
    }

    pub fn contains(&self, point: &Point) -> bool {
        let position = point.position;
        match self {
            Self::Cap { centre, squared_chord } => {
                square(minus(position, *centre)) <= *squared_chord
            }
            Self::Box { least, most } => {
                (0..2).all(|axis| (least[axis]..=most[axis]).contains(&point.degrees[axis]))
            }
            Self::Polygons(polygons) => {
                let has_it = |rings: &Vec<Ring>| {
                    rings.iter().any(|ring| ring.passes_through(position))
                        || (rings[0].surrounds(position)
                            && !rings[1..].iter().any(|hole| hole.surrounds(position)))
                };
                point.is_on_the_globe() && polygons.iter().any(has_it)
            }
        }
    }

    /// Whether it contains the points in some bounds, if that is sure to be alike for them all.
    /// `any` is one of them.
    pub fn contains_all(
        &self,
        Bounds { least: low, most: high }: &Bounds,
        any: &Point,
    ) -> Option<bool> {
        let (is_outside, is_inside) = match self {
            Self::Cap { centre, squared_chord } => {
                let (below, above) = (minus(low.position, *centre), minus(*centre, high.position));
                let nearest = [0, 1, 2].map(|axis| below[axis].max(above[axis]).max(0.0));
                let furthest = [0, 1, 2].map(|axis| below[axis].min(above[axis]));
                (square(nearest) > *squared_chord, square(furthest) <= *squared_chord)
            }
            Self::Box { least, most } => (
                (0..2).any(|it| high.degrees[it] < least[it] || low.degrees[it] > most[it]),
                self.contains(low) && self.contains(high),
            ),
            Self::Polygons(polygons) => {
                let centre = midpoint(low.position, high.position);
                let radius = square(minus(high.position, centre)).sqrt();
                let is_near = polygons.iter().flatten().any(|it| it.may_meet_ball(centre, radius));
                return (!is_near && high.is_on_the_globe()).then(|| self.contains(any));
            }
        };
        (is_outside || is_inside).then_some(is_inside)
    }
}

fn two(value: &Value) -> Option<&[Value; 2]> {
    value.as_array()?.as_slice().try_into().ok()
}

fn cap(value: &Value) -> Option<Shape> {
    let [centre, radians] = two(value)?;
    let centre = Point::of(centre).filter(Point::is_on_the_globe)?.position;
    let radians = radians.as_f64().filter(|&radians| radians >= 0.0)?;
    // The whole globe must not lose its far side to rounding.
    let chord = if radians < PI { 2.0 * (radians / 2.0).sin() } else { 3.0 };
    Some(Shape::Cap { centre, squared_chord: chord * chord })
}

fn flat_box(value: &Value) -> Option<Shape> {
    let [one, other] = two(value)?;
    let (one, other) = (Point::of(one)?.degrees, Point::of(other)?.degrees);
    let corner = |choose: fn(f64, f64) -> f64| [0, 1].map(|axis| choose(one[axis], other[axis]));
    Some(Shape::Box { least: corner(f64::min), most: corner(f64::max) })
}

fn polygons(geometry: &Value) -> Result<Shape, String> {
    const GEOJSON: &str = "a GeoJSON Polygon or MultiPolygon, with no crs";
    fn list(value: &Value) -> Result<&[Value], &'static str> {
        value.as_array().filter(|it| !it.is_empty()).map(Vec::as_slice).ok_or(GEOJSON)
    }
    let polygons = match (geometry["type"].as_str(), geometry.get("crs")) {
        (Some("Polygon"), None) => std::slice::from_ref(&geometry["coordinates"]),
        (Some("MultiPolygon"), None) => list(&geometry["coordinates"])?,
        _ => return Err(GEOJSON.into()),
    };
    let rings = polygons.iter().filter_map(Value::as_array).flatten();
    if rings.filter_map(Value::as_array).map(Vec::len).sum::<usize>() > MAX_VERTICES {
        return Err(format!("a shape of at most {MAX_VERTICES} points"));
    }
    let position = |vertex| {
        let point = Point::of(vertex).filter(Point::is_on_the_globe);
        point
            .map(|it| it.position)
            .ok_or("longitudes from -180 to 180, and latitudes from -90 to 90")
    };
    let polygon = |rings| {
        let mut all = Vec::<Ring>::new();
        for ring in list(rings)? {
            let vertices = list(ring)?.iter().map(position).collect::<Result<Vec<_>, _>>()?;
            let is_inside = |outer: &Ring| {
                vertices.iter().all(|&it| outer.passes_through(it) || outer.surrounds(it))
            };
            if !all.first().is_none_or(is_inside) {
                return Err("holes that lie inside the first ring");
            }
            all.push(Ring::new(vertices)?);
        }
        Ok(all)
    };
    Ok(Shape::Polygons(polygons.iter().map(polygon).collect::<Result<_, _>>()?))
}
