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
}
