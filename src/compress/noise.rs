//! The noise that `sigma` and `--mss` are measured against.

use ratefront_common::array::{Number, Outline};
use ratefront_denoise::noise_level;
use ratefront_formats::dataset::floats_of;

use super::plan::Plan;
use crate::dataset::Variables;
use crate::{Error, Object, Result};

/// A variable's noise is read in this many places, each with at most this many values.
const SAMPLES: usize = 3;
const SAMPLE_VALUES: usize = 1 << 18;

/// The least that is found in a few of its blocks. None unless most of those that have values show noise.
pub(super) fn of_variable(source: &dyn Variables, plan: &Plan) -> Result<Option<f64>> {
    let Some(meaning) = &plan.meaning else { return Ok(None) };
    let (blocks, mut found) = (plan.cut.blocks(), Vec::new());
    let samples = SAMPLES.min(blocks);
    for sample in 0..samples {
        let mut slab = plan.cut.slab_of((2 * sample + 1) * blocks / (2 * samples));
        // An array has three axes beside its channels.
        let long: Vec<usize> = (0..slab.count.len()).filter(|&axis| slab.count[axis] > 1).collect();
        long.iter().rev().skip(3).for_each(|&axis| slab.count[axis] = 1);
        while let Some(&axis) =
            long.iter().max_by_key(|&&axis| slab.count[axis]).filter(|_| slab.elements() > SAMPLE_VALUES)
        {
            (slab.start[axis], slab.count[axis]) =
                (slab.start[axis] + slab.count[axis] / 4, slab.count[axis] / 2);
        }
        let stored = source.read(plan.variable, &slab)?;
        let values: Vec<f64> = floats_of(meaning.number, &stored)
            .map(|value| if meaning.is_missing(value) { f64::NAN } else { value })
            .collect();
        if values.iter().any(|value| value.is_finite()) {
            // Packed integers are most often a computed field, and no instrument's counts.
            let number = if meaning.calibration.is_some() { Number::F64 } else { meaning.number };
            slab.count.retain(|&length| length > 1);
            let object =
                Object::from_values(Outline::new(number, slab.count), values).map_err(Error::system)?;
            found.push(noise_level(&object));
        }
    }
    let is_noisy = 2 * found.iter().flatten().count() > found.len();
    let least = found.into_iter().flatten().reduce(f64::min).filter(|_| is_noisy);
    Ok(least.map(|sigma| sigma * meaning.calibration.map_or(1.0, |it| it.scale.abs())))
}

pub(super) fn none_found(name: &str) -> Error {
    let name = crate::wording::printable(name);
    Error::Setting(format!(
        "no noise is found in {name}, so sigma and --mss do not apply; give another bound"
    ))
}
