//! Quantises and codes one band of coefficients, with trellis-coded quantisation and a model that learns which
//! neighbours foretell a magnitude.

use super::models;
use ratefront_common::coder::Coder;
use ratefront_numerics::learn::{CountedFlag, Flag, Forecast, Magnitudes, Surroundings};
use ratefront_numerics::trellis::{Branches, Coefficient, State, Trellis, value_of};
use ratefront_numerics::vector::{Lanes, exp2, kernel, larger, log2};
use ratefront_numerics::volume::{Size, Volume, places};

/// λ, in squared steps a bit. The search takes its step from the slope by this.
pub(super) const LAMBDA: f32 = 0.1;
/// A coefficient below this many steps is hardly ever kept.
const DEAD_ZONE: f32 = 0.3;
/// A band with no coefficient above this many steps is not worth its flags.
const LEAST_PEAK: f32 = 0.7;

// The constants from here on are part of the format.

const STATES: usize = 64;
/// How far a coefficient's neighbours reach along each axis.
const MARGIN: usize = 2;
/// A band states its mean magnitude in half octaves, from the first to the second.
const LEAST_LOUDNESS: i32 = -24;
const GREATEST_LOUDNESS: i32 = 56;
/// The weight of the newest magnitude in the running mean along a row.
const RUNNING_WEIGHT: f32 = 0.125;
/// The first weights of the sources, in the order of [`Band::surroundings`].
const BLEND: [[f32; 8]; 2] =
    [[0.12, 0.1, 0.03, 0.03, 0.01, 0.08, 0.02, 0.01], [0.06, 0.1, 0.06, 0.03, 0.06, 0.03, 0.04, 0.01]];

/// Magnitudes that a band's are likely to resemble, up to a factor. Each has the band's size.
pub(super) struct Hints {
    /// Of the bands next to it.
    pub near: Volume,
    /// Of all that came lately.
    pub wide: Volume,
    /// Of one more band, that is akin in another way.
    pub kin: Volume,
}

/// What is learnt from band to band.
pub(super) struct BandModel {
    magnitudes: Magnitudes,
    signs: Flag<1>,
    /// How often a band was empty and was not, after one that was empty and one that was not.
    emptiness: [CountedFlag; 2],
    was_empty: bool,
    loudness: i32,
}

impl BandModel {
    pub fn new() -> BandModel {
        BandModel {
            magnitudes: models::magnitudes(BLEND),
            signs: models::flag(),
            emptiness: Default::default(),
            was_empty: false,
            loudness: 0,
        }
    }

    /// Codes the band nearest to `target`, which is in steps, and returns it. A decoder has no target.
    pub fn code(
        &mut self,
        coder: &mut impl Coder,
        size: Size,
        target: Option<&Volume>,
        hints: impl FnOnce() -> Hints,
    ) -> Volume {
        let mut hints = Some(hints);
        let mut band_at = |loudness| hints.take().map(|hints| Band::new(hints(), loudness));
        let target = target.filter(|target| target.values.iter().any(|value| value.abs() > LEAST_PEAK));
        let loudness = target.map_or(0, loudness_of);
        let mut band = target.and_then(|_| band_at(loudness));
        let levels = band.as_mut().zip(target).and_then(|(band, target)| band.quantise(self, target));

        self.was_empty = self.emptiness[usize::from(self.was_empty)].code(coder, levels.is_none());
        if self.was_empty {
            return Volume::filled(size, 0.0);
        }
        let change = models::signed(coder, loudness - self.loudness);
        self.loudness = self.loudness.saturating_add(change).clamp(LEAST_LOUDNESS, GREATEST_LOUDNESS);
        match band.or_else(|| band_at(self.loudness)) {
            Some(band) => band.code(coder, self, &levels.unwrap_or_default()),
            None => Volume::filled(size, 0.0),
        }
    }
}

fn loudness_of(target: &Volume) -> i32 {
    let kept = target.map(|value| if value.abs() > 2.0 * DEAD_ZONE { value.abs() } else { 0.0 });
    ((2.0 * log2(larger(kept.mean(), 1e-9))).round() as i32).clamp(LEAST_LOUDNESS, GREATEST_LOUDNESS)
}

