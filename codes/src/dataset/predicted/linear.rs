//! Linear prediction from earlier neighbours. The weights are refitted by least squares to what has been decoded, so
//! they cost no bits. Each kind of edge and of coast has weights of its own.

use super::stencil::{MOST_TAPS, Offset, Stencil, candidates, distance};
use ratefront_common::array::Size;
use ratefront_numerics::regression::{Quad, Regression};

// Every constant here is part of the format.

/// A place has room 0, 1 or 2 on a side if that many values lie beyond it, and this if the whole stencil fits.
const AMPLE: usize = 3;
/// The room towards earlier slices has one more grade, where the taps of the period fit too.
const PERIODIC: usize = 4;
/// The taps at an edge or a coast, and of a place that has room 2 all round.
const EDGE_TAPS: usize = 11;
const MARGIN_TAPS: usize = 23;
/// The kinds of coast: which of the three nearest neighbours are holes.
const COASTS: usize = 8;
/// In lessons of unit error.
const RIDGE: f64 = 2.0;
/// The weights are solved for after this many lessons at first.
const FIRST_SOLUTION: u32 = 6;

/// How eagerly the weights follow the values.
#[derive(Clone, Copy)]
pub(super) struct Pace {
    /// A fit learns from each of its first this many values, and then from one in `lesson_interval`.
    pub eager_values: u32,
    pub lesson_interval: u32,
    /// The most lessons between solutions, and what the earlier ones count for after each.
    pub solution_interval: u32,
    pub retention: f64,
}

struct Fit {
    /// How far back the value lies from which the others are measured, and each of those.
    base: usize,
    distances: Vec<usize>,
    regression: Regression,
    values: u32,
    until_lesson: u32,
    lessons: u32,
    next_solution: u32,
}

pub(super) struct Linear {
    size: Size,
    stencil: Stencil,
    candidates: Vec<Offset>,
    pace: Pace,
    /// How far the stencil reaches back along each axis without its period, and forward along each.
    back: Size,
    forward: Size,
    fits: Vec<Option<Box<Fit>>>,
    /// Of the latest prediction.
    kind: usize,
    observation: [Quad; MOST_TAPS / 4 + 1],
    base: f64,
}

impl Linear {
    pub fn new(size: Size, stencil: Stencil, pace: Pace) -> Linear {
        let is_periodic = |offset: &Offset| stencil.period > 0 && offset[0].unsigned_abs() >= stencil.period;
        let reach = |axis: usize, sign: isize| {
            let steps = stencil.taps.iter().filter(|offset| axis > 0 || !is_periodic(offset));
            steps.map(|offset| (sign * offset[axis]).max(0) as usize).max().unwrap_or(0)
        };
        let (mut back, forward) =
            ([0, 1, 2].map(|axis| reach(axis, -1)), [0, 1, 2].map(|axis| reach(axis, 1)));
        back[2] = back[2].max(1);
        Linear {
            size,
            candidates: candidates(size, 0),
            stencil,
            pace,
            back,
            forward,
            fits: (0..(PERIODIC + 1) * 256 + 2 * COASTS).map(|_| None).collect(),
            kind: 0,
            observation: [[0.0; 4]; MOST_TAPS / 4 + 1],
            base: 0.0,
        }
    }

    /// The room before a place in z, before and after it in y, and before and after it in x.
    #[inline(always)]
    fn rooms(&self, [z, y, x]: Size) -> [usize; 5] {
        let (below, right) = (self.size[1] - 1 - y, self.size[2] - 1 - x);
        let fits_rows = y >= self.back[1] && (z == 0 || below >= self.forward[1]);
        if fits_rows && x >= self.back[2] && right >= self.forward[2] {
            let has_period = self.stencil.period > 0 && z > self.stencil.period;
            let behind = if z >= self.back[0] { AMPLE } else { z.min(2) };
            [if has_period { PERIODIC } else { behind }, AMPLE, AMPLE, AMPLE, AMPLE]
        } else {
            [z.min(1), y.min(2), below.min(z).min(1), x.min(2), right.min(2)]
        }
    }

