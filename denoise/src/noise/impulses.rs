//! Impulses: single samples that say nothing of the picture, as salt and pepper does. Each is
//! replaced by the median of its sound neighbours.

use rayon::prelude::*;

use ratefront_numerics::raster::Raster;
use ratefront_numerics::statistics::quantile;

/// A sample is far from its neighbours' median at this share of the range.
const FAR_SHARE: f32 = 0.35;
/// Salt and pepper is believed from this many lone, far samples at the ends of the range. They must also be this
/// share of the far samples there, as the dots of a drawing are not, and this many times the lone, far samples
/// of other values, as those of strong grain or of stars are not.
const LEAST_GRAINS: usize = 8;
const LEAST_LONE_SHARE: f32 = 0.2;
const LEAST_RATIO_TO_OTHERS: usize = 3;
/// They must be this share of all that would be mended too, as the clipped samples of a dark picture are not.
const LEAST_SHARE_OF_MENDED: f32 = 0.04;
/// A sample at an end of the range is mended only if it is this share of the range from the median.
const LEAST_MENDED_SHARE: f32 = 0.04;
/// With this many of its eight neighbours at the same end, a sample lies in a saturated area.
const SATURATED_NEIGHBOURS: usize = 5;
/// Salt and pepper strike about equally often, where each would show. Salt alone may be stars, and pepper a stipple.
const MOST_IMBALANCE: f32 = 4.0;

/// A sample among those of the same channel around it.
struct Neighbourhood {
    own: f32,
    others: [f32; 8],
}

impl Neighbourhood {
    /// Past an edge, the neighbour on the other side stands in.
    #[inline(always)]
    fn at(picture: &Raster, row: usize, sample: usize) -> Neighbourhood {
        let sides = |place: usize, step: usize, length: usize| {
            let before = place.checked_sub(step).unwrap_or(place + step);
            [before, if place + step < length { place + step } else { before }]
        };
        let [above, below] = sides(row, 1, picture.height).map(|row| picture.row(row));
        let ([left, right], own) = (sides(sample, picture.channels, picture.stride()), picture.row(row));
        Neighbourhood {
            own: own[sample],
            others: [
                above[left],
                above[sample],
                above[right],
                own[left],
                own[right],
                below[left],
                below[sample],
                below[right],
            ],
        }
    }

    fn equals(&self) -> usize {
        self.others.iter().filter(|&&other| other == self.own).count()
    }

    /// The median of the neighbours that pass `is_sound`, or of all of them if none does.
    fn median(&self, is_sound: impl Fn(f32) -> bool) -> f32 {
        let mut values = self.others;
        values.sort_unstable_by_key(|&value| !is_sound(value));
        let count = values.iter().filter(|&&value| is_sound(value)).count();
        let values = if count > 0 { &mut values[..count] } else { &mut values[..] };
        quantile(values, 0.49).midpoint(quantile(values, 0.5))
    }
}

/// What `look` makes of the samples that pass `is_suspect`, each with its place in the picture's values.
fn scan<T: Send>(
    picture: &Raster,
    inert: &[bool],
    is_suspect: impl Fn(&Neighbourhood) -> bool + Sync,
    look: impl Fn(&Neighbourhood) -> Option<T> + Sync,
) -> Vec<(usize, T)> {
    if picture.width.min(picture.height) < 3 {
        return Vec::new();
    }
    let in_row = |row: usize| {
        let (look, is_suspect) = (&look, &is_suspect);
        (0..picture.stride()).filter_map(move |sample| {
            let (place, around) = (row * picture.stride() + sample, Neighbourhood::at(picture, row, sample));
            (is_suspect(&around) && !inert[place / picture.channels])
                .then(|| look(&around))
                .flatten()
                .map(|found| (place, found))
        })
    };
    (0..picture.height).into_par_iter().flat_map_iter(in_row).collect()
}

/// The places of the samples that are stuck at the ends of the range, in order, each with a better value.
pub(crate) fn salt_and_pepper(picture: &Raster, inert: &[bool]) -> Vec<(usize, f32)> {
    let [lowest, highest] =
        picture.values.iter().fold([f32::MAX, f32::MIN], |[low, high], &own| [low.min(own), high.max(own)]);
    let (range, is_at_end) = (highest - lowest, |value: f32| value == lowest || value == highest);
    let far = FAR_SHARE * range;
    // To be far from the median, a sample must be far from half of its neighbours.
    let is_far = |around: &Neighbourhood| {
        around.others.iter().filter(|&&other| (other - around.own).abs() > far).count() >= 5
    };
    let is_lone =
        |around: &Neighbourhood| around.others.iter().all(|other| (other - around.own).abs() > far / 2.0);
    let (mut salt, mut pepper, mut at_ends, mut others) = (0, 0, 0, 0);
    for (place, is_lone) in scan(picture, inert, is_far, |around| Some(is_lone(around))) {
        let own = picture.values[place];
        at_ends += usize::from(is_at_end(own));
        *if own == highest {
            &mut salt
        } else if own == lowest {
            &mut pepper
        } else {
            &mut others
        } += usize::from(is_lone);
    }
    let rate = |grains: usize, end: f32| {
        grains as f32 / picture.values.iter().filter(|&&value| (value - end).abs() > far).count() as f32
    };
    let (grains, imbalance) = (salt + pepper, rate(salt, highest) / rate(pepper, lowest));
    if grains < LEAST_GRAINS.max(LEAST_RATIO_TO_OTHERS * others)
        || (grains as f32) < LEAST_LONE_SHARE * at_ends as f32
        || !(1.0 / MOST_IMBALANCE..MOST_IMBALANCE).contains(&imbalance)
    {
        return Vec::new();
    }
    let mended = scan(
        picture,
        inert,
        |around| is_at_end(around.own) && around.equals() < SATURATED_NEIGHBOURS,
        |around| {
            let is_saturated =
                around.others.iter().filter(|&&other| is_at_end(other)).count() > SATURATED_NEIGHBOURS;
            let median = around.median(|other| is_saturated && other != around.own || !is_at_end(other));
            ((median - around.own).abs() > LEAST_MENDED_SHARE * range).then_some(median)
        },
    );
    if (grains as f32) < LEAST_SHARE_OF_MENDED * mended.len() as f32 { Vec::new() } else { mended }
}
