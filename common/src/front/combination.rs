//! Candidates for the whole input, from the fronts of its pieces. Only those that the `models` would admit are built.

use std::sync::Arc;

use super::{Front, Member};
use crate::candidate::{Candidate, Id, Part};
use crate::units::{Distortion, Rate, TradeOff};

/// A step is wide if it leaves less than this share of the distortion.
const WIDE_STEP_SHARE: f64 = 0.75;
/// Two steps whose slopes are within this factor are as well taken in either order.
const ALIKE_SLOPES: f64 = 1.15;
/// Parts are alike in quality if their own slopes are within this factor.
const ALIKE_PARTS: f64 = 1.5;

type Piece = Front<Arc<Part>>;
type Hull<'a> = Vec<&'a Arc<Part>>;

/// One part for each piece.
struct Choice<'a> {
    parts: Vec<&'a Arc<Part>>,
    total: TradeOff,
}

impl<'a> Choice<'a> {
    fn new(parts: Vec<&'a Arc<Part>>) -> Choice<'a> {
        Choice { total: parts.iter().fold(TradeOff::default(), |sum, part| sum + part.trade_off()), parts }
    }

    fn total_with(&self, piece: usize, part: &Arc<Part>) -> TradeOff {
        let (sum, old) = (self.total + part.trade_off(), self.parts[piece].trade_off());
        TradeOff {
            rate: Rate(sum.rate.0 - old.rate.0),
            distortion: Distortion(sum.distortion.0 - old.distortion.0),
        }
    }

    fn set(&mut self, piece: usize, part: &'a Arc<Part>) {
        self.total = self.total_with(piece, part);
        self.parts[piece] = part;
    }

    fn candidate(&self, models: &Front<Candidate>) -> Option<Candidate> {
        models
            .admits(self.total, Id::LAST)
            .then(|| Candidate::new(self.parts.iter().copied().cloned().collect()))
    }
}

/// The middle of the slopes at which a part is the best. None at the ends of its hull, where they have no middle.
fn own_slope(hull: &Hull, part: &Arc<Part>) -> Option<f64> {
    let own = part.trade_off();
    let at = hull.partition_point(|other| other.trade_off().rate < own.rate);
    let (before, after) = (hull[at.checked_sub(1)?].trade_off(), hull.get(at + 1)?.trade_off());
    Some((before.slope_to(own).0 * own.slope_to(after).0).sqrt())
}

/// Whether a combination of the `hulls`' parts is about as good in every piece. The others lie on a chord.
pub(super) fn is_even(hulls: &[Hull], candidate: &Candidate) -> bool {
    let slopes = hulls.iter().zip(candidate.parts()).filter_map(|(hull, part)| own_slope(hull, part));
    slopes.clone().fold(0.0, f64::max) <= ALIKE_PARTS * slopes.fold(f64::INFINITY, f64::min)
}

/// Starts from each piece's cheapest part, and again and again takes the step, in any piece, that buys its distortion
/// for the fewest bits.
pub(super) fn at_equal_slopes(
    hulls: &[Hull],
    pieces: &[&Piece],
    models: &Front<Candidate>,
) -> Vec<Candidate> {
    let Some(cheapest) = hulls.iter().map(|hull| hull.first().copied()).collect() else { return Vec::new() };
    let mut steps = Vec::new();
    for (piece, hull) in hulls.iter().enumerate() {
        steps.extend(
            hull.windows(2).map(|pair| (pair[0].trade_off().slope_to(pair[1].trade_off()), piece, pair[1])),
        );
    }
    steps.sort_by(|left, right| left.0.0.total_cmp(&right.0.0));
    let top_bits: f64 =
        hulls.iter().filter_map(|hull| hull.last()).map(|part| part.trade_off().rate.bits()).sum();

    let (mut choice, mut candidates) = (Choice::new(cheapest), Vec::new());
    for (index, &(slope, piece, part)) in steps.iter().enumerate() {
        let (before, after) = (choice.total, choice.total_with(piece, part));
        // Only the first of all, and the last of each cell, can survive the grid.
        if index == 0 || models.grid.cell(after.rate) != models.grid.cell(before.rate) {
            candidates.extend(choice.candidate(models));
        }
        if let Some(&(next_slope, other, next_part)) = steps.get(index + 1)
            && other != piece
            && next_slope.0 < ALIKE_SLOPES * slope.0
            && models.grid.cell(choice.total_with(other, next_part).rate) != models.grid.cell(before.rate)
        {
            let passed_over = choice.parts[other];
            choice.set(other, next_part);
            candidates.extend(choice.candidate(models));
            choice.set(other, passed_over);
        }
        // Toward its exact end a curve is not convex, so there a wide step passes over parts that are worth having.
        let is_wide = (after.distortion.0 as f64) < WIDE_STEP_SHARE * before.distortion.0 as f64;
        if is_wide && 2.0 * after.rate.bits() > top_bits {
            let (from, to) = (choice.parts[piece].trade_off().rate, part.trade_off().rate);
            for between in
                pieces[piece].iter().filter(|it| from < it.trade_off().rate && it.trade_off().rate < to)
            {
                choice.set(piece, between);
                candidates.extend(choice.candidate(models));
            }
        }
        choice.set(piece, part);
    }
    candidates.extend(choice.candidate(models));
    candidates
}

/// At equal slopes, each of the last lossy models halves the distortion. These fill between them: every piece is exact
/// but the one that is dearest to make so.
pub(super) fn almost_exact(
    hulls: &[Hull],
    pieces: &[&Piece],
    models: &Front<Candidate>,
) -> Option<Vec<Candidate>> {
    let exact = pieces.iter().map(|piece| piece.iter().next_back().filter(|_| piece.reaches_zero()));
    let mut choice = Choice::new(exact.collect::<Option<_>>()?);
    let last_slope = |hull: &Hull| match hull[..] {
        [.., lossy, exact] => lossy.trade_off().slope_to(exact.trade_off()).0,
        _ => 0.0,
    };
    let (dearest, _) =
        hulls.iter().map(last_slope).enumerate().max_by(|left, right| left.1.total_cmp(&right.1))?;
    let vary = |part| {
        choice.set(dearest, part);
        choice.candidate(models)
    };
    Some(pieces[dearest].iter().filter_map(vary).collect())
}
