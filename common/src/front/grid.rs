//! The fixed grids on rate that bound a front in count and in bytes.

use crate::units::Rate;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RateGrid {
    /// A cell for every rate, so that no model is dropped.
    Exact,
    /// Cells of one bit, then of at most 0.1% up to 2¹⁷ bits, and ever wider beyond.
    Fine,
    /// As `Fine`, but never narrower than about 1% of the rate. For inputs of many pieces.
    Coarse,
}

impl RateGrid {
    /// A number that rises with the rate and is shared by the rates of one cell.
    pub(super) fn cell(self, rate: Rate) -> u64 {
        let bits = rate.0 >> Rate::FRACTION_BITS;
        let octave = bits.max(1).ilog2();
        // log2 of the cells in this octave. It falls as files grow, so that an octave's files total at most 50 MB, or
        // four times its largest. It pauses where a photograph of a few tiles nears its exact end, which is steep.
        let fine = match octave {
            ..17 => 10,
            17..20 => 25 - octave,
            20..23 => 5,
            23 => 4,
            24..26 => 3,
            _ => 2,
        };
        let precision = match self {
            RateGrid::Exact => return rate.0,
            RateGrid::Fine => fine,
            RateGrid::Coarse => fine.min(6),
        };
        let dropped = octave.saturating_sub(precision);
        bits >> dropped << dropped
    }
}
