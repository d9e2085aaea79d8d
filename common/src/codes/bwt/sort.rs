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
