//! Edit scripts: the fewest edits that turn x into y.

use crate::object::Symbol;

/// What a step does to x on the way to y.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edit {
    Copy,
    Substitute,
    Drop,
    Add,
    /// Joins every path of a lattice in its last node. No script has it.
    End,
}

/// One move along x.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Step {
    pub edit: Edit,
    /// What it writes, unless it drops.
    pub symbol: Symbol,
    /// Its place in x. An addition comes before the symbol there.
    pub at: usize,
}

impl Step {
    pub fn pairing(x: &[Symbol], at: usize, symbol: Symbol) -> Step {
        Step { edit: if symbol == x[at] { Edit::Copy } else { Edit::Substitute }, symbol, at }
    }
}

/// A shortest way from `x` to `y`, if it has at most `most_edits`. Time and memory grow as the square of its edits.
pub fn script(x: &[Symbol], y: &[Symbol], most_edits: usize) -> Option<Vec<Step>> {
    if x.len().abs_diff(y.len()) > most_edits {
        return None;
    }
    Diagonals { x, y, reaches: Vec::new() }.search(most_edits, false)
}

/// What each symbol of `x` becomes in `y`, with what `y` adds before it; the last entry is what it adds at the
/// end. If `x` is only the beginning of its text, `y` may go on past it for free.
pub fn align<'a>(x: &[Symbol], y: &'a [Symbol], is_beginning: bool) -> Vec<&'a [Symbol]> {
    let steps = Diagonals { x, y, reaches: Vec::new() }.search(x.len().max(y.len()), is_beginning);
    let mut lengths = vec![0; x.len() + 1];
    for step in steps.iter().flatten().filter(|step| step.edit != Edit::Drop) {
        lengths[step.at] += 1;
    }
    let mut rest = y;
    lengths.into_iter().filter_map(|length| rest.split_off(..length)).collect()
}

/// Diagonal transitions (Ukkonen, 1985). On a diagonal, y is a fixed number of symbols ahead of x: its lead.
struct Diagonals<'a> {
    x: &'a [Symbol],
    y: &'a [Symbol],
    /// For each number of edits, and each lead from minus that number up, how far along x they can come.
    reaches: Vec<Vec<Option<u32>>>,
}

impl Diagonals<'_> {
    /// With `may_leave_rest`, the way may end at any beginning of y, and takes the longest that costs no more.
    fn search(mut self, most_edits: usize, may_leave_rest: bool) -> Option<Vec<Step>> {
        let (x, y) = (self.x, self.y);
        for edits in 0..=most_edits {
            let reach = |lead: isize| {
                let start = if edits == 0 { 0 } else { self.last_edit(edits, lead)?.0 };
                let pairs = x[start..].iter().zip(&y[start.checked_add_signed(lead)?..]);
                Some((start + pairs.take_while(|(own, other)| own == other).count()) as u32)
            };
            let leads = -(edits as isize)..=edits as isize;
            self.reaches.push(leads.clone().map(reach).collect());
            let mut last_leads =
                leads.rev().filter(|&lead| may_leave_rest || x.len() as isize + lead == y.len() as isize);
            if let Some(lead) = last_leads.find(|&lead| self.reach(edits, lead) == Some(x.len())) {
                return Some(self.trace(lead));
            }
        }
        None
    }

    fn reach(&self, edits: usize, lead: isize) -> Option<usize> {
        self.reaches[edits].get(edits.checked_add_signed(lead)?)?.map(|reach| reach as usize)
    }

    /// The kind of edit that comes furthest as the last of `edits` on a diagonal, and where in x it ends.
    fn last_edit(&self, edits: usize, lead: isize) -> Option<(usize, Edit)> {
        let after =
            |edit, earlier_lead, advance| Some((self.reach(edits - 1, earlier_lead)? + advance, edit));
        [after(Edit::Add, lead - 1, 0), after(Edit::Drop, lead + 1, 1), after(Edit::Substitute, lead, 1)]
            .into_iter()
            .flatten()
            .filter(|&(end, _)| end <= self.x.len() && end as isize + lead <= self.y.len() as isize)
            .max_by_key(|&(end, _)| end)
    }

    /// Back from the end of x, on the diagonal with this `lead`.
    fn trace(&self, mut lead: isize) -> Vec<Step> {
        let (mut steps, mut at) = (Vec::new(), self.x.len());
        let copy = |at: usize| Step::pairing(self.x, at, self.x[at]);
        for edits in (1..self.reaches.len()).rev() {
            let Some((end, edit)) = self.last_edit(edits, lead) else { break };
            steps.extend((end..at).rev().map(copy));
            let symbol = if edit == Edit::Drop { 0 } else { self.y[end.wrapping_add_signed(lead) - 1] };
            (at, lead) = match edit {
                Edit::Add => (end, lead - 1),
                Edit::Drop => (end - 1, lead + 1),
                _ => (end - 1, lead),
            };
            steps.push(Step { edit, symbol, at });
        }
        steps.extend((0..at).rev().map(copy));
        steps.reverse();
        steps
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::distortion::edit_distance;

    proptest! {
        #![proptest_config(crate::testing::cases(512))]
        #[test]
        fn a_script_leads_from_x_to_y_in_the_fewest_edits(
            x in prop::collection::vec(0u32..3, 0..20),
            y in prop::collection::vec(0u32..3, 0..20),
        ) {
            let steps = script(&x, &y, 20).unwrap();
            let but = |edit| steps.iter().filter(move |step| step.edit != edit);
            prop_assert!(but(Edit::Add).map(|step| step.at).eq(0..x.len()));
            prop_assert_eq!(but(Edit::Copy).count() as u64, edit_distance(&x, &y));
            prop_assert_eq!(but(Edit::Drop).map(|step| step.symbol).collect::<Vec<_>>(), y);
        }

        #[test]
        fn a_beginning_is_aligned_with_the_nearest_beginning(
            x in prop::collection::vec(0u32..3, 0..20),
            y in prop::collection::vec(0u32..3, 0..20),
        ) {
            prop_assert_eq!(&align(&x, &y, false).concat(), &y);
            let fates = align(&x, &y, true);
            let nearest = (0..=y.len()).rev().min_by_key(|&end| edit_distance(&x, &y[..end])).unwrap();
            prop_assert_eq!((fates.len(), &fates.concat()[..]), (x.len() + 1, &y[..nearest]));
        }
    }
}
