//! What a walk has read from neighbour blocks, which is kept in case the walk is deepened.

use super::layout::DEGREE;

/// The neighbours of one expanded row.
#[derive(Clone, Copy, Default)]
pub struct ScreenedBlock {
    /// The score that each seems to have, or NaN.
    pub estimates: [f32; DEGREE],
    /// Where the block is.
    pub at: u32,
    /// A bit for each that has been found promising.
    chosen: u32,
}

impl ScreenedBlock {
    /// A bit for each neighbour that seems to be within `bound`, for the first time. One that is
    /// wrongly left out has another chance through each of its other neighbours.
    #[inline(always)]
    pub fn promising(&mut self, bound: f32) -> u32 {
        let is_beyond = |at: usize| self.estimates[at] > bound;
        let within = !(0..DEGREE).fold(0, |all, at| all | u32::from(is_beyond(at)) << at);
        let fresh = within & !self.chosen;
        self.chosen |= within;
        fresh
    }
}

/// The blocks of one walk, in the order that it read them.
#[derive(Default)]
pub struct Screened {
    /// Those past `len` are left from earlier walks, which spares filling each before it is written.
    blocks: Vec<ScreenedBlock>,
    len: usize,
}

impl Screened {
    pub fn clear(&mut self) {
        self.len = 0;
    }

    /// The estimates of the new one are still to be written.
    #[inline(always)]
    pub fn add(&mut self, at: u32) -> &mut ScreenedBlock {
        if self.len == self.blocks.len() {
            self.blocks.push(ScreenedBlock::default());
        }
        let block = &mut self.blocks[self.len];
        (block.at, block.chosen, self.len) = (at, 0, self.len + 1);
        block
    }

    pub fn all(&mut self) -> &mut [ScreenedBlock] {
        &mut self.blocks[..self.len]
    }
}
