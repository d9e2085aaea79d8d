//! Quantises and codes one band, row by row.

use super::hints::Hints;
use ratefront_common::coder::{Coder, Counter};
use ratefront_numerics::learn::{Flag, Forecast, Magnitudes, Prior, Surroundings};
use ratefront_numerics::plane::Plane;
use ratefront_numerics::trellis::{Branches, Coefficient, State, Trellis, value_of};
use ratefront_numerics::vector::{Lanes, kernel};

/// The rows above, and the columns on each side, that a coefficient's neighbours reach.
const MARGIN: usize = 2;
/// Below this many steps a coefficient is so seldom kept that its sign's cost is not worked out.
const SMALL: f32 = 0.3;

/// The models for one kind of band.
#[derive(Clone)]
pub(super) struct BandModel {
    magnitudes: Magnitudes,
    signs: Flag<2>,
}

/// A band's decoded values so far, with a margin of zeros.
pub(super) struct Band<'a> {
    hints: &'a Hints,
    /// What holds for the whole band; see [`Surroundings::traits`].
    traits: [f32; 4],
    /// The size to expect where nothing else is known.
    floor: f32,
    values: Vec<f32>,
    guides: [Vec<f32>; 2],
    width: usize,
    height: usize,
}

impl BandModel {
    pub fn new(prior: &mut Prior) -> BandModel {
        BandModel { magnitudes: Magnitudes::new(prior), signs: Flag::new(prior) }
    }
}

