//! A field is denoised as a picture of all its slices, one under the other. If its noise is white, that is done
//! across each of its smooth axes, and the results are averaged.

use crate::photo::plan::Diagnosis;
use crate::views::View;
use crate::{Finding, Options, Progress};
use ratefront_numerics::raster::Raster;
use ratefront_numerics::volume::Volume;

/// The `volumes` are its channels.
fn as_picture(volumes: &[Volume]) -> Raster {
    let [depth, height, width] = volumes[0].size;
    let values =
        (0..depth * height * width).flat_map(|at| volumes.iter().map(move |volume| volume.values[at]));
    Raster { width, height: depth * height, channels: volumes.len(), values: values.collect() }
}

fn as_volumes(picture: &Raster, size: [usize; 3]) -> Vec<Volume> {
    (0..picture.channels).map(|channel| Volume { size, values: picture.channel(channel) }).collect()
}

fn turned(volumes: Vec<Volume>, turns: usize) -> Vec<Volume> {
    volumes.into_iter().map(|volume| (0..turns).fold(volume, |volume, _| volume.turned())).collect()
}

/// `may_be_computed` says that the values are not an instrument's counts. `unit` is what a level is to the user.
pub(super) fn denoise(
    channels: Vec<Vec<f32>>,
    live: &[bool],
    view: View,
    may_be_computed: bool,
    unit: f32,
    options: Options,
    progress: Progress,
) -> Finding<Vec<Vec<f32>>> {
    let (size, directions) = (view.size, if view.is_smooth_in_depth { 3 } else { 1 });
    let options =
        Options { core_seconds: options.core_seconds.map(|seconds| seconds / directions as f64), ..options };
    let given = as_picture(&channels.into_iter().map(|values| Volume { size, values }).collect::<Vec<_>>());
    let diagnosis = Diagnosis::new(given, Some(live), true, options);
    let is_white = diagnosis.accepted().map(|model| model.grain.is_white());
    // Turbulence is a random field too, and nothing in its values tells it from coloured noise.
    if may_be_computed && options.strength.is_none() && is_white == Some(false) {
        let note = "Its smooth random detail may be the field itself, and was left; --strength 1 takes it for noise.";
        return Finding { notes: vec![note.into()], ..Finding::clean("") };
    }
    let directions = if is_white == Some(true) { directions } else { 1 };
    let mut filtered = diagnosis.filtered(&diagnosis.picture, &diagnosis.inert, progress.step(0, directions));
    if let Some(mean) = &mut filtered {
        let inert =
            Volume { size, values: diagnosis.inert.iter().map(|&is_inert| is_inert.into()).collect() };
        for turns in 1..directions {
            let (volumes, inert) =
                (turned(as_volumes(&diagnosis.picture, size), turns), turned(vec![inert.clone()], turns));
            let inert: Vec<bool> = inert[0].values.iter().map(|&value| value > 0.0).collect();
            let Some(own) =
                diagnosis.filtered(&as_picture(&volumes), &inert, progress.step(turns, directions))
            else {
                continue;
            };
            let own = as_picture(&turned(as_volumes(&own, volumes[0].size), 3 - turns));
            mean.combine(&own, |mean, own| mean + (own - mean) / (turns + 1) as f32);
        }
    }
    let channels_of =
        |picture: Raster| (0..picture.channels).map(|channel| picture.channel(channel)).collect();
    diagnosis.audited(filtered, size[1], unit).map(channels_of)
}
