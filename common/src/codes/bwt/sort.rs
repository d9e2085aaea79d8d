//! The Burrows-Wheeler transform and its inverse.

use libsais::BwtConstruction;

use crate::code::CodeError;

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

    /// Noisy bits differ within a few dozen places, so their suffixes sort as plain numbers, which is quicker.
    fn of_noisy_bits(bits: &[u8]) -> Option<Block> {
        const PLACE_BITS: u32 = 16;
        /// There must be a change in every so many bits.
        const LONGEST_MEAN_RUN: usize = 12;
        let changes = || bits.windows(2).map(|pair| usize::from(pair[0] ^ pair[1])).sum::<usize>();
        if bits.is_empty() || bits.len() >> PLACE_BITS > 0 || bits.iter().fold(0, |seen, bit| seen | bit) > 1 || changes() * LONGEST_MEAN_RUN < bits.len() {
            return None;
        }
        let (mut keys, mut window) = (vec![0; bits.len()], 0u64);
        for (place, (key, &bit)) in keys.iter_mut().zip(bits).enumerate().rev() {
            window = window >> 1 | u64::from(bit) << 63;
            *key = window >> PLACE_BITS << PLACE_BITS | place as u64;
        }
        keys.sort_unstable();
        let place = |key: u64| (key % (1 << PLACE_BITS)) as usize;
        let mut ties_left = bits.len() / 4;
        for tied in keys.chunk_by_mut(|left, right| (left ^ right) >> PLACE_BITS == 0).filter(|tied| tied.len() > 1) {
            ties_left = ties_left.checked_sub(tied.len())?;
            tied.sort_unstable_by_key(|&key| &bits[place(key)..]);
        }
        let whole = keys.iter().position(|&key| place(key) == 0)?;
        keys.copy_within(..whole, 1);
        let mut last_column: Vec<u8> = keys.iter().map(|&key| bits[place(key).saturating_sub(1)]).collect();
        last_column[0] = bits[bits.len() - 1];
        Some(Block { last_column, primary_row: whole as u32 + 1 })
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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::cases(128))]
        #[test]
        fn noisy_bits_sort_as_any_bytes_do(noise in prop::collection::vec(0u8..2, 200..400), zeros in 0usize..70) {
            let bits = [&noise[..], &noise[..55], &vec![0; zeros]].concat();
            let (quick, general) = (Block::of_noisy_bits(&bits).unwrap(), Block::of_any(&bits).unwrap());
            prop_assert_eq!((quick.last_column, quick.primary_row), (general.last_column, general.primary_row));
        }
    }
}
