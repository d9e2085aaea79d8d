//! How far a rival's curve lies from the front.

/// The logarithm of the bits, and the PSNR, both rising.
pub(super) struct Curve(Vec<[f64; 2]>);

/// The rates, in bits a pixel, at which codecs are usually compared.
const USUAL_RATES: [f64; 4] = [0.25, 0.5, 1.0, 2.0];
/// The BD-rate is a mean over this many qualities.
const QUALITY_STEPS: usize = 64;
const RATE: usize = 0;
const QUALITY: usize = 1;

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

/// The points, as bits and distortion, that no other dominates, by rising rate.
pub(super) fn undominated(mut points: Vec<(f64, f64)>) -> Vec<(f64, f64)> {
    points.sort_by(|left, right| left.0.total_cmp(&right.0).then(left.1.total_cmp(&right.1)));
    points.dedup_by(|richer, kept| richer.1 >= kept.1);
    points
}

impl Curve {
    /// From bits and PSNR. A lossless point has no place on it.
    pub fn new(points: impl Iterator<Item = (f64, f64)>) -> Curve {
        Curve(
            points
                .filter(|(_, decibels)| decibels.is_finite())
                .map(|(bits, decibels)| [bits.max(1.0).ln(), decibels])
                .collect(),
        )
    }

    /// The other coordinate where the curve has `value` on `axis`.
    fn at(&self, axis: usize, value: f64) -> Option<f64> {
        let after = self.0.partition_point(|point| point[axis] < value);
        let high = self.0.get(after)?;
        if high[axis] == value {
            return Some(high[1 - axis]);
        }
        let low = self.0.get(after.checked_sub(1)?)?;
        Some(
            low[1 - axis] + (high[1 - axis] - low[1 - axis]) * (value - low[axis]) / (high[axis] - low[axis]),
        )
    }

    /// The mean dB by which this lies above `rival`: at the usual rates that both reach, or failing those at the rival's own.
    pub fn decibels_above(&self, rival: &Curve, pixels: f64) -> Option<f64> {
        let gap = |rate: f64| Some(self.at(RATE, rate)? - rival.at(RATE, rate)?);
        mean(USUAL_RATES.into_iter().filter_map(|rate| gap((rate * pixels).ln())))
            .or_else(|| mean(rival.0.iter().filter_map(|point| gap(point[RATE]))))
    }

    /// Bjøntegaard's delta rate: the share more bits that `rival` needs, in the mean over the qualities that both reach.
    pub fn extra_rate_of(&self, rival: &Curve) -> Option<f64> {
        let (low, high) = (rival.0.first()?[QUALITY], rival.0.last()?[QUALITY]);
        let qualities =
            (0..=QUALITY_STEPS).map(|step| low + (high - low) * step as f64 / QUALITY_STEPS as f64);
        mean(qualities.filter_map(|quality| Some(rival.at(QUALITY, quality)? - self.at(QUALITY, quality)?)))
            .map(f64::exp_m1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rival_that_needs_twice_the_bits_is_one_doubling_behind() {
        let curve = |factor: f64| {
            Curve::new((0..8).map(|doublings| {
                (factor * 100.0 * f64::from(1 << doublings), 20.0 + 5.0 * f64::from(doublings))
            }))
        };
        assert!((curve(1.0).decibels_above(&curve(2.0), 1000.0).unwrap() - 5.0).abs() < 1e-9);
        assert!((curve(1.0).extra_rate_of(&curve(2.0)).unwrap() - 1.0).abs() < 1e-9);
    }
}
