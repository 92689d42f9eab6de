//! Several spaces as one, without a copy of their codes.

use std::borrow::Cow;

use super::kernels::{Boundaries, Piece};
use super::{Space, Table, Vectors};

/// Spaces that have one encoder, with their rows numbered one after another.
pub struct Concatenation<'a> {
    first: Space<'a>,
    rows: u32,
    sq8: Vec<Piece<'a, i8>>,
    sq4: Vec<Piece<'a, u8>>,
    vectors: Vec<&'a dyn Vectors>,
    boundaries: &'a Boundaries,
}

impl<'a> Concatenation<'a> {
    /// There is a space for each range of the `boundaries`, and each has SQ8 codes for all its
    /// range. The last decides where the rows end.
    pub fn new(spaces: impl Iterator<Item = Space<'a>>, boundaries: &'a Boundaries) -> Self {
        let spaces = Vec::from_iter(spaces);
        let last = spaces.len() - 1;
        Self {
            first: spaces[0],
            rows: boundaries.range(last).start + spaces[last].rows(),
            sq8: spaces.iter().filter_map(|space| space.sq8.as_piece()).collect(),
            sq4: spaces.iter().filter_map(|space| space.sq4?.as_piece()).collect(),
            vectors: spaces.iter().map(|space| space.vectors).collect(),
            boundaries,
        }
    }

    /// The space of all the rows.
    pub fn space(&self) -> Space<'_> {
        if self.vectors.len() == 1 {
            return self.first;
        }
        let sq4 = (!self.sq4.is_empty()).then(|| Table::of_pieces(&self.sq4, self.boundaries));
        let sq8 = Table::of_pieces(&self.sq8, self.boundaries);
        Space::of_tables(self.first.encoder, (sq8, sq4), self.rows, self)
    }
}

impl Vectors for Concatenation<'_> {
    fn vector(&self, row: u32) -> Cow<'_, [f32]> {
        let (at, row) = self.boundaries.find(row);
        self.vectors[at].vector(row)
    }

    fn has_vector(&self, row: u32) -> bool {
        let (at, row) = self.boundaries.find(row);
        self.vectors[at].has_vector(row)
    }
}
