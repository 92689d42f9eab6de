//! Places on the globe, for `$geoWithin`.

// From the bottom up: each module uses only those before it.
mod point;

mod ring;

mod shape;

mod tree;

pub use self::point::points_at;
pub use self::shape::Shape;
pub use self::tree::PointIndex;