impl<'a> Band<'a> {
    pub fn new(hints: &'a Hints, traits: [f32; 4], floor: f32) -> Band<'a> {
        let (width, height) = hints.lean.size();
        let mut band = Band {
            hints,
            traits,
            floor,
            values: vec![0.0; (width + 2 * MARGIN) * (height + MARGIN)],
            guides: Default::default(),
            width,
            height,
        };
        band.guides = [0, 1].map(|index| {
            let mut padded = band.values.clone();
            (0..height).for_each(|row| {
                padded[band.place(0, row)..][..width].copy_from_slice(hints.guides[index].row(row))
            });
            padded
        });
        band
    }

    #[inline(always)]
    fn place(&self, column: usize, row: usize) -> usize {
        (row + MARGIN) * (self.width + 2 * MARGIN) + column + MARGIN
    }

    /// The five values around the column in each of the two rows above, and the two before it in its own.
    #[inline(always)]
    fn neighbours(&self, values: &[f32], column: usize, row: usize) -> ([f32; 5], [f32; 5], [f32; 2]) {
        let (first, stride) = (self.place(column, row) - MARGIN, self.width + 2 * MARGIN);
        let five = |start: usize| *values[start..].first_chunk().unwrap_or(&[0.0; 5]);
        (five(first - 2 * stride), five(first - stride), [values[first], values[first + 1]])
    }

    #[inline(always)]
    fn surroundings(&self, column: usize, row: usize) -> Surroundings {
        let (far, near, own) = self.neighbours(&self.values, column, row);
        let (mut far, mut near, mut own) = (far.map(f32::abs), near.map(f32::abs), own.map(f32::abs));
        // At the band's edges, the neighbours that there are stand in for the others.
        if row < MARGIN || column < MARGIN {
            if row == 0 {
                near = [own[1]; 5];
            }
            if column == 0 {
                (own[1], near[1], far[1]) = (near[2], near[2], far[2]);
            }
            if column < MARGIN {
                (own[0], near[0]) = (own[1], near[1]);
            }
            if row < MARGIN {
                far = near;
            }
        }
        let (at, mut hinted) = (row * self.width + column, Lanes::ZERO);
        for (lane, plane) in hinted.0.iter_mut().zip(&self.hints.magnitudes) {
            *lane = plane.values[at];
        }
        let local = Lanes([
            own[1],
            near[2],
            near[1] + near[3],
            own[0],
            far[2],
            (far[1] + far[3]) + (near[0] + near[4]),
            far[0] + far[4],
            self.floor,
        ]);
        let [a, b, c, d] = self.traits;
        Surroundings { sources: [local, hinted], traits: [a, b, c, d, f32::from(row == 0 || column == 0)] }
    }

    /// The features of the sign of a coefficient of this `size`.
    #[inline(always)]
    fn sign_features(&self, column: usize, row: usize, forecast: &Forecast, size: f32) -> [Lanes; 2] {
        let (far, near, own) = self.neighbours(&self.values, column, row);
        let (at, scale) = (row * self.width + column, forecast.expected + 0.3);
        // An earlier plane's coefficient, times how this plane has followed that one nearby.
        let followed = [0, 1].map(|index| {
            let guide = self.hints.guides[index].values[at];
            if guide == 0.0 {
                return 0.0;
            }
            let (guide_far, guide_near, guide_own) = self.neighbours(&self.guides[index], column, row);
            let gather = |far: [f32; 5], near: [f32; 5], own: [f32; 2]| {
                Lanes([own[1], own[0], near[0], near[1], near[2], near[3], near[4], far[2]])
            };
            let theirs = gather(guide_far, guide_near, guide_own);
            guide * (gather(far, near, own) * theirs).sum() / ((theirs * theirs).sum() + 1.0)
        });
        let squash = |values: Lanes| values / (values.map(f32::abs) * 0.5 + scale);
        let hint = |index: usize| self.hints.signs[index].values[at];
        let [west, north, north_west, north_east, west_2, north_2, first, second] = squash(Lanes([
            own[1],
            near[2],
            near[1],
            near[3],
            own[0],
            far[2],
            self.hints.guides[0].values[at],
            self.hints.guides[1].values[at],
        ]))
        .0;
        let local = Lanes([
            west,
            north,
            west_2,
            north_2,
            north_west + north_east,
            self.hints.lean.values[at] * (north_east - north_west),
            west * north * north_west,
            first,
        ]);
        let mut hinted =
            squash(Lanes([hint(0), hint(1), hint(2), hint(3), hint(4), followed[0], followed[1], 0.0]));
        hinted.0[7] = second;
        let gain = 2.0 * size / (size + scale);
        [local * gain, hinted * gain]
    }

    #[inline(always)]
    fn code_one(
        &mut self,
        coder: &mut impl Coder,
        model: &mut BandModel,
        (column, row): (usize, usize),
        (level, quantiser): (i32, usize),
    ) -> i32 {
        let surroundings = self.surroundings(column, row);
        let forecast = model.magnitudes.forecast(&surroundings);
        let mut coded =
            model.magnitudes.code(coder, (&surroundings, &forecast), quantiser, level.unsigned_abs()) as i32;
        if coded != 0
            && !model.signs.code(
                coder,
                &self.sign_features(column, row, &forecast, value_of(coded, quantiser)),
                level > 0,
            )
        {
            coded = -coded;
        }
        let place = self.place(column, row);
        self.values[place] = value_of(coded, quantiser);
        coded
    }

    /// Codes the band, and returns its values. A decoder gives no `levels`.
    pub fn code<const STATES: usize>(
        mut self,
        coder: &mut impl Coder,
        model: &mut BandModel,
        levels: &[i32],
    ) -> Plane {
        self.values.fill(0.0);
        let (mut state, mut plane) = (State::<STATES>::default(), Plane::zeros((self.width, self.height)));
        kernel!({
            for row in 0..self.height {
                for column in 0..self.width {
                    let known = levels.get(row * self.width + column).copied().unwrap_or(0);
                    let level = self.code_one(coder, model, (column, row), (known, state.quantiser()));
                    plane.row_mut(row)[column] = state.read(level);
                }
            }
        });
        plane
    }

    /// The levels of least squared error + `lambda` × bits, or none if zeros cost less. Neighbours are taken
    /// from the best path so far. With `learns`, the model follows it as the coder's will.
    pub fn quantise<const STATES: usize>(
        &mut self,
        mut model: BandModel,
        target: &Plane,
        lambda: f32,
        learns: bool,
    ) -> Vec<i32> {
        let mut trellis = Trellis::<STATES>::default();
        let mut path = Vec::new();

        kernel!({
            for row in 0..self.height {
                for (column, &value) in target.row(row).iter().enumerate() {
                    let forecast = model.magnitudes.forecast(&self.surroundings(column, row));
                    let extra_bits = match value.abs() {
                        size if size > SMALL => {
                            model.signs.bits(&self.sign_features(column, row, &forecast, size), value > 0.0)
                        }
                        _ => 1.0,
                    };

                    let place = self.place(column, row);
                    self.values[place] = trellis.advance(&Branches::new(
                        &model.magnitudes,
                        &forecast,
                        Coefficient { value, extra_bits, lambda },
                    ));
                }
                path.clear();
                path.extend(trellis.trace(trellis.best()).take(self.width));
                for (column, &(level, quantiser)) in path.iter().rev().enumerate() {
                    let place = self.place(column, row);
                    self.values[place] = value_of(level, quantiser);
                    if learns {
                        self.code_one(&mut Counter::default(), &mut model, (column, row), (level, quantiser));
                    }
                }
            }
        });
        trellis.levels(&target.values).unwrap_or_default()
    }
}
