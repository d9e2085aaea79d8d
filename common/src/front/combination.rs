//! Candidates for the whole input, from the fronts of its pieces. Only those that the `models` would admit are built.

use std::sync::Arc;

use super::{Front, Member};
use crate::candidate::{Candidate, Id, Part};
use crate::units::{Distortion, Rate, Slope, TradeOff};

/// A step is wide if it leaves less than this share of the distortion.
const WIDE_STEP_SHARE: f64 = 0.75;
/// Parts are alike in quality if their own slopes are within this factor.
const ALIKE_PARTS: f64 = 1.5;
/// A combination is near the hull if its distortion is within this factor of the hull's, which is 0.09 dB.
const NEAR_FACTOR: f64 = 1.02;
/// It is looked for among this many parts of each piece. The work is that to the power of the pieces.
const NEAR_PARTS: usize = 4;
/// This many pieces take turns to be the only inexact one.
const INEXACT_PIECES: usize = 2;

type Piece = Front<Arc<Part>>;
type Hull<'a> = Vec<&'a Arc<Part>>;

/// One part for each piece.
#[derive(Clone)]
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

    fn with(&self, piece: usize, part: &'a Arc<Part>) -> Choice<'a> {
        let mut varied = self.clone();
        varied.set(piece, part);
        varied
    }

    fn candidate(&self, models: &Front<Candidate>) -> Option<Candidate> {
        models
            .admits(self.total, Id::LAST)
            .then(|| Candidate::new(self.parts.iter().copied().cloned().collect()))
    }
}

/// One piece moves on along its hull, to `part`.
#[derive(Clone, Copy)]
struct Step<'a> {
    slope: Slope,
    piece: usize,
    part: &'a Arc<Part>,
}

/// Each piece's cheapest part, and the steps from there: first those that buy their distortion for the fewest bits.
fn walk_along<'a>(hulls: &[Hull<'a>]) -> Option<(Choice<'a>, Vec<Step<'a>>)> {
    let cheapest = hulls.iter().map(|hull| hull.first().copied()).collect::<Option<_>>()?;
    let mut steps = Vec::new();
    for (piece, hull) in hulls.iter().enumerate() {
        steps.extend(hull.windows(2).map(|pair| Step {
            slope: pair[0].trade_off().slope_to(pair[1].trade_off()),
            piece,
            part: pair[1],
        }));
    }
    steps.sort_by(|left, right| left.slope.0.total_cmp(&right.slope.0));
    Some((Choice::new(cheapest), steps))
}

/// The middle of the slopes at which a part is the best. None at the ends of its hull, where they have no middle.
fn own_slope(hull: &Hull, part: &Arc<Part>) -> Option<f64> {
    let own = part.trade_off();
    let at = hull.partition_point(|other| other.trade_off().rate < own.rate);
    let (before, after) = (hull[at.checked_sub(1)?].trade_off(), hull.get(at + 1)?.trade_off());
    Some((before.slope_to(own).0 * own.slope_to(after).0).sqrt())
}

/// Whether a combination of the `hulls`' parts has one code, and about the same slope in every piece. Any other only
/// interpolates between two such combinations.
pub(super) fn is_even(hulls: &[Hull], candidate: &Candidate) -> bool {
    let slopes = hulls.iter().zip(candidate.parts()).filter_map(|(hull, part)| own_slope(hull, part));
    candidate.parts().windows(2).all(|pair| pair[0].score.code == pair[1].score.code)
        && slopes.clone().fold(0.0, f64::max) <= ALIKE_PARTS * slopes.fold(f64::INFINITY, f64::min)
}

/// The combinations on the hull of all.
pub(super) fn at_equal_slopes(
    hulls: &[Hull],
    pieces: &[&Piece],
    models: &Front<Candidate>,
) -> Vec<Candidate> {
    let Some((mut choice, steps)) = walk_along(hulls) else { return Vec::new() };
    let top_bits: f64 =
        hulls.iter().filter_map(|hull| hull.last()).map(|part| part.trade_off().rate.bits()).sum();

    let mut candidates = Vec::new();
    for (index, &Step { piece, part, .. }) in steps.iter().enumerate() {
        let (before, after) = (choice.total, choice.total_with(piece, part));
        // Only the first of all, and the last of each cell, can survive the grid.
        if index == 0 || models.grid.cell(after.rate) != models.grid.cell(before.rate) {
            candidates.extend(choice.candidate(models));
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

/// A few pieces take wide steps, so a budget of bits would often be left partly unspent. These combinations lie within
/// the steps, and are almost as good as a point on the hull.
pub(super) fn near_the_hull(hulls: &[Hull], pieces: &[&Piece], models: &Front<Candidate>) -> Vec<Candidate> {
    let Some((mut choice, steps)) = walk_along(hulls) else { return Vec::new() };
    let mut candidates = Vec::new();
    for Step { slope, piece, part } in steps {
        let before = choice.total;
        choice.set(piece, part);
        let after = choice.total;
        let [high, low] = [before, after].map(|end| end.distortion.0 as f64);
        if high <= NEAR_FACTOR * low {
            continue;
        }
        let is_near = |own: TradeOff| {
            let share = (own.rate.bits() - before.rate.bits()) / (after.rate.bits() - before.rate.bits());
            (0.0..1.0).contains(&share)
                && own.distortion.0 as f64 <= NEAR_FACTOR * high * libm::pow(low / high, share)
        };
        let near = variations(&choice, pieces, slope).into_iter().filter(|varied| is_near(varied.total));
        candidates.extend(near.filter_map(|varied| varied.candidate(models)));
    }
    candidates
}

/// Every way to give each piece one of its best parts at `slope`.
fn variations<'a>(choice: &Choice<'a>, pieces: &[&'a Piece], slope: Slope) -> Vec<Choice<'a>> {
    let mut choices = vec![choice.clone()];
    for (piece, front) in pieces.iter().enumerate() {
        let mut parts: Vec<_> = front.iter().collect();
        parts.sort_by(|left, right| {
            left.trade_off().cost_at(slope).total_cmp(&right.trade_off().cost_at(slope))
        });
        parts.truncate(NEAR_PARTS);
        choices =
            choices.iter().flat_map(|choice| parts.iter().map(|part| choice.with(piece, part))).collect();
    }
    choices
}

/// At equal slopes, each of the last lossy models halves the distortion. These fill between them: every piece is exact
/// but one of those that need the most bits to become exact.
pub(super) fn almost_exact(
    hulls: &[Hull],
    pieces: &[&Piece],
    models: &Front<Candidate>,
) -> Option<Vec<Candidate>> {
    let exact = pieces.iter().map(|piece| piece.iter().next_back().filter(|_| piece.reaches_zero()));
    let exact = Choice::new(exact.collect::<Option<_>>()?);
    let last_slope = |hull: &Hull| match hull[..] {
        [.., lossy, exact] => lossy.trade_off().slope_to(exact.trade_off()).0,
        _ => 0.0,
    };
    let mut costliest: Vec<usize> = (0..pieces.len()).collect();
    costliest.sort_by(|&left, &right| last_slope(&hulls[left]).total_cmp(&last_slope(&hulls[right])));
    let mut candidates = Vec::new();
    for &piece in costliest.iter().rev().take(INEXACT_PIECES) {
        candidates.extend(pieces[piece].iter().filter_map(|part| exact.with(piece, part).candidate(models)));
    }
    Some(candidates)
}
