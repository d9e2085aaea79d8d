//! A mark's shape with a word for each row, so that two are compared quickly.

use super::bitmap::{Bitmap, Corner};

/// The longest side of a mark, and of a class's prototype. Either can be shifted by [`MOST_SHIFT`] within a word.
pub(super) const LONGEST_SIDE: usize = 112;
pub(super) const MOST_SHIFT: i32 = 6;

#[derive(Clone, Debug)]
pub(super) struct Silhouette {
    /// The lowest bit is the leftmost pixel.
    rows: Vec<u128>,
    pub width: usize,
    pub ink: u32,
    /// The sides of its pixels at which ink meets paper. A mark's bits are about in proportion.
    pub outline: u32,
    /// The centre of its ink, across and down.
    centre: [f32; 2],
}

fn set_bits(mut word: u128) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let place = (word != 0).then(|| word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        place
    })
}

impl Silhouette {
    pub fn new(rows: Vec<u128>) -> Silhouette {
        let (mut ink, mut outline, mut sums, mut above) = (0, 0, [0; 2], 0);
        for (down, &row) in rows.iter().chain([&0]).enumerate() {
            ink += row.count_ones();
            outline += (row ^ row << 1).count_ones() + (row ^ above).count_ones();
            set_bits(row).for_each(|across| sums = [sums[0] + across, sums[1] + down]);
            above = row;
        }
        let width = rows.iter().map(|row| u128::BITS - row.leading_zeros()).max().unwrap_or(0) as usize;
        Silhouette { width, ink, outline, centre: sums.map(|sum| sum as f32 / ink.max(1) as f32), rows }
    }

    pub fn height(&self) -> usize {
        self.rows.len()
    }

    pub fn bitmap(&self) -> Bitmap {
        let mut bitmap = Bitmap::blank(self.width, self.height());
        self.pixels().for_each(|(across, down)| bitmap.ink[down * self.width + across] = true);
        bitmap
    }

    /// Where it has ink, across and down.
    pub fn pixels(&self) -> impl Iterator<Item = (usize, usize)> {
        self.rows.iter().enumerate().flat_map(|(down, &row)| set_bits(row).map(move |across| (across, down)))
    }

    /// Where its corner lies from that of `other`, if their centres are to meet.
    pub fn centred_on(&self, other: &Silhouette) -> Corner {
        let shift = |axis: usize| {
            ((other.centre[axis] - self.centre[axis]).round() as i32).clamp(1 - MOST_SHIFT, MOST_SHIFT - 1)
        };
        Corner { left: shift(0), top: shift(1) }
    }

    /// The pixels that differ from `other`, with this one's corner at `shift` from its. One counts again for each
    /// square of four that differ, since a thick difference is another glyph, and a thin one only a rough edge.
    /// It gives up once past `limit`.
    pub fn unlikeness(&self, other: &Silhouette, shift: Corner, limit: u32) -> u32 {
        const THICK_WEIGHT: u32 = 2;
        let row = |shape: &Silhouette, at: i32| shape.rows.get(at as usize).copied().unwrap_or(0);
        let (mut sum, mut above) = (0, 0);
        for at in shift.top.min(0)..(other.height() as i32).max(shift.top + self.height() as i32) {
            let differing =
                row(self, at - shift.top) << (MOST_SHIFT + shift.left) ^ row(other, at) << MOST_SHIFT;
            let pairs = differing & above;
            sum += differing.count_ones() + THICK_WEIGHT * (pairs & pairs << 1).count_ones();
            if sum > limit {
                break;
            }
            above = differing;
        }
        sum
    }
}
