//! Denoising a grey or colour picture: read a noise model from it, filter under that model, and let the same
//! model choose the MSS. The filter uses none of the search's models.

mod filter;
mod groups;
mod matching;
pub(super) mod mss;
pub(super) mod plan;
mod pyramid;
#[cfg(test)]
mod tests;
mod threshold;
mod tiles;
mod tone;

use super::audit::sums::round_keeping_sums;
use super::views::View;
use super::{Estimate, Finding, Options, Progress};
use plan::Diagnosis;
use ratefront_common::hints::Hints;
use ratefront_common::object::{ImageShape, Object, Symbol};
use ratefront_numerics::raster::Raster;

pub(super) fn estimate(
    x: &Object,
    image: ImageShape,
    hints: &Hints,
    options: Options,
    progress: Progress,
) -> Estimate {
    let picture = Raster::of(x, image);
    if let Some(planes) = mosaic_planes(&picture) {
        return of_mosaic(x, picture, planes, hints, options, progress);
    }
    let diagnosis = Diagnosis::new(picture, hints.visible.as_deref(), hints.is_measurement, options);
    denoised(x, diagnosis, progress).estimate(x, |values| object_of(x, values))
}

fn mosaic_planes(picture: &Raster) -> Option<[View; 4]> {
    let whole = View::whole([1, picture.height, picture.width]);
    (picture.channels == 1).then(|| whole.mosaic_planes(&picture.values)).flatten()
}

fn of_mosaic(
    x: &Object,
    mut picture: Raster,
    planes: [View; 4],
    hints: &Hints,
    options: Options,
    progress: Progress,
) -> Estimate {
    let options = Options { core_seconds: options.core_seconds.map(|seconds| seconds / 4.0), ..options };
    let findings = [0, 1, 2, 3].map(|index| {
        let view = planes[index];
        let [_, height, width] = view.size;
        let plane = Raster { width, height, channels: 1, values: view.read(&picture.values) };
        let visible = hints.visible.as_ref().map(|visible| view.read(visible));
        let diagnosis = Diagnosis::new(plane, visible.as_deref(), hints.is_measurement, options);
        denoised(x, diagnosis, progress.step(index, planes.len()))
            .map(|plane| view.write(plane, &mut picture.values))
    });
    Finding::foremost(findings.into()).estimate(x, |()| object_of(x, picture.values))
}

/// The samples are whole numbers that `x` may have.
fn denoised(x: &Object, diagnosis: Diagnosis, progress: Progress) -> Finding<Vec<f32>> {
    let filtered = diagnosis.filtered(&diagnosis.picture, &diagnosis.inert, progress);
    let (height, peak) = (diagnosis.picture.height, x.shape().peak() as f32);
    let measured = diagnosis.is_measurement.then(|| diagnosis.picture.clone());
    let storable = |value: f32| (value + 0.5).floor().clamp(0.0, peak);
    diagnosis.audited(filtered, height, 1.0).map(|mut result| {
        let Some(given) = measured else { return result.values.into_iter().map(storable).collect() };
        for channel in 0..result.channels {
            let mut own = result.channel(channel);
            round_keeping_sums(&given.channel(channel), &mut own, storable);
            result.set_channel(channel, own);
        }
        result.values
    })
}

fn object_of(x: &Object, values: Vec<f32>) -> Object {
    Object::trusted(x.shape(), values.into_iter().map(|value| value as Symbol).collect())
}