struct Band {
    size: Size,
    /// For each coefficient, the hints scaled to the band's loudness.
    hinted: Vec<Lanes>,
    /// The magnitudes so far, with a margin. Where there is none yet, a hint stands in.
    magnitudes: Volume,
    /// The signed values so far, laid out likewise.
    values: Vec<f32>,
    margins: Size,
    /// The distances to the slice and to the row before. They are 0 along an axis of length 1.
    slice: usize,
    row: usize,
    running: f32,
}

impl Band {
    fn new(Hints { near, wide, kin }: Hints, loudness: i32) -> Band {
        let (size, mean) = (near.size, exp2(0.5 * loudness as f32));
        let scaled = |hint: Volume| match hint.mean() {
            own if own > 0.0 => hint.map(|value| value / own * mean),
            _ => Volume::filled(size, mean),
        };
        let [near, wide, kin] = [near, wide, kin].map(scaled);
        let (near_blurred, wide_blurred) = (near.blurred(), wide.blurred());
        let sources = [&near, &near_blurred, &near_blurred.blurred(), &wide, &wide_blurred, &kin.blurred()];
        let hinted = (0..near.values.len()).map(|at| {
            let [a, b, c, d, e, f] = sources.map(|source| source.values[at]);
            Lanes([a, b, c, d, e, f, 0.0, mean.min(1.0)])
        });
        let margins = size.map(|length| if length > 1 { MARGIN } else { 0 });
        let padded = [size[0] + margins[0], size[1] + 2 * margins[1], size[2] + 2 * MARGIN];
        let mut band = Band {
            size,
            hinted: hinted.collect(),
            magnitudes: Volume::filled(padded, 0.0),
            values: vec![0.0; padded.iter().product()],
            margins: [margins[0], margins[1], MARGIN],
            slice: if size[0] > 1 { padded[1] * padded[2] } else { 0 },
            row: if size[1] > 1 { padded[2] } else { 0 },
            running: 0.0,
        };
        band.forget();
        band
    }

    /// Puts the hints back in place of all that was coded.
    fn forget(&mut self) {
        let [depth, height, width] = self.magnitudes.size;
        let inside = |axis: usize, at: usize| at.saturating_sub(self.margins[axis]).min(self.size[axis] - 1);
        for ([z, y, _], row) in places([depth, height, 1]).zip(self.magnitudes.values.chunks_exact_mut(width))
        {
            let hinted = &self.hinted[(inside(0, z) * self.size[1] + inside(1, y)) * self.size[2]..];
            row.iter_mut().enumerate().for_each(|(x, magnitude)| *magnitude = hinted[inside(2, x)].0[1]);
        }
        self.values.fill(0.0);
    }

    /// The place of the row's first coefficient.
    #[inline(always)]
    fn start_row(&mut self, row: usize) -> usize {
        self.running = self.hinted[row * self.size[2]].0[2];
        let [z, y, x] = self.margins;
        self.magnitudes.index([z + row / self.size[1], y + row % self.size[1], x])
    }

    #[inline(always)]
    fn set(&mut self, place: usize, value: f32) {
        (self.values[place], self.magnitudes.values[place]) = (value, value.abs());
        self.running += RUNNING_WEIGHT * (value.abs() - self.running);
    }

    #[inline(always)]
    fn surroundings(&self, place: usize, index: usize, column: usize) -> Surroundings {
        let five = |back: usize| -> [f32; 5] {
            *self.magnitudes.values[place - back - MARGIN..].first_chunk().unwrap_or(&[0.0; 5])
        };
        let (own, near, far) = (five(0), five(self.row), five(2 * self.row));
        let [behind, behind_above] = [five(self.slice), five(self.slice + self.row)];
        let behind_below = *self.magnitudes.values[place - self.slice + self.row - MARGIN..]
            .first_chunk::<5>()
            .unwrap_or(&[0.0; 5]);
        let local = Lanes([
            own[1],
            near[2],
            near[1] + near[3],
            own[0] + far[2],
            (far[1] + far[3]) + (near[0] + near[4]),
            behind[2],
            (behind[1] + behind[3]) + (behind_above[2] + behind_below[2]),
            (behind_above[1] + behind_above[3]) + (behind_below[1] + behind_below[3]),
        ]);
        let mut hinted = self.hinted[index];
        hinted.0[6] = self.running;
        // Where the neighbours and the hints disagree, the magnitude is less sure.
        let (nearby, foretold) = (local.sum() * (1.0 / 19.0), hinted.0[1]);
        let contrast = (nearby - foretold) / (nearby + foretold + 0.1);
        let traits = [contrast, contrast * contrast, f32::from(column == 0), f32::from(own[1] == 0.0), 0.0];
        Surroundings { sources: [local, hinted], traits }
    }

