//! The search for a row's levels: Viterbi's algorithm, in which each state's survivor makes its own predictions
//! (predictive trellis-coded quantisation; Marcellin and Fischer, 1990).

use std::array::from_fn;

use super::context::Left;
use super::forecast::Forecast;
use super::levels::{Class, Prices};
use crate::block::leaf::STATES;
use ratefront_numerics::trellis::State;
use ratefront_numerics::vector::{kernel, smaller};

/// Adding this leaves a number's nearest integer in the low bits of the sum.
const ROUNDER: f32 = (1 << 23) as f32;
/// The cost of a state that no path reaches yet.
const UNREACHED: f32 = 1e30;

type Each<T> = [T; STATES];

/// Each state's survivor, laid out so that states are worked on together.
struct Survivors {
    costs: Each<f32>,
    samples: [Each<f32>; 3],
    errors: [Each<f32>; 2],
    earlier_sizes: Each<f32>,
}

impl Survivors {
    #[inline(always)]
    fn left(&self, state: usize) -> Left {
        Left {
            samples: [self.samples[0][state], self.samples[1][state], self.samples[2][state]],
            errors: [self.errors[0][state], self.errors[1][state]],
            earlier_size: self.earlier_sizes[state],
        }
    }

    #[inline(always)]
    fn set(&mut self, state: usize, cost: f32, left: Left) {
        (self.costs[state], self.earlier_sizes[state]) = (cost, left.earlier_size);
        [self.samples[0][state], self.samples[1][state], self.samples[2][state]] = left.samples;
        [self.errors[0][state], self.errors[1][state]] = left.errors;
    }

    fn all(left: Left) -> Survivors {
        Survivors {
            costs: [UNREACHED; STATES],
            samples: left.samples.map(|sample| [sample; STATES]),
            errors: left.errors.map(|error| [error; STATES]),
            earlier_sizes: [left.earlier_size; STATES],
        }
    }
}

/// The best way on from each state by a level of each parity.
struct Branches {
    predictions: Each<f32>,
    errors: [Each<f32>; 2],
    /// With the cost so far.
    costs: [Each<f32>; 2],
}

impl Branches {
    #[inline(always)]
    fn new(
        survivors: &Survivors,
        (forecast, target): (&Forecast, f32),
        prices: &Prices,
        lambda: f32,
    ) -> Branches {
        let (mut predictions, mut sunk) = ([0.0; STATES], [0.0; STATES]);
        // The candidates are the nearest even level, the nearest odd one, and zero.
        let (mut values, mut places) = ([[0.0; STATES]; 2], [[0; STATES]; 3]);
        for state in 0..STATES {
            let (left, quantiser) = (survivors.left(state), state % 2);
            predictions[state] = forecast.prediction(left);
            let (wanted, class) = (target - predictions[state], Class::of(forecast.size(left), quantiser));
            let offset = if quantiser == 1 { 0.5 } else { 0.0 };
            let below = (smaller(wanted.abs() + offset + 0.5, ROUNDER / 2.0) + ROUNDER).to_bits();
            let below = (below - ROUNDER.to_bits()).max(1) - 1;
            for (parity, magnitude) in [(below + 1) & !1, below | 1].into_iter().enumerate() {
                let value = if magnitude == 0 { 0.0 } else { magnitude as i32 as f32 - offset };
                values[parity][state] = value.copysign(wanted);
                places[parity][state] = Prices::place(class, magnitude);
            }
            places[2][state] = Prices::place(class, 0);
            sunk[state] = survivors.costs[state] + lambda * class.shift as i32 as f32;
        }
        let mut bits = [[0.0; STATES]; 3];
        for (bits, &place) in bits.as_flattened_mut().iter_mut().zip(places.as_flattened()) {
            *bits = prices.at(place);
        }
        let mut costs = [[0.0; STATES]; 2];
        for state in 0..STATES {
            let wanted = target - predictions[state];
            let cost =
                |value: f32, bits: f32| sunk[state] + (wanted - value) * (wanted - value) + lambda * bits;
            let (even, zero) = (cost(values[0][state], bits[0][state]), cost(0.0, bits[2][state]));
            values[0][state] = if zero < even { 0.0 } else { values[0][state] };
            (costs[0][state], costs[1][state]) =
                (smaller(zero, even), cost(values[1][state], bits[1][state]));
        }
        Branches { predictions, errors: values, costs }
    }
}

/// What the traceback needs of one sample: for each state, the one before it and the coded error.
type Step = (Each<u8>, Each<f32>);

#[derive(Default)]
pub(super) struct RowSearch(Vec<Step>);

impl RowSearch {
    /// The levels of least squared error + `lambda` × bits, from `state` on.
    pub fn levels(
        &mut self,
        (state, left): (State<STATES>, Left),
        (forecasts, targets): (&[Forecast], &[f32]),
        prices: &Prices,
        lambda: f32,
    ) -> Vec<i32> {
        let before: [Each<u8>; 2] = from_fn(|parity| from_fn(|at| State::<STATES>::before(at, parity) as u8));
        let [mut survivors, mut next] = [(); 2].map(|()| Box::new(Survivors::all(left)));
        survivors.costs[state.index()] = 0.0;
        self.0.resize(targets.len(), ([0; STATES], [0.0; STATES]));
        kernel!(
            for ((forecast, &target), (origins, errors)) in forecasts.iter().zip(targets).zip(&mut self.0) {
                let branches = Branches::new(&survivors, (forecast, target), prices, lambda);
                for state in 0..STATES {
                    let [even, odd] =
                        [before[0][state], before[1][state]].map(|from| usize::from(from) % STATES);
                    let parity = usize::from(branches.costs[1][odd] < branches.costs[0][even]);
                    let from = usize::from(before[parity][state]) % STATES;
                    let error = branches.errors[parity][from];
                    (origins[state], errors[state]) = (from as u8, error);
                    let left = survivors.left(from).after(branches.predictions[from] + error, error);
                    next.set(state, branches.costs[parity][from], left);
                }
                std::mem::swap(&mut survivors, &mut next);
            }
        );
        let cheapest =
            (0..STATES).min_by(|&one, &other| survivors.costs[one].total_cmp(&survivors.costs[other]));
        let (mut state, mut levels) = (cheapest.unwrap_or(0), vec![0; targets.len()]);
        for (level, (origins, errors)) in levels.iter_mut().zip(&self.0).rev() {
            *level = errors[state].abs().ceil().copysign(errors[state]) as i32;
            state = origins[state].into();
        }
        levels
    }
}
