//! Move to front, and the model of its ranks, which the paper leaves unsaid.
//!
//! A rank is coded as its bit length, given whether the last one was 0, 1 or more, and then as its
//! offset among the ranks of that length. This comes within a few percent of the paper's tables.

use ratefront_common::coder::Coder;

/// What one occurrence adds to a count that starts at 1. More trusts the first few sooner.
const INCREMENT: u32 = 16;
/// Counts are halved at this total. Less follows the sorted block's changes faster, but more noisily.
const HALVING_TOTAL: u32 = 8192;

#[derive(Clone, Copy)]
struct Counts<const CAPACITY: usize> {
    counts: [u32; CAPACITY],
    size: usize,
    total: u32,
}

impl<const CAPACITY: usize> Counts<CAPACITY> {
    fn new(size: usize) -> Self {
        Counts { counts: [1; CAPACITY], size, total: size as u32 }
    }

    #[inline(always)]
    fn code(&mut self, coder: &mut impl Coder, symbol: usize) -> usize {
        let symbol = match self.counts[..] {
            [zeros, ones] => coder.weighted_bit([zeros, ones], symbol == 1).into(),
            _ => coder.symbol(&self.counts, self.total, symbol),
        };
        self.counts[symbol] += INCREMENT;
        self.total += INCREMENT;
        if self.total >= HALVING_TOTAL {
            self.counts.iter_mut().for_each(|count| *count = count.div_ceil(2));
            self.total = self.counts[..self.size].iter().sum();
        }
        symbol
    }
}

pub(super) fn code_bytes(coder: &mut impl Coder, column: &mut [u8]) {
    let mut recent: [u8; 256] = std::array::from_fn(|byte| byte as u8);
    let mut widths = [Counts::<9>::new(9); 3];
    let mut offsets: [Counts<128>; 7] = std::array::from_fn(|index| Counts::new(2 << index));
    let mut last_width = 0;
    for byte in column {
        let known_rank = recent.iter().position(|other| other == byte).unwrap_or(0);
        let width =
            widths[last_width.min(2)].code(coder, (usize::BITS - known_rank.leading_zeros()) as usize);
        let rank = match width {
            0 | 1 => width,
            _ => {
                let base = 1 << (width - 1);
                base + offsets[width - 2].code(coder, known_rank.wrapping_sub(base))
            }
        };
        *byte = recent[rank];
        if rank > 0 {
            recent.copy_within(..rank, 1);
            recent[0] = *byte;
        }
        last_width = width;
    }
}

/// With two symbols, the rank says only whether the symbol changed, and a run is coded as one number: its
/// bit length, and then the leading bit of the rest.
pub(super) fn code_bits(coder: &mut impl Coder, column: &mut [u8]) {
    const WIDTHS: usize = 32;
    let mut widths = [Counts::<WIDTHS>::new(column.len().max(1).ilog2() as usize + 1); 2];
    let mut leads = [Counts::<2>::new(2); WIDTHS];
    let mut known_runs = if coder.is_decoding() { Vec::new() } else { run_ends(column) }.into_iter();
    let (mut bit, mut was_short, mut start) = (u8::from(coder.flag(column.first() == Some(&1))), false, 0);
    while start < column.len() {
        let known = known_runs.next().map_or(1, |end| end - start as u32);
        let width = widths[usize::from(was_short)].code(coder, known.ilog2() as usize);
        let mut length = 1 << width;
        if width > 0 {
            length |= (leads[width].code(coder, (known >> (width - 1) & 1) as usize) as u32) << (width - 1);
        }
        if width > 1 {
            length |= coder.uniform(1 << (width - 1), known % (1 << (width - 1)));
        }
        let end = column.len().min(start + length as usize);
        if coder.is_decoding() {
            column[start..end].fill(bit);
        }
        start = end;
        (bit, was_short) = (1 - bit, width == 0);
    }
}

/// Always writing, and only sometimes counting, spares a branch that cannot be predicted.
fn run_ends(column: &[u8]) -> Vec<u32> {
    let (mut ends, mut count) = (vec![0; column.len() + 1], 0);
    for (pair, end) in column.windows(2).zip(1..) {
        ends[count] = end;
        count += usize::from(pair[0] != pair[1]);
    }
    ends[count] = column.len() as u32;
    ends.truncate(count + 1);
    ends
}
