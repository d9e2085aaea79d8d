//! A field is denoised as a picture of all its slices, one under the other. If its noise is white, that is done
//! across each of its axes, and the results are averaged.

use super::{Channel, Finding};
use crate::array::HOLE;
use crate::array::volume::Volume;
use crate::denoise::Options;
use crate::denoise::photo::plan::{Diagnosis, Treated};
use crate::noise::Grain;
use crate::noise::raster::Raster;

/// A narrower array is taken for series.
pub(super) const LEAST_SIDE: usize = crate::noise::dct::SIDE;

/// The `volumes` are its channels.
fn as_picture(volumes: &[Volume]) -> Raster {
    let [depth, height, width] = volumes[0].size;
    let values =
        (0..depth * height * width).flat_map(|at| volumes.iter().map(move |volume| volume.values[at]));
    Raster { width, height: depth * height, channels: volumes.len(), values: values.collect() }
}

fn as_volumes(picture: &Raster, size: [usize; 3]) -> Vec<Volume> {
    let channel =
        |first: usize| picture.values.iter().skip(first).step_by(picture.channels).copied().collect();
    (0..picture.channels).map(|first| Volume { size, values: channel(first) }).collect()
}

fn turned(volumes: Vec<Volume>, turns: usize) -> Vec<Volume> {
    volumes.into_iter().map(|volume| (0..turns).fold(volume, |volume, _| volume.turned())).collect()
}

pub(super) fn treat(channels: &[Channel], options: Options) -> Finding {
    let size = channels[0].values.size;
    let views = if size[0] >= LEAST_SIDE { 3 } else { 1 };
    let options =
        Options { core_seconds: options.core_seconds.map(|seconds| seconds / views as f64), ..options };
    // A noise model follows the levels themselves.
    let levels =
        || channels.iter().map(|it| it.values.map(|value| value + it.centre as f32)).collect::<Vec<_>>();
    let has_value: Vec<bool> = channels[0].symbols.iter().map(|&symbol| symbol < HOLE).collect();
    let diagnosis = Diagnosis::new(as_picture(&levels()), Some(&has_value), options);
    let is_white = |grain| matches!(grain, Grain::White | Grain::Photons);
    let mut others = Vec::new();
    if diagnosis.accepted().is_some_and(|model| is_white(model.grain)) {
        let inert =
            Volume { size, values: diagnosis.inert.iter().map(|&is_inert| is_inert.into()).collect() };
        for turns in 1..views {
            let (volumes, inert) =
                (turned(as_volumes(&diagnosis.picture, size), turns), turned(vec![inert.clone()], turns));
            let inert: Vec<bool> = inert[0].values.iter().map(|&value| value > 0.0).collect();
            let filtered = diagnosis.filter_alike(&as_picture(&volumes), &inert);
            others.extend(filtered.map(|picture| turned(as_volumes(&picture, volumes[0].size), 3 - turns)));
        }
    }
    let Treated { picture, sigma, description, notes, .. } = diagnosis.treat(channels[0].unit);
    let averaged = |picture: Raster| {
        let mut sums = as_volumes(&picture, size);
        others.iter().for_each(|view| sums.iter_mut().zip(view).for_each(|(sum, own)| sum.add(own, 1.0)));
        let centred = |(sum, it): (&Volume, &Channel)| {
            sum.map(|sum| sum / (others.len() + 1) as f32 - it.centre as f32).values
        };
        sums.iter().zip(channels).map(centred).collect()
    };
    Finding { filtered: picture.map(averaged), sigma, description, notes }
}