    #[cold]
    fn new_fit(&self, rooms: [usize; 5], is_coast: bool) -> Box<Fit> {
        let allows = |room: usize, step: isize| room >= AMPLE || step <= room as isize;
        let exists = |&&[z, y, x]: &&Offset| {
            let is_behind = rooms[0] == PERIODIC
                || -z <= if rooms[0] == AMPLE { self.back[0] } else { rooms[0] } as isize;
            is_behind
                && allows(rooms[1], -y)
                && allows(rooms[2], y)
                && allows(rooms[3], -x)
                && allows(rooms[4], x)
        };
        let (is_inside, is_series) = (rooms[1] == AMPLE, self.size[1] == 1);
        let is_margin = (rooms[1] == 2 || is_series) && rooms[3] == 2 && rooms[4] == 2;
        let count = match is_inside && !is_coast {
            true => self.stencil.taps.len(),
            false if is_margin => MARGIN_TAPS.min(self.stencil.taps.len().max(EDGE_TAPS)),
            false => EDGE_TAPS,
        };
        // Where a chosen tap is lacking, the nearest other candidate that the room allows stands in.
        let is_within = |offset: &&Offset| {
            let within = |axis: usize| {
                -offset[axis] <= self.back[axis] as isize && offset[axis] <= self.forward[axis] as isize
            };
            !is_inside || (1..3).all(within)
        };
        let spare = self.candidates.iter().filter(exists).filter(is_within);
        let chosen = self.stencil.taps.iter().filter(exists).filter(|_| is_inside && !is_coast);
        let base = spare.clone().next().map_or(1, |&offset| distance(offset, self.size));
        let mut distances = Vec::new();
        for back in chosen.chain(spare).map(|&offset| distance(offset, self.size)) {
            if distances.len() < count && back != base && !distances.contains(&back) {
                distances.push(back);
            }
        }
        let quads = distances.len() / 4 + 1;
        distances.resize(4 * quads, base);
        let regression = Regression::new(quads);
        Box::new(Fit {
            base,
            distances,
            regression,
            values: 0,
            until_lesson: 0,
            lessons: 0,
            next_solution: FIRST_SOLUTION,
        })
    }

    /// Whether the latest place had room for the whole stencil in its slice.
    #[inline(always)]
    pub fn is_inside(&self) -> bool {
        self.kind % 256 == 255
    }

    /// Predicts the value after `heights`. `coast` has a bit for each of the three nearest neighbours that is a hole.
    #[inline(always)]
    pub fn predict(&mut self, heights: &[f64], place: Size, coast: Option<usize>) -> f64 {
        let mut rooms = self.rooms(place);
        let coast = coast.filter(|_| rooms[1] == AMPLE);
        self.kind = rooms.iter().fold(0, |kind, room| 4 * kind + room);
        if let Some(coast) = coast {
            rooms[0] = place[0].min(1);
            self.kind = (PERIODIC + 1) * 256 + rooms[0] * COASTS + coast;
        }
        let fit = match &self.fits[self.kind] {
            Some(fit) => fit,
            None => {
                let fit = self.new_fit(rooms, coast.is_some());
                &*self.fits[self.kind].insert(fit)
            }
        };
        let base = heights[heights.len() - fit.base];
        for (quad, distances) in self.observation.iter_mut().zip(fit.distances.as_chunks::<4>().0) {
            let height = |lane: usize| heights[heights.len() - distances[lane]];
            *quad = [height(0) - base, height(1) - base, height(2) - base, height(3) - base];
        }
        self.base = base;
        base + fit.regression.predict(&self.observation)
    }

    /// Learns the height that was last predicted, whose error is of about the size `spread`.
    #[inline(always)]
    pub fn learn(&mut self, height: f64, spread: f64) {
        let (Some(fit), pace) = (&mut self.fits[self.kind], &self.pace) else { return };
        fit.values += 1;
        if fit.until_lesson > 0 {
            fit.until_lesson -= 1;
            return;
        }
        fit.until_lesson = if fit.values > pace.eager_values { pace.lesson_interval - 1 } else { 0 };
        self.observation[fit.distances.len() / 4 - 1][3] = height - self.base;
        fit.regression.learn(&self.observation, 1.0 / (spread * spread));
        fit.lessons += 1;
        if fit.lessons == fit.next_solution {
            let interval = (fit.lessons / 3).min(pace.solution_interval);
            fit.next_solution += interval;
            fit.regression
                .solve(RIDGE, if interval == pace.solution_interval { pace.retention } else { 1.0 });
        }
    }
}
