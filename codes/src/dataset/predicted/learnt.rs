//! The strong model: a network looks at a value's surroundings and says under which mixture it is coded.

use super::linear::Linear;
use super::mixture::{Axis, Mixture};
use super::past::{HOLE, Past, REPEATS, ZERO};
use super::{Model, Site, Slider};
use crate::dataset::ladder::clamp;
use ratefront_common::array::Size;
use ratefront_common::coder::Coder;
use ratefront_numerics::network::Network;
use ratefront_numerics::regression::{Quad, Regression};
use ratefront_numerics::vector::{LANES, Lanes, larger, log2, smaller};

// Every constant here is part of the format.

const INPUT_ROWS: usize = 7;
/// A second regression corrects the first within each tile of a slice.
const TILE_SIDE: usize = 16;
const TILE_QUADS: usize = 3;
/// Tiles repeat after this many along an axis. In a block of at most the second number of slices they are whole columns.
const MOST_TILES: usize = 128;
const SHALLOW: usize = 4;
/// A tile's weights are solved for after this many lessons, which then count for the second number.
const TILE_INTERVAL: u32 = 16;
const TILE_RETENTION: f64 = 0.95;
const TILE_RIDGE: f64 = 15.0;
/// How much of a tile's correction is taken. The network may take more or less.
const TILE_WEIGHT: f64 = 0.5;
/// The learning rate falls from the first number towards the second, by the root of the examples over the third.
const FIRST_RATE: f32 = 0.007;
const LAST_RATE: f32 = 0.0003;
const EARLY_EXAMPLES: f32 = 2000.0;
/// What rounding to a rung adds to the expected miss, in gaps.
const ROUNDING: f64 = 0.3;
/// The least weight of the newest miss in a place's history.
const HISTORY_WEIGHT: f32 = 0.07;

struct Tile {
    regression: Regression,
    lessons: u32,
}

pub(super) struct Learnt {
    network: Network,
    examples: f32,
    tiles: Vec<Tile>,
    tiles_across: usize,
    /// Whether each band of rows has tiles of its own, which then learn from slice to slice.
    has_bands: bool,
    /// For each place in a slice, the running means of its misses' magnitudes and of its misses.
    history: Vec<[f32; 2]>,
    /// The means of the magnitudes of the latest misses, and of many.
    recent: f32,
    usual: f32,
    /// The rungs so far, after the past's margin.
    rungs: Vec<u64>,
}

/// About linear near zero, and logarithmic beyond.
#[inline(always)]
fn squashed(values: Lanes) -> Lanes {
    values.map(|value| (0.7 * log2(1.0 + smaller(value.abs(), 1e4))).copysign(value))
}

impl Learnt {
    pub fn new(size: Size, hidden: &[usize], past: &Past) -> Learnt {
        let (tiles_across, has_bands) =
            (if size[1] == 1 { 1 } else { size[2].div_ceil(TILE_SIDE).min(MOST_TILES) }, size[0] > SHALLOW);
        let bands = if has_bands { size[1].div_ceil(TILE_SIDE).min(MOST_TILES) } else { 1 };
        let tile = |_| Tile { regression: Regression::new(TILE_QUADS), lessons: 0 };
        Learnt {
            network: Network::new(&[&[INPUT_ROWS * LANES], hidden, &[2 * LANES]].concat()),
            examples: 0.0,
            tiles: (0..tiles_across * bands).map(tile).collect(),
            tiles_across,
            has_bands,
            history: vec![[0.0; 2]; if size[0] > 1 { size[1] * size[2] } else { 1 }],
            recent: past.first_miss,
            usual: past.first_miss,
            rungs: vec![u64::MAX; past.margin],
        }
    }

    #[inline(always)]
    fn inputs(
        &self,
        past: &Past,
        site: &Site,
        axis: &Axis,
        [correction, is_inside]: [f32; 2],
    ) -> [Lanes; INPUT_ROWS] {
        let (gain, history) = (1.0 / axis.scale, self.history[site.in_slice % self.history.len()]);
        let deviation = |height: f64| clamp((height - axis.origin) * gain, [-1e6, 1e6]) as f32;
        let misses = [site.misses[0] * gain as f32, site.misses[1] * gain as f32];
        let [[a, b, c, d, ..], [e, f, g, .., h]] = past.near;
        let mut neighbours = Lanes::ZERO;
        for (neighbour, back) in neighbours.0.iter_mut().zip([a, b, c, d, e, f, g, h]) {
            *neighbour = deviation(past.height(back));
        }
        let (own, other) = (misses[0].map(f32::abs), misses[1].map(f32::abs));
        let outside =
            Lanes([history[0], self.recent, self.usual, site.gap as f32, 0.0, 0.0, 0.0, 0.0]) * gain as f32;
        let [left, above, ..] = neighbours.0;
        let inside =
            [0.5 * (own.0[0] + own.0[1]), 0.125 * own.sum(), 0.125 * other.sum(), left.abs() + above.abs()];
        let sizes =
            Lanes(std::array::from_fn(|lane| if lane < 4 { outside.0[lane] } else { inside[lane % 4] }));
        let [least, greatest] = axis.warp.ends;
        let (ends, zero) = ([deviation(least), deviation(greatest)], deviation(site.zero_height));
        let trend = (past.height(e) - past.height(h)) * gain;
        let others = squashed(Lanes([
            2.0 * correction,
            3.0 * history[1] * gain as f32,
            ends[0],
            ends[1],
            zero,
            trend as f32,
            left - above,
            0.0,
        ]));
        let mut others = others * Lanes([1.0, 1.0, 0.3, 0.3, 0.3, 0.5, 0.5, 0.0]);
        others.0[7] = ((axis.origin - least) / (greatest - least + 1e-30) * 3.0 - 1.5) as f32;

        // Each byte counts one mark among the neighbours.
        let spread = |back: usize| u64::from(past.mark(back)).wrapping_mul(0x1020_4081) & 0x01_0101_0101;
        let all = past.near.as_flattened().iter().map(|&back| spread(back)).sum::<u64>().to_le_bytes();
        let has = |back: usize, mark: u8| f32::from(past.mark(back) & mark != 0);
        let share = |mark: u8| f32::from(all[mark.trailing_zeros() as usize]) / 8.0;
        let zeros = Lanes([
            has(a, ZERO),
            has(b, ZERO),
            has(d, ZERO),
            has(e, ZERO),
            has(h, ZERO),
            share(ZERO),
            share(HOLE),
            1.0 - is_inside,
        ]);
        let repeats = |axis: usize| has(a, REPEATS[axis]) + has(b, REPEATS[axis]);
        let repeats = Lanes([
            repeats(0),
            repeats(1),
            repeats(2),
            has(e, REPEATS[0]),
            has(e, REPEATS[1]),
            has(e, REPEATS[2]),
            has(a, REPEATS[0]),
            0.0,
        ]);
        let sizes = sizes.map(|size| 0.5 * log2(smaller(size, 1e4) + 0.06));
        [squashed(misses[0]), squashed(misses[1]), squashed(neighbours) * 0.6, sizes, others, zeros, repeats]
    }
}

