//! Trellis-coded quantisation (Marcellin and Fischer, 1990), in the form that VVC calls dependent quantisation.
//!
//! Two quantisers interleave: one has the whole steps, the other zero and the half steps. The parities of the
//! levels so far choose between them, and Viterbi's algorithm chooses the levels, so each coefficient has
//! nearly twice the choice for its bits.

mod survivors;

use crate::learn::{Forecast, Magnitudes, bits_if_clear};
use crate::vector::{LANES, Lanes};
use survivors::Survivors;

/// The state of Ungerboeck's code with `STATES` states, which is 8 or 64. It starts at 0.
#[derive(Clone, Copy, Debug, Default)]
pub struct State<const STATES: usize>(usize);

impl<const STATES: usize> State<STATES> {
    /// The code's parity-check polynomials: what the lowest bit of the state flips in the next state,
    const STATE_FEEDBACK: usize = if STATES == 8 { 0b101 } else { 0b100_001 };
    /// and what an odd level flips.
    const PARITY_FEEDBACK: usize = if STATES == 8 { 0b010 } else { 0b001_010 };

    pub fn index(self) -> usize {
        self.0
    }

    #[inline(always)]
    pub fn quantiser(self) -> usize {
        self.0 & 1
    }

    /// What `level` stands for in this state, in steps. Moves on to the next state.
    #[inline(always)]
    pub fn read(&mut self, level: i32) -> f32 {
        let value = value_of(level, self.quantiser());
        self.0 = (self.0 >> 1)
            ^ (self.quantiser() * Self::STATE_FEEDBACK)
            ^ ((level & 1) as usize * Self::PARITY_FEEDBACK);
        value
    }

    #[inline(always)]
    pub const fn before(state: usize, parity: usize) -> usize {
        let quantiser = 2 * state / STATES;
        (state ^ (quantiser * Self::STATE_FEEDBACK) ^ (parity * Self::PARITY_FEEDBACK)) << 1 | quantiser
    }
}

#[inline(always)]
pub fn value_of(level: i32, quantiser: usize) -> f32 {
    level as f32 - 0.5 * (quantiser as i32 * level.signum()) as f32
}

/// For each quantiser and parity, the best level for one coefficient, and its squared error + λ·bits.
#[derive(Clone, Copy, Default)]
pub struct Branches {
    pub levels: [[i32; 2]; 2],
    pub costs: [[f32; 2]; 2],
}

/// One coefficient to quantise.
#[derive(Clone, Copy)]
pub struct Coefficient {
    /// In steps.
    pub value: f32,
    /// What any level but zero costs beside its magnitude.
    pub extra_bits: f32,
    /// λ, in squared steps a bit.
    pub lambda: f32,
}

impl Branches {
    #[inline(always)]
    pub fn new(model: &Magnitudes, forecast: &Forecast, coefficient: Coefficient) -> Branches {
        Branches::of_logits(
            [model.logits(forecast, 0), model.logits(forecast, 1)],
            forecast.shift,
            coefficient,
        )
    }

    /// From each quantiser's logits of the unary flags, which code a magnitude but for its `shift` lowest bits.
    #[inline(always)]
    pub fn of_logits(
        logits: [Lanes; 2],
        shift: u32,
        Coefficient { value, extra_bits, lambda }: Coefficient,
    ) -> Branches {
        let (size, sign) = (value.abs(), if value < 0.0 { -1 } else { 1 });
        let mut branches = Branches::default();
        for (quantiser, logits) in logits.into_iter().enumerate() {
            let bits_to_stop = logits.map(bits_if_clear);
            let (bits_to_stop, bits_to_go_on) = (bits_to_stop.0, (bits_to_stop - logits).0);
            let cost = |level: i32| {
                let high = level as usize >> shift;
                let last_flag = high.min(LANES - 1);
                let bits = bits_to_go_on[..last_flag].iter().sum::<f32>()
                    + bits_to_go_on[LANES - 1] * (high - last_flag) as f32
                    + bits_to_stop[last_flag];
                let error = size - value_of(level, quantiser);
                error * error + lambda * (bits + shift as f32 + if level > 0 { extra_bits } else { 0.0 })
            };
            let below = ((size + 0.5 * quantiser as f32) as i32).min(1 << 26);
            for level in [below, below + 1] {
                branches.levels[quantiser][(level & 1) as usize] = sign * level;
                branches.costs[quantiser][(level & 1) as usize] = cost(level);
            }
            if below == 1 && cost(0) < branches.costs[quantiser][0] {
                (branches.levels[quantiser][0], branches.costs[quantiser][0]) = (0, cost(0));
            }
        }
        branches
    }
}