    #[inline(always)]
    fn sign_features(&self, place: usize, forecast: &Forecast, size: f32) -> [Lanes; 1] {
        let back = |distance: usize| self.values[place - distance];
        let (row, slice, scale) = (self.row, self.slice, forecast.expected + 0.3);
        let neighbours = Lanes([
            back(1),
            back(2),
            back(row),
            back(2 * row),
            back(slice),
            back(2 * slice),
            back(row + 1) + self.values[place + 1 - row],
            back(slice + 1) + back(slice + row),
        ]);
        [neighbours / (neighbours.map(f32::abs) * 0.5 + scale) * (2.0 * size / (size + scale))]
    }

    fn code(mut self, coder: &mut impl Coder, model: &mut BandModel, levels: &[i32]) -> Volume {
        let (mut state, mut decoded) = (State::<STATES>::default(), Volume::filled(self.size, 0.0));
        let width = self.size[2];
        kernel!({
            for row in 0..self.size[0] * self.size[1] {
                let start = self.start_row(row);
                for column in 0..width {
                    let (place, index, quantiser) = (start + column, row * width + column, state.quantiser());
                    let known = levels.get(index).copied().unwrap_or(0);
                    let surroundings = self.surroundings(place, index, column);
                    let forecast = model.magnitudes.forecast(&surroundings);
                    let context = (&surroundings, &forecast);
                    let mut level =
                        model.magnitudes.code(coder, context, quantiser, known.unsigned_abs()) as i32;
                    if level != 0 {
                        let features = self.sign_features(place, &forecast, value_of(level, quantiser));
                        level *= if model.signs.code(coder, &features, known > 0) { 1 } else { -1 };
                    }
                    decoded.values[index] = state.read(level);
                    self.set(place, decoded.values[index]);
                }
            }
        });
        decoded
    }

    /// The levels of least squared error + λ·bits, or none if zeros cost less. Neighbours are taken from the
    /// best path so far.
    fn quantise(&mut self, model: &BandModel, target: &Volume) -> Option<Vec<i32>> {
        let mut trellis = Trellis::<STATES>::default();
        let width = self.size[2];
        kernel!({
            for (row, values) in target.values.chunks_exact(width).enumerate() {
                let start = self.start_row(row);
                for (column, &value) in values.iter().enumerate() {
                    let place = start + column;
                    let forecast =
                        model.magnitudes.forecast(&self.surroundings(place, row * width + column, column));
                    let extra_bits = match value.abs() {
                        size if size > DEAD_ZONE => {
                            model.signs.bits(&self.sign_features(place, &forecast, size), value > 0.0)
                        }
                        _ => 1.0,
                    };
                    let coefficient = Coefficient { value, extra_bits, lambda: LAMBDA };
                    self.set(
                        place,
                        trellis.advance(&Branches::new(&model.magnitudes, &forecast, coefficient)),
                    );
                }
                for (column, (level, quantiser)) in (0..width).rev().zip(trellis.trace(trellis.best())) {
                    self.set(start + column, value_of(level, quantiser));
                }
            }
        });
        trellis.levels(&target.values).inspect(|_| self.forget())
    }
}

/// About the bits that these coefficients would take at `step`, for choosing among transforms.
pub(super) fn rough_bits(values: &[f32], step: f32) -> f32 {
    /// A coefficient of this many steps costs half a bit.
    const KNEE: f32 = 0.4;
    let scale = 1.0 / (KNEE * step);
    let bits = |value: f32| 0.5 * log2(1.0 + (value * scale) * (value * scale));
    kernel!({
        let (groups, rest) = values.as_chunks();
        let mut sums = Lanes::ZERO;
        for &group in groups {
            sums += Lanes(group).map(bits);
        }
        sums.sum() + rest.iter().map(|&value| bits(value)).sum::<f32>()
    })
}
