//! The consensus: an estimate of the clean object, from many candidates near the MSS.
//!
//! The MSS is one draw from the objects that explain x about equally well. Independent draws err in
//! different places, so their consensus is closer to the clean object than any one of them.

use std::sync::Arc;

use rayon::prelude::*;

use ratefront_common::candidate::{Candidate, Part};
use ratefront_common::code::CodeError;
use ratefront_common::distortion::Measure;
use ratefront_common::layout::Slot;
use ratefront_common::object::{Object, Symbol};
use ratefront_common::problem::Problem;

use crate::{Denoised, Verdict};

/// A candidate votes if its codelength is within this share of the best of its slot.
const VOTING_MARGIN: f64 = 0.02;

/// What a search found.
pub struct Models<'a> {
    /// By rising rate.
    pub front: &'a [Candidate],
    pub problem: &'a Problem,
    pub mss: &'a Candidate,
    /// What the MSS decodes to.
    pub mss_object: &'a Object,
    /// Independent parts of low codelength, under any code: by slot, and within a slot the least first.
    pub near_mss: &'a [Arc<Part>],
}

impl Models<'_> {
    /// The near-MSS parts of `slot` whose codelength is within the share `margin` of the best one's, or of
    /// the MSS's own part if that is better.
    pub(crate) fn voters(&self, slot: Slot, margin: f64) -> Vec<&Arc<Part>> {
        let in_slot = |part: &&Arc<Part>| part.score.slot == slot;
        let codelength = |part: &Part| part.score.mss_codelength.map_or(f64::INFINITY, |rate| rate.bits());
        let known = self.near_mss.iter().chain(self.mss.parts()).filter(in_slot);
        let best = known.map(|part| codelength(part)).fold(f64::INFINITY, f64::min);
        self.near_mss
            .iter()
            .filter(in_slot)
            .filter(|part| codelength(part) <= best * (1.0 + margin))
            .collect()
    }

    /// Takes `object` for the clean one, and reads the noise from its distance to x.
    pub(crate) fn conclude(&self, object: Object) -> Denoised {
        let (x, measure) = (self.problem.x(), self.problem.measure());
        let distortion = measure.between(x, &object).map_or(0, |distortion| distortion.0);
        let share = distortion as f64 / x.symbols().len() as f64;
        let noise = if measure == Measure::Euclidean { share.sqrt() } else { share };
        Denoised { object, noise, verdict: if distortion == 0 { Verdict::Clean } else { Verdict::Noisy } }
    }
}

/// For each symbol, the voters' mean.
pub(crate) fn vote(models: &Models) -> Result<Denoised, CodeError> {
    let (problem, layout) = (models.problem, models.problem.layout());
    let slots: Vec<Slot> = layout.slots().collect();
    let pieces = slots.into_par_iter().map(|slot| {
        let mut voters = vec![layout.crop(models.mss_object, slot)];
        for part in models.voters(slot, VOTING_MARGIN) {
            voters.push(problem.decode_part(part)?);
        }
        Ok(mean(&voters))
    });
    Ok(models.conclude(layout.join(pieces.collect::<Result<Vec<_>, CodeError>>()?)))
}

fn mean(voters: &[Object]) -> Object {
    let count = voters.len() as Symbol;
    let mean_at =
        |at: usize| (voters.iter().map(|voter| voter.symbols()[at]).sum::<Symbol>() + count / 2) / count;
    Object::trusted(voters[0].shape(), (0..voters[0].symbols().len()).map(mean_at).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn voters_even_out_each_others_errors() {
        let voters = [[9, 2, 3, 4], [1, 9, 3, 5], [1, 2, 9, 6]].map(|bytes| Object::bytes(&bytes));
        assert_eq!(mean(&voters), Object::bytes(&[4, 4, 5, 5]));
    }
}
