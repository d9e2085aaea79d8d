//! PNG as the code: the best picture that a PNG file can hold in so many bytes.
//!
//! A refinement draws a palette's size, a filter and a price for bits. It never dithers. It flattens the
//! filter's residuals, or lengthens deflate's matches, and the real file's size decides.

mod file;
mod flatten;
mod palette;

use std::collections::hash_map::Entry;
use std::sync::Arc;

use png::Filter;
use rand::Rng;
use ratefront_common::code::{
    Code, CodeError, CodeInfo, Codec, Decoded, Description, Fit, Harvest, Plan, Refinement,
};
use ratefront_common::distortion::Measure;
use ratefront_common::object::{Depth, Object, Shape, Side};
use ratefront_common::random::Random;
use ratefront_common::units::{Rate, Work};
use rustc_hash::FxHashMap;

use super::matches::{CostModel, lengthen};
use super::stream::{description_of, plan_for, step_for, symbol_penalty};
use file::{Pixel, object_of, pixels_of};
use flatten::{OPTIONS, flatten_indices, flatten_samples};
use ratefront_codes::image_shape;

const MOST_COLOURS: usize = 256;
const FILTERS: [Filter; 4] = [Filter::Sub, Filter::Up, Filter::Paeth, Filter::Paeth];
/// The work of writing a file, for each sample.
const WRITING_WORK: u64 = 6;
/// The work of choosing its indices, for each sample.
const INDEXING_WORK: u64 = 10;

pub(super) struct Png;

fn bilevel_palette() -> Vec<Pixel> {
    vec![[0; 3], [1; 3]]
}

impl Code for Png {
    fn info(&self) -> CodeInfo {
        super::whole_file("png", 8)
    }

    fn fit(&self, x: &Object, _measure: Measure, _side: &Side) -> Fit {
        if x.shape().image().is_some() { Fit::OnRequest } else { Fit::Never("images") }
    }

    fn prepare(&self, shape: Shape, _side: &Arc<Side>) -> Result<Arc<dyn Codec>, CodeError> {
        image_shape(shape).map(|_| Arc::new(Png) as Arc<dyn Codec>)
    }
}

impl Codec for Png {
    fn decode(&self, shape: Shape, body: &[u8]) -> Result<Decoded, CodeError> {
        Ok(Decoded { object: file::read(body, image_shape(shape)?)?, rate: Rate::from_bytes(body.len()) })
    }

    fn describe(&self, y: &Object) -> Result<Option<Description>, CodeError> {
        let image = image_shape(y.shape())?;
        let pixels = pixels_of(y, image);
        let mut palette = if image.depth == Depth::Bilevel {
            bilevel_palette()
        } else {
            Vec::from_iter(rustc_hash::FxHashSet::from_iter(pixels.iter().copied()))
        };
        let mut files = Vec::new();
        if image.depth != Depth::Sixteen && palette.len() <= MOST_COLOURS {
            palette::sort(&mut palette);
            let index_of: FxHashMap<Pixel, u8> = palette.iter().copied().zip(0..=u8::MAX).collect();
            files.push(file::indexed(
                image,
                &palette,
                &pixels.iter().map(|pixel| index_of[pixel]).collect::<Vec<_>>(),
                (Filter::NoFilter, true),
            )?);
        }
        if image.depth != Depth::Bilevel {
            files.push(file::direct(y, image, Filter::Adaptive)?);
        }
        Ok(files.into_iter().min_by_key(Vec::len).map(description_of))
    }

    fn describing_work(&self, symbols: usize) -> Work {
        Work(4000 + 2 * WRITING_WORK * symbols as u64)
    }

    fn plan(&self, x: &Object, measure: Measure) -> Option<Plan> {
        Some(plan_for(x, measure))
    }

