//! A ladder is the rising list of values that a block may decode to. Each is a rung, numbered from 0, and stands for
//! the values that are nearest to it. Exact and lossy descriptions differ only in their ladders.

mod bounded;
mod exact;
mod format;

pub(super) use bounded::{Allowance, snapped};
pub(super) use exact::exact_ladders;
use ratefront_common::array::Number;

/// A smaller slice has no ladder of its own. Part of the format.
pub(super) const LEAST_SLICE: usize = 256;

/// The least and the greatest value of a ladder.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ends {
    pub number: Number,
    pub ranks: [u64; 2],
    pub values: [f64; 2],
}

impl Ends {
    pub fn new(number: Number, ranks: [u64; 2]) -> Ends {
        Ends { number, ranks, values: ranks.map(|rank| number.value_of(number.word_at(rank))) }
    }

    pub fn magnitude(&self) -> f64 {
        self.values[0].abs().max(self.values[1].abs())
    }

    /// A NaN becomes the least value.
    #[inline(always)]
    pub fn clamp(&self, value: f64) -> f64 {
        clamp(value, self.values)
    }
}

#[inline(always)]
pub(super) fn clamp(value: f64, [least, greatest]: [f64; 2]) -> f64 {
    let raised = if value > least { value } else { least };
    if raised < greatest { raised } else { greatest }
}

/// The most by which storing a value as `number` may change it, as a share of it, if the type is a float's.
fn precision(number: Number) -> f64 {
    match number {
        Number::F16 => 1.0 / 2048.0,
        Number::F32 => f64::from(f32::EPSILON) / 2.0,
        _ => f64::EPSILON / 2.0,
    }
}

/// The numbers (`anchor` + k·`step`) / `divisor`, for every whole k. The divisor makes short decimals exact.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Lattice {
    pub anchor: f64,
    pub step: f64,
    pub divisor: f64,
}

impl Lattice {
    #[inline(always)]
    fn value(&self, index: f64) -> f64 {
        (self.anchor + index * self.step) / self.divisor
    }

    #[inline(always)]
    fn index(&self, value: f64) -> i64 {
        /// So that sums and differences of indices cannot overflow.
        const LIMIT: f64 = (1u64 << 59) as f64;
        clamp(((value * self.divisor - self.anchor) / self.step + 0.5).floor(), [-LIMIT, LIMIT]) as i64
    }
}

#[derive(Clone, Debug)]
pub(super) enum Spacing {
    /// Every `stride`th value that the type has.
    Ranks {
        stride: u64,
    },
    Even(Lattice),
    /// Zero, and on either side the magnitudes from `smallest` on whose logarithms lie on a lattice.
    Geometric {
        logarithms: Lattice,
        smallest: f64,
    },
    /// Some of the rungs of another ladder, which is no table. They may lie near a lattice.
    Table {
        base: Box<Ladder>,
        rungs: Vec<u64>,
        lattice: Option<Lattice>,
    },
}

#[derive(Clone, Debug)]
pub(super) struct Ladder {
    pub ends: Ends,
    spacing: Spacing,
    /// The highest rung.
    pub last: u64,
    /// The index of rung 0: on the lattice, or in a geometric ladder from zero.
    first: i64,
    /// The index of the smallest magnitude's logarithm.
    innermost: i64,
    /// A table's values.
    values: Vec<f64>,
}

impl Ladder {
    pub fn new(ends: Ends, spacing: Spacing) -> Ladder {
        let mut ladder = Ladder { ends, spacing, last: 0, first: 0, innermost: 0, values: Vec::new() };
        match &ladder.spacing {
            Spacing::Ranks { stride } => ladder.last = (ends.ranks[1] - ends.ranks[0]) / stride,
            Spacing::Table { base, rungs, .. } => {
                ladder.values = rungs.iter().map(|&rung| base.value(rung)).collect();
                ladder.last = rungs.len() as u64 - 1;
            }
            Spacing::Even(_) | Spacing::Geometric { .. } => ladder.count_rungs(),
        }
        ladder
    }

    #[inline(always)]
    fn count_rungs(&mut self) {
        if let Spacing::Geometric { logarithms, smallest } = self.spacing {
            self.innermost = logarithms.index(libm::log(smallest));
        }
        self.first = self.index(self.ends.values[0]);
        self.last = (self.index(self.ends.values[1]) - self.first).max(0) as u64;
    }

    #[inline(always)]
    fn index(&self, value: f64) -> i64 {
        match self.spacing {
            Spacing::Even(lattice) => lattice.index(value),
            Spacing::Geometric { logarithms, smallest } if 2.0 * value.abs() >= smallest => {
                let outward = (logarithms.index(libm::log(value.abs())) - self.innermost).max(0) + 1;
                if value < 0.0 { -outward } else { outward }
            }
            _ => 0,
        }
    }

    /// Whether the ladder has a rung at zero only if it is [anchored](Ladder::anchor_at) there.
    pub fn is_even(&self) -> bool {
        matches!(self.spacing, Spacing::Even(_))
    }

