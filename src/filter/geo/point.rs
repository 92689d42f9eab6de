//! Points, and the forms that metadata has them in.

use serde_json::Value;

use crate::error::Result;
use crate::filter::document::{Leaf, fields_on_the_way, leaves};

/// A place in space, where the globe is the unit sphere.
pub type Position = [f64; 3];

/// Where a pair of numbers lies that is no longitude and latitude. Only a box can hold it.
const OFF_THE_GLOBE: Position = [9.0; 3];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point {
    /// Its longitude and its latitude.
    pub degrees: [f64; 2],
    pub position: Position,
}

impl Point {
    pub fn new(degrees @ [lon, lat]: [f64; 2]) -> Self {
        if lon.abs() > 180.0 || lat.abs() > 90.0 {
            return Self { degrees, position: OFF_THE_GLOBE };
        }
        let [(sin_lon, cos_lon), (sin_lat, cos_lat)] = degrees.map(|it| it.to_radians().sin_cos());
        Self { degrees, position: [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat] }
    }

    /// From GeoJSON, `[lon, lat]`, or an object with `lat` and `lon`.
    pub fn of(value: &Value) -> Option<Self> {
        let pair = |lon: &Value, lat: &Value| Some(Self::new([lon.as_f64()?, lat.as_f64()?]));
        match value {
            Value::Array(numbers) => pair(numbers.first()?, numbers.get(1)?),
            _ if value["type"] == "Point" => {
                let coordinates = &value["coordinates"];
                pair(&coordinates[0], &coordinates[1]).filter(Self::is_on_the_globe)
            }
            _ => pair(&value["lon"], &value["lat"]),
        }
    }

    pub fn is_on_the_globe(&self) -> bool {
        self.position != OFF_THE_GLOBE
    }
}

/// Those that stored metadata has at a path, or in a list there.
pub fn points_at(json: &[u8], path: &str) -> Result<Vec<Point>> {
    let (document, mut points) = (fields_on_the_way(json, path)?, Vec::new());
    for leaf in leaves(&document, path) {
        match (leaf.value().and_then(Point::of), leaf) {
            (None, Leaf::Field(Value::Array(members))) => {
                points.extend(members.iter().filter_map(Point::of))
            }
            (point, _) => points.extend(point),
        }
    }
    Ok(points)
}

pub fn minus(a: Position, b: Position) -> Position {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

pub fn midpoint(a: Position, b: Position) -> Position {
    [0, 1, 2].map(|axis| a[axis].midpoint(b[axis]))
}

pub fn dot(a: Position, b: Position) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub fn cross(a: Position, b: Position) -> Position {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

pub fn square(a: Position) -> f64 {
    dot(a, a)
}
