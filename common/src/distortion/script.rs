//! What a child inherits: the edits that turn x into each of its parents. The beam follows them whatever they cost,
//! and paths that reach one state join. So the best path is a crossover by fusion: it takes each stretch from
//! whichever parent, or new path, is cheapest there.

use super::lattice::Edit;
use crate::distortion::Measure;
use crate::object::Symbol;

/// A parent that is more edits than this from x is passed over, since aligning it takes their square in time.
const MOST_EDITS: usize = 1500;

/// One move along x.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Step {
    pub edit: Edit,
    /// What it writes, unless it drops.
    pub symbol: Symbol,
    /// Its place in x. An addition comes before the symbol there.
    pub at: usize,
}

impl Step {
    fn pairing(x: &[Symbol], at: usize, symbol: Symbol) -> Step {
        Step { edit: if symbol == x[at] { Edit::Copy } else { Edit::Substitute }, symbol, at }
    }
}

/// A shortest way from `x` to `y`.
pub(super) fn script(x: &[Symbol], y: &[Symbol], measure: Measure) -> Option<Vec<Step>> {
    if measure == Measure::Edit {
        return Diagonals::of(x, y).map(|diagonals| diagonals.trace());
    }
    (x.len() == y.len())
        .then(|| y.iter().enumerate().map(|(at, &symbol)| Step::pairing(x, at, symbol)).collect())
}

/// Diagonal transitions (Ukkonen, 1985). On a diagonal, y is a fixed number of symbols ahead of x: its lead.
struct Diagonals<'a> {
    x: &'a [Symbol],
    y: &'a [Symbol],
    /// For each number of edits, and each lead from minus that number up, how far along x they can come.
    reaches: Vec<Vec<Option<u32>>>,
}

impl<'a> Diagonals<'a> {
    fn of(x: &'a [Symbol], y: &'a [Symbol]) -> Option<Diagonals<'a>> {
        let mut diagonals = Diagonals { x, y, reaches: Vec::new() };
        let last_lead = diagonals.last_lead();
        if last_lead.unsigned_abs() > MOST_EDITS {
            return None;
        }
        for edits in 0..=MOST_EDITS {
            let reach = |lead: isize| {
                let start = if edits == 0 { 0 } else { diagonals.last_edit(edits, lead)?.0 };
                let pairs = x[start..].iter().zip(&y[start.checked_add_signed(lead)?..]);
                Some((start + pairs.take_while(|(own, other)| own == other).count()) as u32)
            };
            let reaches = (-(edits as isize)..=edits as isize).map(reach).collect();
            diagonals.reaches.push(reaches);
            if diagonals.reach(edits, last_lead) == Some(x.len()) {
                return Some(diagonals);
            }
        }
        None
    }

    fn last_lead(&self) -> isize {
        self.y.len() as isize - self.x.len() as isize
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

    fn trace(&self) -> Vec<Step> {
        let (mut steps, mut at, mut lead) = (Vec::new(), self.x.len(), self.last_lead());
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
            let steps = script(&x, &y, Measure::Edit).unwrap();
            let but = |edit| steps.iter().filter(move |step| step.edit != edit);
            prop_assert!(but(Edit::Add).map(|step| step.at).eq(0..x.len()));
            prop_assert_eq!(but(Edit::Copy).count() as u64, edit_distance(&x, &y));
            prop_assert_eq!(but(Edit::Drop).map(|step| step.symbol).collect::<Vec<_>>(), y);
        }
    }
}
