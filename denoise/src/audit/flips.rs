//! The audit of noise that makes single symbols wrong. Its errors fall at random, so their counts in cells must follow
//! Poisson's law (the quadrat test).

use super::Misfit;

/// The errors that a small and a large cell hold in the mean. Small cells show dithering, and large ones shading.
const FINE_COUNT: f64 = 2.0;
const COARSE_COUNT: f64 = 24.0;
/// The bounds on the variance of their counts, over that of random errors.
const LEAST_FINE_DISPERSION: f64 = 0.62;
const MOST_COARSE_DISPERSION: f64 = 3.0;
/// Fewer cells than this tell nothing.
const FEWEST_CELLS: usize = 6;
/// In a cell with this many times the usual count, more of the changes are wrong than right.
const CROWDED_RATIO: f64 = 2.0;
/// A count may pass that by this many of its standard deviations.
const CHANCE_DEVIATIONS: f64 = 2.0;

struct Cells {
    side: usize,
    across: usize,
    width: usize,
    /// Of each cell that is whole, in rows.
    counts: Vec<f64>,
}

impl Cells {
    fn new(places: &[usize], width: usize, height: usize, mean_count: f64) -> Cells {
        let side = (mean_count * (width * height) as f64 / places.len() as f64).sqrt().ceil() as usize;
        let across = width / side;
        let mut cells = Cells { side, across, width, counts: vec![0.0; across * (height / side)] };
        for &place in places {
            if let Some(cell) = cells.of(place) {
                cells.counts[cell] += 1.0;
            }
        }
        cells
    }

    fn of(&self, place: usize) -> Option<usize> {
        let (row, column) = (place / self.width / self.side, place % self.width / self.side);
        Some(row * self.across + column).filter(|&cell| column < self.across && cell < self.counts.len())
    }

    /// The index of dispersion of the counts that pass `is_counted`, and its standard error.
    fn dispersion(&self, is_counted: impl Fn(f64) -> bool) -> Option<(f64, f64)> {
        let counts: Vec<f64> = self.counts.iter().copied().filter(|&count| is_counted(count)).collect();
        let cells = counts.len() as f64;
        let mean = counts.iter().sum::<f64>() / cells;
        let variance = counts.iter().map(|count| (count - mean).powi(2)).sum::<f64>() / (cells - 1.0);
        let at_random = mean * (1.0 - mean / (self.side * self.side) as f64);
        (counts.len() >= FEWEST_CELLS).then(|| (variance / at_random, (2.0 / cells).sqrt()))
    }
}

/// Takes the `places` that were changed in a picture, and returns those where the input must be put back.
pub(crate) fn audit(places: &[usize], width: usize, height: usize) -> Result<Vec<usize>, Misfit> {
    if places.is_empty() {
        return Ok(Vec::new());
    }
    let coarse = Cells::new(places, width, height, COARSE_COUNT);
    // A margin without a speck was added afterwards, and says nothing of the noise.
    let mut struck: Vec<f64> = coarse.counts.iter().copied().filter(|&count| count > 0.0).collect();
    struck.sort_by(f64::total_cmp);
    let Some(&usual) = struck.get(struck.len() / 2).filter(|_| coarse.counts.len() >= FEWEST_CELLS) else {
        return Ok(Vec::new());
    };
    let most = CROWDED_RATIO * usual + CHANCE_DEVIATIONS * usual.sqrt();
    let is_crowded = |place: &usize| coarse.of(*place).is_some_and(|cell| coarse.counts[cell] > most);
    let crowded: Vec<usize> = places.iter().copied().filter(is_crowded).collect();
    let coarse_dispersion = coarse.dispersion(|count| count > 0.0 && count <= most);
    let fine_dispersion = Cells::new(places, width, height, FINE_COUNT).dispersion(|_| true);
    if 2 * crowded.len() > places.len()
        || 3 * struck.len() < 2 * coarse.counts.len()
        || coarse_dispersion.is_some_and(|(own, chance)| own > MOST_COARSE_DISPERSION + chance)
    {
        Err(Misfit::Clustered)
    } else if fine_dispersion.is_some_and(|(own, chance)| own < LEAST_FINE_DISPERSION - chance) {
        Err(Misfit::TooEven)
    } else {
        Ok(crowded)
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;

    const SIDE: usize = 300;

    fn audited(chance: impl Fn(usize, usize) -> f64) -> Result<Vec<usize>, Misfit> {
        let mut random = ratefront_common::random::seeded(&[1]);
        let places: Vec<usize> =
            (0..SIDE * SIDE).filter(|at| random.random_bool(chance(at / SIDE, at % SIDE))).collect();
        audit(&places, SIDE, SIDE)
    }

    #[test]
    fn random_errors_pass_and_a_halftone_among_them_is_put_back() {
        for share in [0.002, 0.03, 0.3] {
            assert_eq!(audited(|_, _| share), Ok(Vec::new()), "{share}");
        }
        let restored = audited(|row, column| if row < 50 && column < 50 { 0.4 } else { 0.03 }).unwrap();
        assert!(restored.len() > 900 && restored.iter().all(|at| at / SIDE < 80 && at % SIDE < 80));
    }

    #[test]
    fn shading_dots_in_one_half_and_a_lattice_fail_as_a_whole() {
        assert_eq!(audited(|row, _| row as f64 / 600.0), Err(Misfit::Clustered));
        assert_eq!(audited(|row, _| if row < 150 { 0.02 } else { 0.0 }), Err(Misfit::Clustered));
        assert_eq!(audited(|row, column| f64::from(row % 4 == 0 && column % 4 == 0)), Err(Misfit::TooEven));
    }
}