    fn refine(
        &self,
        task: &Refinement,
        random: &mut Random,
        harvest: &mut dyn Harvest,
    ) -> Result<Work, CodeError> {
        let (image, x, step) = (image_shape(task.x.shape())?, task.x.symbols(), step_for(task, random));
        let filter = FILTERS[random.random_range(0..FILTERS.len() as u32) as usize];
        let levels =
            (f64::from(image.depth.peak() + 1) / f64::from(step)).powf(if image.colour { 1.6 } else { 1.0 });
        let mut work = Work(4000 + WRITING_WORK * x.len() as u64);
        let (file, y) = if image.depth == Depth::Sixteen
            || image.depth == Depth::Eight && random.random_bool(if levels > 100.0 { 0.7 } else { 0.1 })
        {
            let y = Object::new(
                task.x.shape(),
                flatten_samples(x, image, filter, (step, random.random_range(0.25..0.5))),
            )?;
            (file::direct(&y, image, filter)?, y)
        } else {
            let pixels = pixels_of(task.x, image);
            let count = ((levels * random.random_range(0.4..1.3)) as usize).clamp(2, MOST_COLOURS);
            // A palette that just misses a smaller index wastes the larger one.
            let count = [4, 16]
                .into_iter()
                .find(|&full| (full..full * 3 / 2).contains(&count) && random.random_bool(0.5))
                .unwrap_or(count);
            let mut palette = if image.depth == Depth::Bilevel {
                bilevel_palette()
            } else {
                palette::choose(&pixels, count)
            };
            let (indices, written, choosing) = choose_indices(task, (&pixels, &palette), filter, random);
            if image.depth != Depth::Bilevel && task.measure == Measure::Euclidean {
                palette::recentre(&mut palette, &pixels, indices.iter().copied());
            }
            work += choosing;
            let y = object_of(indices.iter().map(|&index| palette[usize::from(index)]), image)?;
            (file::indexed(image, &palette, &indices, (written, random.random_bool(0.5)))?, y)
        };
        harvest.offer_independent(description_of(file), &y);
        Ok(work)
    }
}

/// Each pixel's index, and the filter to write them with.
fn choose_indices(
    task: &Refinement,
    (pixels, palette): (&[Pixel], &[Pixel]),
    filter: Filter,
    random: &mut Random,
) -> (Vec<u8>, Filter, Work) {
    let (width, channels) =
        task.x.shape().image().map_or((1, 1), |image| (image.width as usize, image.channels()));
    let penalty = |pixel: Pixel, index: u8| {
        let samples = pixel.into_iter().zip(palette[usize::from(index)]).take(channels);
        task.slope.0 as f32
            * samples.map(|(wanted, sample)| symbol_penalty(task.measure, wanted, sample)).sum::<f32>()
    };
    let mut known: FxHashMap<Pixel, [(u8, f32); OPTIONS]> = FxHashMap::default();
    let options_of = |&pixel: &Pixel| match known.entry(pixel) {
        Entry::Occupied(entry) => *entry.get(),
        Entry::Vacant(entry) => {
            let mut nearest = [(u32::MAX, 0); OPTIONS];
            for (index, &colour) in (0..=u8::MAX).zip(palette) {
                nearest[OPTIONS - 1] =
                    nearest[OPTIONS - 1].min((palette::squared_distance(pixel, colour), index));
                nearest.sort_unstable();
            }
            *entry.insert(nearest.map(|(_, index)| (index, penalty(pixel, index))))
        }
    };
    let options: Vec<_> = pixels.iter().map(options_of).collect();
    let mut indices: Vec<u8> = options.iter().map(|options| options[0].0).collect();
    let weight = random.random_range(0.2..1.2);
    (0..2).for_each(|_| flatten_indices(&mut indices, width, (filter, weight), &options));
    let mut work =
        Work(INDEXING_WORK * pixels.len() as u64 + (palette.len() * (known.len() + 40_000) / 8) as u64);
    if random.random_bool(0.4) {
        return (indices, filter, work);
    }
    if random.random_bool(0.6) {
        let costs = CostModel::guess(0.5 * (palette.len() as f32).log2(), random);
        work += lengthen(&mut indices, |at, index| penalty(pixels[at], index), &[1, width], costs);
    }
    (indices, Filter::NoFilter, work)
}
