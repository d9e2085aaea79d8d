//! How often each ring of eight neighbours holds each centre, on a page of two colours.
//!
//! Random flips turn a known share of the centres in any ring. A centre that is about that rare is a flip, and one
//! that is far commoner belongs to the page (the discrete universal denoiser: Weissman and others, 2005).

use ratefront_common::object::{Depth, Object, Symbol};

/// A ring is a bit for each neighbour.
pub(super) const RING_IS_ONES: u8 = u8::MAX;
/// A centre is likelier flipped than not while it is under this many times as common as flips alone would make it.
const FLIPPED_BELOW: f64 = 2.0;
/// It is surely the page's own above this many times, and this many sightings more.
const OWN_ABOVE: f64 = 3.0;
const CHANCE_SIGHTINGS: f64 = 2.0;

pub(super) struct Rings<'a> {
    pub width: usize,
    pub height: usize,
    page: &'a Object,
    /// By pixel. Beyond the border the page is taken to repeat from the other side.
    rings: Vec<u8>,
    /// By ring and centre.
    counts: [[u64; 2]; 256],
}

impl<'a> Rings<'a> {
    /// None unless `page` is bilevel.
    pub fn of(page: &'a Object) -> Option<Rings<'a>> {
        let image = page.shape().image().filter(|image| image.depth == Depth::Bilevel)?;
        let (width, height) = (image.width as usize, image.height as usize);
        let (mut rings, mut counts) = (Vec::with_capacity(image.pixels()), [[0; 2]; 256]);
        let around = |at: usize, size: usize| [(at + size - 1) % size, at, (at + 1) % size];
        for row in 0..height {
            let [above, own, below] = around(row, height).map(|row| &page.symbols()[row * width..][..width]);
            for [left, middle, right] in (0..width).map(|column| around(column, width)) {
                let sides = [above, own, below].into_iter().flat_map(|line| [line[left], line[right]]);
                let ring =
                    sides.chain([above[middle], below[middle]]).fold(0, |ring, bit| ring << 1 | bit as u8);
                counts[usize::from(ring)][own[middle] as usize] += 1;
                rings.push(ring);
            }
        }
        Some(Rings { width, height, page, rings, counts })
    }

    /// Each pixel's ring and centre, row by row.
    pub fn iter(&self) -> impl Iterator<Item = (u8, u8)> {
        self.rings.iter().zip(self.page.symbols()).map(|(&ring, &centre)| (ring, centre as u8))
    }

    pub fn count(&self, ring: u8) -> u64 {
        self.counts[usize::from(ring)].iter().sum()
    }

    pub fn count_with(&self, ring: u8, centre: u8) -> u64 {
        self.counts[usize::from(ring)][usize::from(centre)]
    }

    pub fn lone_pixels(&self) -> u64 {
        self.count_with(0, 1) + self.count_with(RING_IS_ONES, 0)
    }

    /// Whether the blank areas, of either colour, are large enough to show that under `share` of their pixels are
    /// specks. A hole where strokes meet is in no blank area.
    pub fn has_fewer_specks_than(&self, share: f64) -> bool {
        let (mut blank, mut specks) = (0u64, 0u64);
        let inner = self.iter().enumerate().take(self.rings.len().saturating_sub(2 * self.width));
        for (at, (ring, centre)) in inner.skip(2 * self.width) {
            let is_alike = |step: usize| self.rings[at - step] == ring && self.rings[at + step] == ring;
            if [0, RING_IS_ONES].contains(&ring) && is_alike(2) && is_alike(2 * self.width) {
                blank += 1;
                specks += u64::from(ring != centre * RING_IS_ONES);
            }
        }
        (specks.max(1) as f64) < share * blank as f64
    }

    /// The page with its likely flips turned back.
    pub fn cleaned(&self, flip_share: f64) -> Object {
        let symbols = self.iter().map(|(ring, centre)| {
            let flips = flip_share * (1.0 - flip_share) * self.count(ring) as f64;
            Symbol::from(centre ^ u8::from((self.count_with(ring, centre) as f64) < FLIPPED_BELOW * flips))
        });
        Object::trusted(self.page.shape(), symbols.collect())
    }

    /// The pixels on the edges of `estimate` that it changed, though flips do not explain them.
    pub fn wrongly_smoothed(&self, estimate: &Rings, flip_share: f64) -> Vec<usize> {
        let is_wrong = |((ring, centre), (new_ring, new_centre)): ((u8, u8), (u8, u8))| {
            let flips = flip_share * self.count(ring) as f64;
            centre != new_centre
                && new_ring != new_centre * RING_IS_ONES
                && self.count_with(ring, centre) as f64 > OWN_ABOVE * flips + CHANCE_SIGHTINGS
        };
        self.iter()
            .zip(estimate.iter())
            .enumerate()
            .filter(|&(_, pair)| is_wrong(pair))
            .map(|(at, _)| at)
            .collect()
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use ratefront_common::object::{ImageShape, Shape};

    pub fn drawn(side: usize, mut is_ink: impl FnMut(usize, usize) -> bool) -> Object {
        let image =
            ImageShape { width: side as u32, height: side as u32, colour: false, depth: Depth::Bilevel };
        let symbols = (0..side * side).map(|at| Symbol::from(!is_ink(at / side, at % side)));
        Object::trusted(Shape::Image(image), symbols.collect())
    }

    fn is_bar(row: usize, _: usize) -> bool {
        (4..8).contains(&(row % 10))
    }

    fn is_serif(row: usize, column: usize) -> bool {
        row % 10 == 3 && column % 10 == 5
    }

    fn is_speck(row: usize, column: usize) -> bool {
        [(11, 20), (50, 71), (66, 30)].contains(&(row, column))
    }

    fn speckled() -> Object {
        drawn(100, |row, column| (is_bar(row, column) || is_serif(row, column)) != is_speck(row, column))
    }

    #[test]
    fn rare_centres_go_and_common_ones_stay() {
        let clean = drawn(100, |row, column| is_bar(row, column) || is_serif(row, column));
        assert_eq!(Rings::of(&speckled()).unwrap().cleaned(0.001), clean);
    }

    #[test]
    fn specks_are_counted_in_blank_areas_alone() {
        let has_few = |page: Object, share| Rings::of(&page).unwrap().has_fewer_specks_than(share);
        let is_hole = |row: usize, column: usize| row % 20 == 1 && column.is_multiple_of(10);
        let strokes = || drawn(100, |row, column| row % 20 < 3 && !is_hole(row, column));
        assert!(has_few(strokes(), 1e-3));
        assert!(!has_few(strokes(), 1e-5), "the page is too small to show that");
        assert!(!has_few(drawn(100, is_hole), 1e-3));
        assert!(!has_few(drawn(100, |row, column| !is_hole(row, column)), 1e-3));
    }

    #[test]
    fn an_estimate_without_serifs_gets_them_back_but_no_specks() {
        let (x, smooth) = (speckled(), drawn(100, is_bar));
        let serifs: Vec<usize> = (0..100 * 100).filter(|at| is_serif(at / 100, at % 100)).collect();
        assert_eq!(Rings::of(&x).unwrap().wrongly_smoothed(&Rings::of(&smooth).unwrap(), 0.001), serifs);
    }
}
