//! Denoising: the best estimate of the clean object, from many candidates near the MSS.
//!
//! The MSS is one draw from the objects that explain x about equally well. Independent draws err in
//! different places, so their consensus is closer to the clean object than any one of them.

use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::candidate::{Candidate, Part};
use crate::code::CodeError;
use crate::distortion::Measure;
use crate::layout::Slot;
use crate::object::{Object, Symbol};
use crate::problem::Problem;

/// A candidate votes if its codelength is within this share of the best of its slot.
const VOTING_MARGIN: f64 = 0.02;

/// All that a consensus may depend on.
pub struct Evidence<'a> {
    pub problem: &'a Problem,
    pub mss: &'a Candidate,
    /// What the MSS decodes to.
    pub mss_object: &'a Object,
    /// Independent parts of low codelength, under any code: by slot, and within a slot the least first.
    pub near_mss: &'a [Arc<Part>],
}

#[derive(Clone, Debug, PartialEq)]
pub struct Denoised {
    pub object: Object,
    /// The estimated noise: its standard deviation under Euclidean distortion, and otherwise the share
    /// of the symbols that were wrong.
    pub noise: f64,
    pub verdict: Verdict,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Verdict {
    /// Noise was told from structure.
    Noisy,
    /// The input shows no noise worth the name.
    Clean,
    /// The input shows too little structure to tell noise from it.
    Unstructured,
}

impl Evidence<'_> {
    /// The near-MSS parts of `slot` whose codelength is within the share `margin` of the best one's, or of
    /// the MSS's own part if that is better.
    pub fn voters(&self, slot: Slot, margin: f64) -> Vec<&Arc<Part>> {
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

/// The consensus that needs no knowledge of a code: for each symbol, the voters' mean under Euclidean
/// distortion and their commonest value under Hamming. Edited texts do not line up, so there it is the MSS.
pub fn vote(evidence: &Evidence) -> Result<Denoised, CodeError> {
    let (problem, layout) = (evidence.problem, evidence.problem.layout());
    if problem.measure() == Measure::Edit {
        return Ok(evidence.conclude(evidence.mss_object.clone()));
    }
    let slots: Vec<Slot> = layout.slots().collect();
    let pieces = slots.into_par_iter().map(|slot| {
        let mut voters = vec![layout.crop(evidence.mss_object, slot)];
        for part in evidence.voters(slot, VOTING_MARGIN) {
            voters.push(problem.decode_part(part)?);
        }
        Ok(combine(&voters, problem.measure()))
    });
    Ok(evidence.conclude(layout.join(pieces.collect::<Result<Vec<_>, CodeError>>()?)))
}

/// The first voter breaks ties.
fn combine(voters: &[Object], measure: Measure) -> Object {
    let count = voters.len() as Symbol;
    let symbols = (0..voters[0].symbols().len()).map(|at| {
        let votes = || voters.iter().map(|voter| voter.symbols()[at]);
        let support = |symbol: &Symbol| votes().filter(|vote| vote == symbol).count();
        match measure {
            Measure::Euclidean => (votes().sum::<Symbol>() + count / 2) / count,
            _ if 2 * support(&voters[0].symbols()[at]) >= voters.len() => voters[0].symbols()[at],
            _ => votes().rev().max_by_key(support).unwrap_or_default(),
        }
    });
    Object::trusted(voters[0].shape(), symbols.collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn voters_outvote_each_others_errors() {
        let voters = [[9, 2, 3, 4], [1, 9, 3, 5], [1, 2, 9, 6]].map(|bytes| Object::bytes(&bytes));
        assert_eq!(combine(&voters, Measure::Hamming), Object::bytes(&[1, 2, 3, 4]));
        assert_eq!(combine(&voters, Measure::Euclidean), Object::bytes(&[4, 4, 5, 5]));
    }
}