/// One of the paths through the trellis: it is in `state` after `length` coefficients.
#[derive(Clone, Copy, Debug, Default)]
pub struct End {
    length: usize,
    state: usize,
}

pub struct Trellis<const STATES: usize> {
    /// Each state's cost above the least.
    costs: [f32; STATES],
    pub least: f32,
    best: usize,
    steps: Vec<Step>,
}

/// What the traceback needs of one coefficient.
struct Step {
    /// By quantiser and parity.
    levels: [[i32; 2]; 2],
    survivors: Survivors,
}

/// A path that ends on a level other than zero.
#[derive(Clone, Copy, Debug, Default)]
pub struct Ending {
    pub cost: f32,
    /// The path before that level.
    pub path: End,
    pub level: i32,
}

impl<const STATES: usize> Default for Trellis<STATES> {
    fn default() -> Trellis<STATES> {
        let mut trellis = Trellis { costs: [0.0; STATES], least: 0.0, best: 0, steps: Vec::new() };
        trellis.restart();
        trellis
    }
}

impl<const STATES: usize> Trellis<STATES> {
    pub fn restart(&mut self) {
        self.costs[1..].fill(1e30);
        (self.costs[0], self.least, self.best) = (0.0, 0.0, 0);
        self.steps.clear();
    }

    /// Takes the next coefficient, and returns what the best path so far makes of it.
    #[inline(always)]
    pub fn advance(&mut self, branches: &Branches) -> f32 {
        let (survivors, best) = survivors::extend(&mut self.costs, branches.costs);
        self.best = best.state;
        self.least += best.cost;
        self.steps.push(Step { levels: branches.levels, survivors });
        let quantiser = 2 * self.best / STATES;
        value_of(branches.levels[quantiser][survivors.parity(self.best)], quantiser)
    }

    pub fn best(&self) -> End {
        End { length: self.steps.len(), state: self.best }
    }

    /// The best path's levels, or none if zeros would cost no more for `target`.
    pub fn levels(&self, target: &[f32]) -> Option<Vec<i32>> {
        if self.least >= target.iter().map(|value| value * value).sum() {
            return None;
        }
        let mut levels: Vec<i32> = self.trace(self.best()).map(|(level, _)| level).collect();
        levels.reverse();
        Some(levels)
    }

    /// The cheapest path so far that `branches` can extend by a level other than zero.
    #[inline(always)]
    pub fn best_ending(&self, branches: &Branches) -> Ending {
        let own = [0, 1].map(|quantiser| {
            let (levels, costs) = (branches.levels[quantiser], branches.costs[quantiser]);
            let parity = usize::from(levels[0] == 0 || costs[1] < costs[0]);
            (costs[parity], levels[parity])
        });
        let survivors::Cheapest { state, cost } = survivors::cheapest_with(&self.costs, [own[0].0, own[1].0]);
        Ending {
            cost: self.least + cost,
            path: End { length: self.steps.len(), state },
            level: own[state & 1].1,
        }
    }

    /// The path's levels, the last first, each with its quantiser.
    #[inline(always)]
    pub fn trace(&self, End { length, mut state }: End) -> impl Iterator<Item = (i32, usize)> {
        self.steps[..length].iter().rev().map(move |Step { levels, survivors }| {
            let (quantiser, parity) = (2 * state / STATES, survivors.parity(state));
            state = State::<STATES>::before(state, parity);
            (levels[quantiser][parity], quantiser)
        })
    }
}
