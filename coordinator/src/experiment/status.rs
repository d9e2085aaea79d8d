//! An experiment as the API shows it.

use std::sync::Arc;

use ratefront_common::candidate::{Candidate, Part};
use ratefront_proto::v1;
use rustc_hash::FxHashSet;

use super::{Experiment, Find, Phase};

/// An experiment at one moment.
pub(crate) struct Snapshot {
    pub status: v1::Experiment,
    pub history: Vec<v1::Milestone>,
    pub models: Vec<v1::Model>,
    /// For each of the models.
    pub finds: Vec<Option<Find>>,
    pub bounded: Vec<v1::Model>,
    /// Empty unless bodies were asked for. Only the near-MSS parts are marked independent.
    pub parts: Vec<Arc<Part>>,
}

impl Experiment {
    /// What is stored of it: not its islands, its claims or the reason why it waits.
    pub fn status(&self) -> v1::Experiment {
        let state = match self.progress.phase {
            Phase::Active if self.leases.is_empty() && self.is_searching() => v1::State::Waiting,
            Phase::Active => v1::State::Running,
            Phase::Finished => v1::State::Finished,
            Phase::Stopped => v1::State::Stopped,
            Phase::Failed => v1::State::Failed,
        };
        let quality = self.quality();
        v1::Experiment {
            definition: Some(v1::Definition::clone(&self.definition)),
            state: state.into(),
            reason: self.progress.reason.clone(),
            budget: Some(self.progress.budget()),
            seconds: self.progress.seconds,
            evaluations: self.progress.evaluations(),
            models: quality.models,
            hypervolume: quality.hypervolume,
            mss: self.front.mss().map(|mss| self.model(mss, false)),
            islands: Vec::new(),
            unverified: 0,
        }
    }

    fn model(&self, candidate: &Candidate, with_parts: bool) -> v1::Model {
        let (measure, blocks) = (self.spheres.measure(), self.layout.blocks());
        v1::Model {
            id: candidate.id().to_string(),
            code: self.definition.codes[usize::from(candidate.main_code().0)].name.clone(),
            rate_bits: candidate.trade_off().rate.bits(),
            distortion: blocks.map_or_else(
                || measure.shown(candidate.trade_off().distortion),
                |blocks| blocks.distortion_of(candidate),
            ),
            max_error: blocks.map(|blocks| blocks.max_error_of(candidate)),
            codelength_bits: self.front.codelength(candidate).bits(),
            reference_distortion: match blocks {
                Some(blocks) => blocks.reference_distortion_of(candidate),
                None => candidate.reference_distortion().map(|distortion| measure.shown(distortion)),
            },
            parts: if with_parts {
                candidate.parts().iter().map(|part| part.score.id.0).collect()
            } else {
                Vec::new()
            },
        }
    }

    /// The candidates that the experiment keeps: its models and its MSS.
    pub fn candidates(&self) -> impl Iterator<Item = &Candidate> {
        self.front.models().iter().chain(self.front.mss())
    }

    pub fn snapshot(&self, status: v1::Experiment, with_parts: bool) -> Snapshot {
        let (mut parts, bounded) = (Vec::new(), self.front.bounded());
        if with_parts {
            parts.extend(self.front.archive().all_near_mss().cloned());
            let mut listed: FxHashSet<_> = parts.iter().map(|part| part.score.id).collect();
            let others = self
                .candidates()
                .chain(&bounded)
                .flat_map(Candidate::parts)
                .filter(|part| listed.insert(part.score.id));
            parts.extend(others.map(|part| Arc::new(Part { independent: false, ..Part::clone(part) })));
        }
        Snapshot {
            status: v1::Experiment { mss: self.front.mss().map(|mss| self.model(mss, with_parts)), ..status },
            history: self.progress.history(self.quality()),
            models: self.front.models().iter().map(|model| self.model(model, with_parts)).collect(),
            finds: self.front.models().iter().map(|model| self.provenance.of(model)).collect(),
            bounded: bounded.iter().map(|model| self.model(model, with_parts)).collect(),
            parts,
        }
    }
}
