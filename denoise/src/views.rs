//! The parts of an array that are filtered apart. Noise can be read only along axes where the signal is smooth: not
//! from one sensor to the next, and not between the colours of a mosaic.

use ratefront_numerics::dct8::SIDE;
use ratefront_numerics::statistics::mean;
use ratefront_numerics::volume::{Size, places};

/// An axis is unlike the smoothest if its second differences are this many times as large.
const MOST_ROUGHNESS: f32 = 1.5;
/// A difference counts up to this many times the mean, so that a few edges do not make an axis rough.
const LARGEST_DIFFERENCE: f32 = 4.0;
/// In a mosaic, samples that lie an odd number apart differ this many times as much as those an even number apart.
const LEAST_MOSAIC_CONTRAST: f32 = 1.08;
/// About the most places that an axis is judged at.
const MOST_SAMPLES: usize = 1 << 16;

/// Evenly spaced samples of an array.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct View {
    first: usize,
    strides: Size,
    pub size: Size,
    /// Whether the signal is smooth along the slowest axis too.
    pub is_smooth_in_depth: bool,
}

impl View {
    pub fn whole(size: Size) -> View {
        View { first: 0, strides: [size[1] * size[2], size[2], 1], size, is_smooth_in_depth: false }
    }

    fn index(self, place: Size) -> usize {
        self.first + (0..3).map(|axis| place[axis] * self.strides[axis]).sum::<usize>()
    }

    pub fn read<T: Copy>(self, values: &[T]) -> Vec<T> {
        places(self.size).map(|place| values[self.index(place)]).collect()
    }

    pub fn write(self, own: impl IntoIterator<Item = f32>, values: &mut [f32]) {
        places(self.size).zip(own).for_each(|(place, own)| values[self.index(place)] = own);
    }

    /// The magnitude of a weighted sum of neighbours along `axis`, at an even spread of places.
    fn differences(self, values: &[f32], axis: usize, weights: &[f32]) -> Vec<f32> {
        let mut size = self.size;
        size[axis] = size[axis].saturating_sub(weights.len() - 1);
        let count: usize = size.iter().product();
        let at_nth = |nth: usize| {
            let first = self.index([nth / size[2] / size[1], nth / size[2] % size[1], nth % size[2]]);
            let terms = weights
                .iter()
                .enumerate()
                .map(|(at, weight)| weight * values[first + at * self.strides[axis]]);
            terms.sum::<f32>().abs()
        };
        (0..count).step_by((count / MOST_SAMPLES) | 1).map(at_nth).collect()
    }

    /// The four planes of a colour mosaic, if the last two axes are one.
    pub fn mosaic_planes(self, values: &[f32]) -> Option<[View; 4]> {
        let alternates = |axis: usize| {
            let [one, two, three, four] = [1, 2, 3, 4].map(|lag| {
                let weights: Vec<f32> = (0..=4).map(|at| f32::from(at == 0) - f32::from(at == lag)).collect();
                mean(self.differences(values, axis, &weights))
            });
            one > LEAST_MOSAIC_CONTRAST * two && three > LEAST_MOSAIC_CONTRAST * two.midpoint(four)
        };
        let ([depth, height, width], strides) = (self.size, self.strides);
        let plane = |[down, across]: [usize; 2]| View {
            first: self.index([0, down, across]),
            strides: [strides[0], 2 * strides[1], 2 * strides[2]],
            size: [depth, (height - down).div_ceil(2), (width - across).div_ceil(2)],
            ..self
        };
        (height.min(width) >= 2 * SIDE && (alternates(1) || alternates(2)))
            .then(|| [[0, 0], [0, 1], [1, 0], [1, 1]].map(plane))
    }

    /// One view with its smooth axes last if it has two or three of them, and otherwise its lines along the smoothest.
    pub fn along_smooth_axes(self, values: &[f32]) -> Vec<View> {
        let long: Vec<usize> = (0..3).filter(|&axis| self.size[axis] >= SIDE).collect();
        let bends: Vec<Vec<f32>> =
            long.iter().map(|&axis| self.differences(values, axis, &[1.0, -2.0, 1.0])).collect();
        let least = |means: &mut dyn Iterator<Item = f32>| means.fold(f32::INFINITY, f32::min);
        let cap = LARGEST_DIFFERENCE * least(&mut bends.iter().map(|own| mean(own.iter().copied())));
        let roughness: Vec<f32> =
            bends.iter().map(|own| mean(own.iter().map(|bend| bend.min(cap)))).collect();
        let most = MOST_ROUGHNESS * least(&mut roughness.iter().copied());
        let is_smooth =
            |axis: usize| long.iter().zip(&roughness).any(|(&own, &rough)| own == axis && rough <= most);

        let mut order = [0, 1, 2];
        order.sort_by_key(|&axis| is_smooth(axis));
        let turned = View {
            strides: order.map(|axis| self.strides[axis]),
            size: order.map(|axis| self.size[axis]),
            is_smooth_in_depth: is_smooth(order[0]),
            ..self
        };
        if is_smooth(order[1]) {
            return vec![turned];
        }
        let [depth, height, length] = turned.size;
        let line = |place| View { first: turned.index(place), size: [1, 1, length], ..turned };
        places([depth, height, 1]).map(line).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use ratefront_common::testing::gaussian;

    fn noisy(size: Size, signal: impl Fn(Size) -> f32) -> Vec<f32> {
        let mut random = ratefront_common::random::seeded(&[1]);
        places(size).map(|place| signal(place) + gaussian(&mut random) as f32).collect()
    }

    #[test]
    fn sensors_with_offsets_are_lines_and_unlike_frames_are_planes() {
        let offset = |at: usize| (at * at * 37 % 101) as f32;
        let sizes = |size: Size, signal: &dyn Fn(Size) -> f32| {
            let views = View::whole(size).along_smooth_axes(&noisy(size, signal));
            (views.len(), views[0].size, views[0].is_smooth_in_depth)
        };
        assert_eq!(sizes([1, 200, 20], &|[_, _, sensor]| offset(sensor)), (20, [1, 1, 200], false));
        assert_eq!(sizes([200, 2, 5], &|_| 0.0), (10, [1, 1, 200], false));
        assert_eq!(sizes([30, 40, 12], &|[_, _, band]| offset(band)), (1, [12, 30, 40], false));
        assert_eq!(sizes([30, 40, 12], &|[_, row, _]| row as f32), (1, [30, 40, 12], true));
    }

    #[test]
    fn a_mosaics_planes_cover_it_and_noise_is_no_mosaic() {
        let (size, whole) = ([1, 41, 50], View::whole([1, 41, 50]));
        assert_eq!(whole.mosaic_planes(&noisy(size, |_| 0.0)), None);
        let mosaic = noisy(size, |[_, row, column]| 3.0 * ((row + column) % 2) as f32);
        let mut copy = vec![0.0; mosaic.len()];
        whole
            .mosaic_planes(&mosaic)
            .unwrap()
            .iter()
            .for_each(|view| view.write(view.read(&mosaic), &mut copy));
        assert_eq!(copy, mosaic);
    }
}
