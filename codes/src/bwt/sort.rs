//! The Burrows-Wheeler transform and its inverse.

use libsais::BwtConstruction;

use ratefront_common::code::CodeError;

/// A place among bits fits in this many.
const PLACE_BITS: u32 = 16;
/// The most suffixes that are compared in full.
const MOST_TIES: usize = 256;

/// The last column of the sorted rotations of a string that ends in a least sentinel, less that sentinel.
#[derive(Default)]
pub(super) struct Block {
    pub last_column: Vec<u8>,
    /// The row that the sentinel was taken from, from 1 to the column's length.
    pub primary_row: u32,
}

impl Block {
    pub(super) fn of(bytes: &[u8]) -> Result<Block, CodeError> {
        Block::of_noisy_bits(bytes).map_or_else(|| Block::of_any(bytes), Ok)
    }

    /// Sorts only the suffixes that begin with 01, and induces the order of the rest. None if the bytes are not
    /// bits, or are too regular for this to be quick.
    fn of_noisy_bits(bits: &[u8]) -> Option<Block> {
        if bits.is_empty() || bits.len() >> PLACE_BITS > 0 || bits.iter().fold(0, |seen, bit| seen | bit) > 1
        {
            return None;
        }
        // The symbol before each suffix. The whole string has the sentinel.
        let before = [&[2], bits].concat();
        let mut order = sorted_rises(bits)?;
        order.reverse();
        induce(&mut order, &before, 0);
        let last_zeros = bits.iter().rev().take_while(|&&bit| bit == 0).count();
        order.extend((bits.len() - last_zeros..=bits.len()).map(|place| place as u16));
        order.reverse();
        induce(&mut order, &before, 1);
        let mut last_column: Vec<u8> = order.iter().map(|&place| before[usize::from(place)]).collect();
        let primary_row = order.iter().position(|&place| place == 0)?;
        last_column.remove(primary_row);
        Some(Block { last_column, primary_row: primary_row as u32 })
    }

    fn of_any(bytes: &[u8]) -> Result<Block, CodeError> {
        let sorted = BwtConstruction::for_text(bytes)
            .with_owned_temporary_array_buffer32()
            .single_threaded()
            .run()
            .map_err(|error| CodeError::Compressor(error.into()))?;
        let (last_column, primary_row) = sorted.into_parts();
        Ok(Block { last_column, primary_row: primary_row as u32 })
    }

    /// Written here because the library's inverse trusts its input, and ours comes from files and workers.
    pub(super) fn restore(&self) -> Result<Vec<u8>, CodeError> {
        let mut next_row = [0u32; 256];
        self.last_column.iter().for_each(|&byte| next_row[usize::from(byte)] += 1);
        let mut first_row = 1;
        for count in &mut next_row {
            first_row += std::mem::replace(count, first_row);
        }
        let mut take_row = |&byte: &u8| {
            next_row[usize::from(byte)] += 1;
            next_row[usize::from(byte)] - 1
        };
        let earlier_rotation: Vec<u32> = self.last_column.iter().map(&mut take_row).collect();
        let mut bytes = vec![0; self.last_column.len()];
        let mut row = 0;
        for byte in bytes.iter_mut().rev() {
            if row == self.primary_row {
                return Err(CodeError::Damaged("its block is no sorted string"));
            }
            let at = (row - u32::from(row > self.primary_row)) as usize;
            (*byte, row) = (self.last_column[at], earlier_rotation[at]);
        }
        Ok(bytes)
    }
}

/// The places of 01, in the order of their suffixes. Noisy bits differ within a few dozen places, so they sort
/// as plain numbers.
fn sorted_rises(bits: &[u8]) -> Option<Vec<u16>> {
    let (mut keys, mut count, mut window) = (vec![0; bits.len() / 2 + 1], 0, 0u64);
    for (place, &bit) in bits.iter().enumerate().rev() {
        window = window >> 1 | u64::from(bit) << 63;
        keys[count] = window >> PLACE_BITS << PLACE_BITS | place as u64;
        count += usize::from(window >> 62 == 0b01);
    }
    keys.truncate(count);
    keys.sort_unstable();
    let mut ties_left = MOST_TIES;
    for tied in
        keys.chunk_by_mut(|left, right| (left ^ right) >> PLACE_BITS == 0).filter(|tied| tied.len() > 1)
    {
        ties_left = ties_left.checked_sub(tied.len())?;
        tied.sort_unstable_by_key(|&key| &bits[usize::from(key as u16)..]);
    }
    Some(keys.into_iter().map(|key| key as u16).collect())
}

/// Appends each suffix that is `bit` followed by one in `order`, those just appended included.
fn induce(order: &mut Vec<u16>, before: &[u8], bit: u8) {
    let (mut next, mut length) = (0, order.len());
    order.resize(before.len() + 1, 0);
    // Always writing, and only sometimes counting, spares a branch that cannot be predicted.
    while next < length {
        let place = order[next];
        order[length] = place.wrapping_sub(1);
        length += usize::from(before[usize::from(place)] == bit);
        next += 1;
    }
    order.truncate(length);
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ratefront_common::testing::cases(128))]
        #[test]
        fn noisy_bits_sort_as_any_bytes_do(noise in prop::collection::vec(0u8..2, 1..400), zeros in 0usize..70) {
            let bits = [&noise[..], &noise[..noise.len().min(55)], &vec![0; zeros]].concat();
            let (quick, general) = (Block::of_noisy_bits(&bits).unwrap(), Block::of_any(&bits).unwrap());
            prop_assert_eq!((quick.last_column, quick.primary_row), (general.last_column, general.primary_row));
        }
    }
}
