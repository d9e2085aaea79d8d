//! How a description states a ladder.

use super::{Ends, Ladder, Lattice, Spacing};
use crate::dataset::fields;
use crate::dataset::tokens::Tokens;
use ratefront_common::array::Number;
use ratefront_common::code::CodeError;
use ratefront_common::coder::Coder;

const RANKS: u32 = 0;
const EVEN: u32 = 1;
const GEOMETRIC: u32 = 2;
const IMPOSSIBLE: CodeError = CodeError::Damaged("its values are impossible");

impl Lattice {
    fn code(coder: &mut impl Coder, known: Option<Lattice>) -> Result<Lattice, CodeError> {
        let known = known.unwrap_or(Lattice { anchor: 0.0, step: 0.0, divisor: 1.0 });
        let (anchor, step) = (fields::real(coder, known.anchor), fields::real(coder, known.step));
        let divisor = 1.0 + fields::real(coder, known.divisor - 1.0);
        (step > 0.0 && divisor >= 1.0).then_some(Lattice { anchor, step, divisor }).ok_or(IMPOSSIBLE)
    }
}

impl Ladder {
    /// A decoder knows none. A table has at most `most_rungs`.
    pub fn code(
        coder: &mut impl Coder,
        number: Number,
        most_rungs: usize,
        known: Option<&Ladder>,
    ) -> Result<Ladder, CodeError> {
        let (base, rungs, lattice) = match known.map(|ladder| &ladder.spacing) {
            Some(Spacing::Table { base, rungs, lattice }) => (Some(&**base), &rungs[..], *lattice),
            _ => (known, &[][..], None),
        };
        let base = Ladder::code_regular(coder, number, base)?;
        if !coder.flag(!rungs.is_empty()) {
            return Ok(base);
        }
        let count = 1 + fields::at_most(coder, most_rungs as u64 - 1, rungs.len().saturating_sub(1) as u64);
        let lattice = coder.flag(lattice.is_some()).then(|| Lattice::code(coder, lattice)).transpose()?;
        let (mut gaps, mut offsets) = (Tokens::new(), Tokens::new());
        let (mut coded, mut index, mut next) = (Vec::new(), 0i64, 0u64);
        for at in 0..count as usize {
            let known = rungs.get(at).copied();
            if let Some(lattice) = lattice {
                let skipped = known.map_or(0, |rung| lattice.index(base.value(rung)) - index);
                index = index.wrapping_add(gaps.code_next(coder, skipped));
                next = base.rung_near(lattice.value(index as f64));
                index = index.wrapping_add(1);
            }
            let offset = offsets.code_next(coder, known.unwrap_or(0).wrapping_sub(next) as i64);
            let rung = next.wrapping_add_signed(offset);
            if rung > base.last || coded.last().is_some_and(|&before| rung <= before) {
                return Err(IMPOSSIBLE);
            }
            coded.push(rung);
            next = rung.wrapping_add(1);
        }
        Ok(Ladder::new(base.ends, Spacing::Table { base: Box::new(base), rungs: coded, lattice }))
    }

    fn code_regular(
        coder: &mut impl Coder,
        number: Number,
        known: Option<&Ladder>,
    ) -> Result<Ladder, CodeError> {
        let ranks = known.map_or([0; 2], |ladder| ladder.ends.ranks);
        let ends = Ends::new(number, ranks.map(|rank| fields::bits(coder, 8 * number.bytes() as u32, rank)));
        // The lowest rank of a float's type belongs to no word.
        let is_ordered = ends.ranks[0] <= ends.ranks[1] && ends.values[0] <= ends.values[1];
        if !is_ordered || !ends.magnitude().is_finite() || number.is_float() && ends.ranks[0] == 0 {
            return Err(IMPOSSIBLE);
        }
        let (kind, stride, lattice, smallest) = match known.map(|ladder| &ladder.spacing) {
            Some(&Spacing::Ranks { stride }) => (RANKS, stride, None, 0.0),
            Some(&Spacing::Even(lattice)) => (EVEN, 1, Some(lattice), 0.0),
            Some(&Spacing::Geometric { logarithms, smallest }) => (GEOMETRIC, 1, Some(logarithms), smallest),
            Some(Spacing::Table { .. }) | None => (RANKS, 1, None, 0.0),
        };
        let spacing = match coder.uniform(3, kind) {
            RANKS => Spacing::Ranks { stride: fields::natural(coder, stride - 1).saturating_add(1) },
            EVEN => Spacing::Even(Lattice::code(coder, lattice)?),
            _ => Spacing::Geometric {
                logarithms: Lattice::code(coder, lattice)?,
                smallest: Some(fields::real(coder, smallest)).filter(|&it| it > 0.0).ok_or(IMPOSSIBLE)?,
            },
        };
        Ok(Ladder::new(ends, spacing))
    }
}
