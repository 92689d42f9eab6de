//! Compresses small numbers: each whole block at one width in bits, and the rest as varints.

use bitpacking::{BitPacker, BitPacker4x};

use crate::format::Cursor;

pub const BLOCK: usize = BitPacker4x::BLOCK_LEN;

/// Seven bits to a byte, the lowest first. The top bit says that more follow.
pub fn put_varint(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

#[inline]
pub fn varint(bytes: &mut Cursor) -> Option<u64> {
    let mut number = 0;
    for shift in (0..64).step_by(7) {
        let byte = *bytes.0.split_off_first()?;
        number |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(number);
        }
    }
    None
}

pub fn pack(out: &mut Vec<u8>, numbers: &[u32]) {
    let (packer, (blocks, rest)) = (BitPacker4x::new(), numbers.as_chunks::<BLOCK>());
    for block in blocks {
        let bits = packer.num_bits(block);
        out.push(bits);
        let start = out.len();
        out.resize(start + BitPacker4x::compressed_block_size(bits), 0);
        packer.compress(block, &mut out[start..], bits);
    }
    rest.iter().for_each(|&number| put_varint(out, number.into()));
}

/// Reads as many as were packed together. None if the bytes are not that.
#[inline]
pub fn unpack(bytes: &mut Cursor, numbers: &mut [u32]) -> Option<()> {
    let (packer, (blocks, rest)) = (BitPacker4x::new(), numbers.as_chunks_mut::<BLOCK>());
    for block in blocks {
        let bits = bytes.u8().filter(|&bits| bits <= 32)?;
        packer.decompress(bytes.take(BitPacker4x::compressed_block_size(bits))?, block, bits);
    }
    for number in rest {
        *number = varint(bytes)?.try_into().ok()?;
    }
    Some(())
}
