//! Each code's plan for each slot, made when first needed.

use std::collections::BTreeMap;

use ratefront_common::candidate::CodeIndex;
use ratefront_common::code::{CodeInfo, Plan};
use ratefront_common::code_list::Prepared;
use ratefront_common::layout::Slot;
use ratefront_common::problem::Problem;

#[derive(Default)]
pub(super) struct Plans(BTreeMap<(CodeIndex, Slot), Option<Plan>>);

impl Plans {
    pub fn get(&mut self, problem: &Problem, code: CodeIndex, slot: Slot) -> Option<&Plan> {
        let plan = || {
            let Prepared { info, codec, .. } = problem.code(code);
            let supersedes = |other: &CodeInfo| other.name == info.name && other.version > info.version;
            let is_superseded = problem.code_indices().any(|other| supersedes(&problem.code(other).info));
            codec.plan(&problem.target(slot), problem.measure()).filter(|_| !is_superseded)
        };
        self.0.entry((code, slot)).or_insert_with(plan).as_ref()
    }

    /// The plan for the code's first slot, which speaks for all in what is not a matter of slopes.
    pub fn first(&mut self, problem: &Problem, code: CodeIndex) -> Option<&Plan> {
        self.get(problem, code, problem.slots_of(code)[0])
    }

    /// The slot whose plan starts at the shallowest slope, as that of a picture's busiest tile does.
    pub fn busiest(&mut self, problem: &Problem, code: CodeIndex) -> Slot {
        let slots = problem.slots_of(code);
        let starts =
            slots.iter().filter_map(|&slot| Some((self.get(problem, code, slot)?.slopes.start().0, slot)));
        starts.min_by(|left, right| left.0.total_cmp(&right.0)).map_or(slots[0], |(_, slot)| slot)
    }
}