    /// Slides an even or a geometric ladder until it has a rung at `value`.
    #[inline(always)]
    pub fn anchor_at(&mut self, value: f64) {
        match &mut self.spacing {
            Spacing::Even(lattice) if self.ends.number.is_float() => lattice.anchor = value,
            Spacing::Even(lattice) => lattice.anchor = (value + 0.5).floor(),
            Spacing::Geometric { logarithms, smallest } => {
                logarithms.anchor = libm::log(value.abs().max(*smallest))
            }
            Spacing::Ranks { .. } | Spacing::Table { .. } => return,
        }
        self.count_rungs();
    }

    /// The value at a rung, or half a rung below it.
    #[inline(always)]
    fn value_near(&self, rung: u64, lowering: f64) -> f64 {
        let index = self.first.wrapping_add(rung as i64) as f64 - lowering;
        self.ends.clamp(match self.spacing {
            Spacing::Even(lattice) => lattice.value(index),
            Spacing::Geometric { smallest, .. } if index.abs() < 1.0 => index * smallest,
            Spacing::Geometric { logarithms, smallest } => {
                let magnitude = libm::exp(logarithms.value(self.innermost as f64 + index.abs() - 1.0));
                magnitude.max(smallest).copysign(index)
            }
            Spacing::Ranks { stride } => {
                let number = self.ends.number;
                let value = |rung: u64| number.value_of(number.word_at(self.ends.ranks[0] + rung * stride));
                if lowering == 0.0 { value(rung) } else { 0.5 * value(rung - 1) + 0.5 * value(rung) }
            }
            Spacing::Table { .. } if lowering == 0.0 => self.values[rung as usize],
            Spacing::Table { .. } => 0.5 * self.values[rung as usize - 1] + 0.5 * self.values[rung as usize],
        })
    }

    #[inline(always)]
    pub fn value(&self, rung: u64) -> f64 {
        self.value_near(rung, 0.0)
    }

    /// Where the values of a rung above 0 begin.
    #[inline(always)]
    pub fn edge(&self, rung: u64) -> f64 {
        self.value_near(rung, 0.5)
    }

    #[inline(always)]
    pub fn word(&self, rung: u64) -> u64 {
        let Ends { number, ranks, .. } = self.ends;
        let (ladder, rung) = match &self.spacing {
            Spacing::Table { base, rungs, .. } => (&**base, rungs[rung as usize]),
            _ => (self, rung),
        };
        match ladder.spacing {
            Spacing::Ranks { stride } => number.word_at(ranks[0] + rung * stride),
            _ => number.word_of(ladder.value(rung)),
        }
    }

    /// The nearest rung to any value.
    #[inline(always)]
    pub fn rung_near(&self, value: f64) -> u64 {
        match self.spacing {
            Spacing::Ranks { .. } => self.rung_of(self.ends.number.word_of(self.ends.clamp(value))),
            Spacing::Table { .. } => {
                let above = (self.values.partition_point(|&own| own < value) as u64).min(self.last);
                above - u64::from(above > 0 && value < self.edge(above))
            }
            _ => ((self.index(value) - self.first).max(0) as u64).min(self.last),
        }
    }

    /// The rung that stands for a word.
    #[inline(always)]
    pub fn rung_of(&self, word: u64) -> u64 {
        let above_least = || self.ends.number.rank_of(word).saturating_sub(self.ends.ranks[0]);
        match &self.spacing {
            Spacing::Ranks { stride: 1 } => above_least().min(self.last),
            Spacing::Ranks { stride } => (above_least().saturating_add(stride / 2) / stride).min(self.last),
            Spacing::Table { base, rungs, .. } => {
                let own = base.any_rung_of(word);
                (rungs.partition_point(|&rung| rung < own) as u64).min(self.last)
            }
            _ => {
                let index = self.index(self.ends.number.value_of(word));
                ((index - self.first).max(0) as u64).min(self.last)
            }
        }
    }

    /// Ends the recursion, so that the others can be inlined.
    #[inline(never)]
    fn any_rung_of(&self, word: u64) -> u64 {
        self.rung_of(word)
    }

    /// About how far apart the rungs near `value` are.
    #[inline(always)]
    pub fn gap_near(&self, value: f64) -> f64 {
        match self.spacing {
            Spacing::Even(lattice) => lattice.step / lattice.divisor,
            Spacing::Geometric { logarithms, smallest } => value.abs().max(smallest) * logarithms.step,
            Spacing::Ranks { stride } if self.ends.number.is_float() => {
                let power_of_two = f64::from_bits(value.to_bits() & f64::INFINITY.to_bits());
                (power_of_two * 2.0 * precision(self.ends.number)).max(f64::MIN_POSITIVE) * stride as f64
            }
            Spacing::Ranks { stride } => stride as f64,
            Spacing::Table { .. } => {
                let rung = self.values.partition_point(|&own| own < value);
                let (low, high) = (rung.saturating_sub(4), (rung + 4).min(self.last as usize));
                (self.values[high] - self.values[low]) / (high - low).max(1) as f64
            }
        }
    }

    /// Whether any run of this many rungs is about evenly spaced.
    #[inline(always)]
    pub fn is_level_over(&self, rungs: u64) -> bool {
        match self.spacing {
            Spacing::Geometric { logarithms, .. } => rungs as f64 * logarithms.step < 0.25,
            Spacing::Ranks { stride } if self.ends.number.is_float() => {
                rungs as f64 * stride as f64 * precision(self.ends.number) < 0.125
            }
            _ => true,
        }
    }
}
