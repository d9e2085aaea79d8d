//! A field is denoised as a picture of all its slices, one under the other. If its noise is white, that is done
//! across each of its axes, and the results are averaged.

use super::{Channel, Finding};
use crate::array::volume::Volume;
use crate::array::{HOLE, Number};
use crate::denoise::Options;
use crate::denoise::photo::plan::{Diagnosis, Treated};
use crate::noise::Grain;
use crate::noise::raster::Raster;
use crate::object::Symbol;

/// A narrower array is taken for series.
pub(super) const LEAST_SIDE: usize = crate::noise::dct::SIDE;

/// Enough for the levels of 12 bits to recur, and too few for those of a float's grid.
const SAMPLED_VALUES: usize = 1 << 14;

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

/// Whether the values look like an instrument's counts, however scaled: most of their levels recur.
fn looks_counted(symbols: &[Symbol]) -> bool {
    let mut sample: Vec<Symbol> =
        symbols.iter().step_by(symbols.len().div_ceil(SAMPLED_VALUES)).copied().collect();
    sample.sort_unstable();
    let levels = sample.chunk_by(|one, other| one == other);
    2 * levels.clone().filter(|level| level.len() > 1).count() > levels.count()
}

pub(super) fn treat(channels: &[Channel], number: Number, options: Options) -> Finding {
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
    // Turbulence is a random field too, and nothing in its values tells it from coloured noise.
    let may_be_computed = number.is_float() && !looks_counted(channels[0].symbols);
    if may_be_computed
        && options.strength.is_none()
        && diagnosis.accepted().is_some_and(|model| !is_white(model.grain))
    {
        let note = "Its smooth random detail may be the field itself, and was left; --strength 1 takes it for noise.";
        return Finding { notes: vec![note.into()], ..Finding::default() };
    }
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
