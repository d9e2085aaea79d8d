//! The MSS under a noise model: the model of the front whose rate and residual cost least together.

use std::collections::BTreeMap;

use super::plan::Diagnosis;
use crate::noise::Grain;
use crate::noise::price::Price;
use crate::{Models, NoiseChoice, Noisy};
use ratefront_common::code::CodeError;
use ratefront_common::object::ImageShape;
use ratefront_numerics::raster::Raster;

/// The paper's MSS stays if the noise is white, and its mean squared error is within this factor of the variance.
const AGREEMENT: f64 = 1.6;
/// About what one core spends on decoding and pricing a sample, in seconds.
const PRICING_SECONDS: f64 = 0.6e-6;
/// The share of the time at hand that pricing may take, and the most models that are priced.
const PRICINGS_SHARE: f64 = 0.2;
const MOST_PRICED: usize = 12;
/// Fewer than this cannot find the least.
const FEWEST_PRICED: usize = 4;
/// The MSS's mean squared error is sought between these multiples of the noise's variance.
const ERROR_RANGE: std::ops::RangeInclusive<f64> = 0.02..=3.0;

/// Its place in the front, unless the paper's stays.
pub(crate) fn choose(input: &Noisy, models: &Models, image: ImageShape) -> Result<Option<usize>, CodeError> {
    let Noisy { x, hints, options, .. } = input;
    let diagnosis =
        Diagnosis::new(Raster::of(x, image), hints.visible.as_deref(), hints.is_measurement, *options);
    let Some(model) = diagnosis.accepted().filter(|_| options.noise == NoiseChoice::Auto) else {
        return Ok(None);
    };
    let (problem, front, noisy) = (models.problem, models.front, &diagnosis.picture);
    let live = diagnosis.inert.iter().filter(|&&is_inert| !is_inert).count() * noisy.channels;
    let noise_energy = f64::from(model.sigma(noisy, &diagnosis.inert)).powi(2) * live as f64;
    let error = |candidate: &ratefront_common::candidate::Candidate| {
        candidate.trade_off().distortion.0 as f64 / noise_energy
    };
    if model.grain == Grain::White && (1.0 / AGREEMENT..AGREEMENT).contains(&error(models.mss)) {
        return Ok(None);
    }
    let is_contender = |&place: &usize| {
        ERROR_RANGE.contains(&error(&front[place])) && problem.may_be_mss(front[place].main_code())
    };
    let places: Vec<usize> = (0..front.len()).filter(is_contender).collect();
    let rate = |place: usize| front[place].trade_off().rate.bits();
    let seconds = PRICINGS_SHARE * options.core_seconds.unwrap_or(f64::INFINITY);
    let affordable = ((seconds / (PRICING_SECONDS * noisy.values.len() as f64)) as usize).min(MOST_PRICED);
    if model.grain == Grain::White || affordable < FEWEST_PRICED {
        // As white noise, a residual is priced by its distortion alone.
        let bits = |&place: &usize| {
            rate(place) + error(&front[place]) * live as f64 * std::f64::consts::LOG2_E / 2.0
        };
        return Ok(places.into_iter().min_by(|one, other| bits(one).total_cmp(&bits(other))));
    }
    let price = Price::new(noisy, &diagnosis.inert, model);
    let bits = |at: usize| {
        Ok::<_, CodeError>(
            rate(places[at]) + price.bits(&Raster::of(&problem.decode(&front[places[at]])?, image)),
        )
    };
    Ok(least(places.len(), affordable, bits)?.map(|at| places[at]))
}

/// Ternary search of a roughly convex `cost` over `0..count`, with about `budget` calls.
fn least<E>(
    count: usize,
    budget: usize,
    mut cost: impl FnMut(usize) -> Result<f64, E>,
) -> Result<Option<usize>, E> {
    let (mut known, mut range) = (BTreeMap::new(), 0..count);
    while known.len() < budget && !range.is_empty() {
        let (lower, upper) =
            (range.start + (range.len() - 1) * 3 / 8, range.end - 1 - (range.len() - 1) * 3 / 8);
        for at in [lower, upper] {
            if let std::collections::btree_map::Entry::Vacant(entry) = known.entry(at) {
                entry.insert(cost(at)?);
            }
        }
        range = if known[&lower] <= known[&upper] { range.start..upper } else { lower + 1..range.end };
    }
    Ok(known.into_iter().min_by(|one, other| one.1.total_cmp(&other.1)).map(|(at, _)| at))
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_least_of_a_convex_cost_is_found() {
        for count in 1..40 {
            for best in 0..count {
                let found = super::least(count, 16, |at| Ok::<_, ()>(at.abs_diff(best) as f64));
                assert_eq!(found, Ok(Some(best)), "among {count}");
            }
        }
    }
}
