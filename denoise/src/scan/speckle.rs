//! Reads a page's speckle from the page alone.
//!
//! A good code spends hardly more on flipped pixels than a sphere does, so on dense print the MSS may stay at x
//! however speckled that is. But flips that fall at random can be told from dithering, which is more even, and from
//! shading or dirt, which is less so, by counting lone pixels in squares (the quadrat test).

use super::rings::{RING_IS_ONES, Rings};

/// Fewer lone pixels than this cannot show that they fall at random.
const FEWEST_SPECKS: f64 = 200.0;
/// Above this share of flips too little is flat to read them from.
const MOST_FLIPS: f64 = 0.25;
/// Small squares, of this many specks each, show dithering. Their variance must be this near that of random flips.
const FINE_SPECKS: f64 = 2.0;
const FINE_DISPERSION: std::ops::Range<f64> = 0.7..1.25;
/// Large squares show shading, which in small ones may just make up for the evenness of its dithering.
const COARSE_SPECKS: f64 = 16.0;
const MOST_COARSE_DISPERSION: f64 = 1.7;
/// Two flips side by side hide each other, which adds about this many times their share to the variance.
const CROWDING: f64 = 5.0;

/// The share of flipped pixels, if they fall at random all over the page.
pub(super) fn flip_share(rings: &Rings) -> Option<f64> {
    let paper = u8::from(rings.count(RING_IS_ONES) > rings.count(0));
    let paper_ring = paper * RING_IS_ONES;
    let specks = rings.count_with(paper_ring, 1 - paper) as f64;
    let share = specks / rings.count(paper_ring) as f64;
    if specks < FEWEST_SPECKS || share > MOST_FLIPS {
        return None;
    }
    let dispersion = |specks_a_square: f64| {
        let side = (specks_a_square * (rings.width * rings.height) as f64 / specks).sqrt().ceil() as usize;
        let across = rings.width.div_ceil(side);
        let mut excesses = vec![0.0; across * rings.height.div_ceil(side)];
        for (at, (_, centre)) in rings.iter().enumerate().filter(|(_, (ring, _))| *ring == paper_ring) {
            let square = at / rings.width / side * across + at % rings.width / side;
            excesses[square] += f64::from(centre != paper) - share;
        }
        let variance_at_random = specks * (1.0 - share) * (1.0 + CROWDING * share);
        excesses.iter().map(|excess| excess * excess).sum::<f64>() / variance_at_random
    };
    (FINE_DISPERSION.contains(&dispersion(FINE_SPECKS)) && dispersion(COARSE_SPECKS) < MOST_COARSE_DISPERSION)
        .then_some(share)
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::super::rings::tests::drawn;
    use super::*;

    fn found(mut is_ink: impl FnMut(usize, usize, f64) -> bool) -> Option<f64> {
        let mut random = ratefront_common::random::seeded(&[1]);
        flip_share(&Rings::of(&drawn(400, |row, column| is_ink(row, column, random.random()))).unwrap())
    }

    #[test]
    fn random_flips_are_measured() {
        for share in [0.005, 0.05, 0.15] {
            let measured = found(|row, _, draw| (row % 20 < 4) != (draw < share)).unwrap();
            assert!((measured / share - 1.0).abs() < 0.15, "{measured} for {share}");
        }
    }

    #[test]
    fn dithering_shading_and_a_few_specks_are_not_speckle() {
        let is_dot = |row: usize, column: usize| row.is_multiple_of(6) && column.is_multiple_of(6);
        assert_eq!(found(|row, column, _| is_dot(row, column)), None);
        assert_eq!(found(|row, column, _| row > 100 && is_dot(row, column)), None);
        assert_eq!(found(|row, _, draw| draw < row as f64 / 8000.0), None);
        assert_eq!(found(|_, _, draw| draw < 0.0005), None);
        assert_eq!(found(|_, _, draw| draw < 0.5), None);
    }
}