impl Model for Learnt {
    #[inline(always)]
    fn skip(&mut self) -> f32 {
        self.rungs.push(u64::MAX);
        self.recent
    }

    #[inline(always)]
    fn code(
        &mut self,
        coder: &mut impl Coder,
        past: &mut Past,
        linear: &mut Linear,
        slider: &mut Slider,
        site: &Site,
    ) -> u64 {
        let warp = slider.warp;
        let expected = 0.85 * Past::expected_miss(&site.misses) + 0.15 * self.recent + 0.003 * self.usual;
        let scale = f64::from(expected) + ROUNDING * site.gap;
        let band = if self.has_bands { site.place[1] / TILE_SIDE } else { 0 };
        let tile =
            (band * self.tiles_across + site.place[2] / TILE_SIDE % self.tiles_across) % self.tiles.len();
        let mut observation: [Quad; TILE_QUADS] = [[0.0; 4]; TILE_QUADS];
        let nearest = past.near[0][..6].iter().chain(&past.near[1][..5]);
        for (feature, &back) in observation.as_flattened_mut().iter_mut().zip(nearest) {
            *feature = past.height(back) - site.predicted;
        }
        let is_inside = linear.is_inside();
        let correction = if is_inside { self.tiles[tile].regression.predict(&observation) } else { 0.0 };
        let origin = clamp(site.predicted + TILE_WEIGHT * correction, warp.ends);

        let axis = Axis { ladder: &slider.ladder, warp: &warp, origin, scale };
        let inputs = self.inputs(
            past,
            site,
            &axis,
            [clamp(correction / scale, [-1e4, 1e4]) as f32, f32::from(is_inside)],
        );
        let mixture = Mixture::new(self.network.respond(&inputs));
        let centre = clamp(origin + f64::from(mixture.centre) * scale, warp.ends);
        let is_centred = slider.slide(coder, past, site, centre, scale);
        let neighbour = |axis: usize| {
            if is_centred { u64::MAX } else { self.rungs[self.rungs.len() - past.strides[axis]] }
        };
        let singles = [slider.zero_rung(), neighbour(0), neighbour(1), neighbour(2)];
        let known = site.word.map_or(0, |word| slider.ladder.rung_of(word));
        let (rung, errors) =
            mixture.code(coder, &Axis { ladder: &slider.ladder, warp: &warp, origin, scale }, singles, known);
        self.rungs.push(if is_centred { u64::MAX } else { rung });
        self.examples += 1.0;
        self.network.learn(&errors, FIRST_RATE / (1.0 + self.examples / EARLY_EXAMPLES).sqrt() + LAST_RATE);

        let height = warp.height(slider.ladder.value(rung));
        let (miss, is_zero) = (height - centre, rung == singles[0]);
        let mut marks = u8::from(is_zero) * ZERO;
        for (back, mark) in past.strides.into_iter().zip(REPEATS) {
            marks |= u8::from(past.height(back) == height) * mark;
        }
        past.push(height, miss, marks);
        // A run of zeros tells nothing of the other values.
        if is_zero && marks & REPEATS[0] != 0 {
            return rung;
        }
        let (slice, miss) = (self.history.len(), miss as f32);
        let (history, weight) = (
            &mut self.history[site.in_slice % slice],
            larger(1.0 / (site.place[0] + 1) as f32, HISTORY_WEIGHT),
        );
        if slice > 1 {
            history[0] += weight * (miss.abs() + 1e-25 - history[0]);
            history[1] += weight * ((height - origin) as f32 + 1e-25 - history[1]);
        }
        self.recent += 0.1 * (miss.abs() + 1e-25 - self.recent);
        self.usual += larger(2.0 / (self.examples + 1.0), 0.002) * (miss.abs() + 1e-25 - self.usual);
        let spread = 0.85 * scale + 0.15 * f64::from(miss.abs()) + ROUNDING * site.gap;
        linear.learn(height, spread);
        if is_inside {
            let tile = &mut self.tiles[tile];
            observation[TILE_QUADS - 1][3] = height - site.predicted;
            tile.regression.learn(&observation, 1.0 / (spread * spread));
            tile.lessons += 1;
            if tile.lessons.is_multiple_of(TILE_INTERVAL) {
                tile.regression.solve(TILE_RIDGE, TILE_RETENTION);
            }
        }
        rung
    }
}
