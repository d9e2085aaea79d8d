//! What a decoder knows of a coefficient before it is coded. Sizes say how large it may be. Signed clues say which way
//! it leans: the step that the block would leave at its edges, the earlier planes, and its neighbours, with which it
//! correlates when the block's energy lies to one side, as in audio's temporal noise shaping.

use super::frame::{Frame, Samples, copy_block};
use super::intra::{self, FLAT, FROM_GUIDE, Mode, PLANAR};
use super::leaf::{Likeness, take_spectrum};
use super::scene::Scene;
use super::transform::{Block, LARGEST, Place, USES_SINE};
use ratefront_numerics::learn::plain_bits;
use ratefront_numerics::vector::{LANES, Lanes, log2};

// Every constant here is part of the format.

pub(super) const FEATURE_ROWS: usize = 7;
pub(super) const SIGNED_ROWS: usize = 3;
/// How far a coefficient's neighbours reach, in places.
const MARGIN: usize = 3;
const STRIDE: usize = LARGEST + 2 * MARGIN;
/// How far back in the scan's grid each of the nearest neighbours lies.
const LAGS: [usize; LANES] = [1, STRIDE, 2, 2 * STRIDE, STRIDE + 1, STRIDE - 1, 3, 3 * STRIDE];
const FAR_LAGS: [usize; 3] = [STRIDE + 2, 2 * STRIDE + 1, 2 * STRIDE + 2];
const SIDE_LAGS: [usize; 6] =
    [STRIDE - 2, 2 * STRIDE - 1, 2 * STRIDE - 2, 3 * STRIDE - 3, 3 * STRIDE - 2, STRIDE - 3];
/// What the sums over a block, and those over the picture, keep at each coefficient.
const BLOCK_RETENTION: f32 = 0.985;
const PICTURE_RETENTION: f32 = 0.999;
/// How much of the slope on either side of an edge is taken to go on across it.
const SLOPE_SHARE: f32 = 0.3;
/// The picture's spectrum is followed in this many bands across and down.
const BANDS: usize = 8;

pub(super) struct Clues {
    pub features: [Lanes; FEATURE_ROWS],
    /// In units of about the expected size.
    pub signed: [Lanes; SIGNED_ROWS],
    /// How many low bits are written plainly.
    pub shift: u32,
}

/// Fading sums of values times two earlier planes' values, and of their squares.
#[derive(Clone, Copy, Default)]
struct Regression {
    products: [f32; 2],
    squares: [f32; 2],
}

impl Regression {
    #[inline(always)]
    fn predict(&self, earlier: [f32; 2]) -> [f32; 2] {
        [0, 1].map(|plane| earlier[plane] * self.products[plane] / (self.squares[plane] + 2.0))
    }

    #[inline(always)]
    fn note(&mut self, value: f32, earlier: [f32; 2], retention: f32) {
        for (plane, earlier) in earlier.into_iter().enumerate() {
            self.products[plane] = retention * self.products[plane] + value * earlier;
            self.squares[plane] = retention * self.squares[plane] + earlier * earlier;
        }
    }
}

/// What a plane's blocks so far have shown.
#[derive(Clone)]
pub(super) struct Habits {
    /// For each band, a fading mean of the sizes, and one of those that were expected.
    bands: [[f32; 2]; BANDS * BANDS],
    on_earlier_planes: Regression,
}

impl Habits {
    pub fn new() -> Habits {
        Habits { bands: [[0.3; 2]; BANDS * BANDS], on_earlier_planes: Regression::default() }
    }
}

/// Room for a walk.
pub(super) struct Room {
    values: [f32; STRIDE * STRIDE],
    /// The spectra of the blocks of the same shape above and to the left, and in the second plane.
    spectra: [Samples; 3],
    scratch: Samples,
}

impl Room {
    pub fn new() -> Box<Room> {
        let zeros = [0.0; LARGEST * LARGEST];
        Box::new(Room { values: [0.0; STRIDE * STRIDE], spectra: [zeros; 3], scratch: zeros })
    }

    fn take_spectrum(
        &mut self,
        which: usize,
        source: Option<(&Frame, Block)>,
        transform: usize,
        area: usize,
    ) {
        match source {
            Some((frame, block)) => {
                copy_block(&frame.samples, block, &mut self.spectra[which]);
                take_spectrum(block, transform, &mut self.spectra[which], &mut self.scratch);
            }
            None => self.spectra[which][..area].fill(0.0),
        }
    }
}

/// The step that is left across one edge of the block, by frequency along the edge.
#[derive(Default)]
struct Seam {
    steps: [f32; LARGEST],
    /// What a coefficient takes off the step, by its frequency away from the edge.
    reach: [f32; LARGEST],
}

impl Seam {
    /// `lines` gives the two samples before the edge and the two predicted after it, at a place along it.
    fn new([along, away]: [&[f32]; 2], lines: impl Fn(usize) -> [f32; 4]) -> Seam {
        let (length, depth, mut seam) = (along.len().isqrt(), away.len().isqrt(), Seam::default());
        let mut gaps = [0.0; LARGEST];
        for (at, gap) in gaps[..length].iter_mut().enumerate() {
            let [outer, last, first, inner] = lines(at);
            *gap = last - first + SLOPE_SHARE * (last - outer + inner - first);
        }
        for (step, function) in seam.steps.iter_mut().zip(along.chunks_exact(length)) {
            *step = function.iter().zip(gaps).map(|(weight, gap)| weight * gap).sum();
        }
        for (reach, function) in seam.reach.iter_mut().zip(away.chunks_exact(depth)) {
            *reach = function[0] - SLOPE_SHARE * (function[1] - function[0]);
        }
        seam
    }
}

/// A leaf whose coefficients are next.
#[derive(Clone, Copy)]
pub(super) struct Leaf<'a> {
    pub scene: &'a Scene<'a>,
    pub likeness: Likeness<'a>,
    pub mode: Mode,
    pub prediction: &'a Samples,
}

/// A walk along a block's scan.
pub(super) struct Walk<'a> {
    likeness: Likeness<'a>,
    room: &'a mut Room,
    block_features: [Lanes; 2],
    angle: (f32, f32),
    /// The top one, and the left one.
    seams: [Seam; 2],
    /// Fading means of the sizes: a quick one, a slow one, and one for each column and each row.
    recent: [f32; 2],
    columns: [f32; LARGEST],
    rows: [f32; LARGEST],
    steps: f32,
    nonzeros: f32,
    zeros_in_a_row: f32,
    on_earlier_planes: Regression,
    /// Fading sums of the scaled values times their neighbours, and of their squares.
    correlations: Lanes,
    power: f32,
    /// The size that was expected of the coefficient in hand.
    expected: f32,
}

#[inline(always)]
fn compand(sizes: Lanes) -> Lanes {
    (sizes + 0.1).map(log2) * 0.4 + 0.5
}

impl<'a> Walk<'a> {
    pub fn new(Leaf { scene, likeness, mode, prediction }: Leaf<'a>, room: &'a mut Room) -> Walk<'a> {
        let (Likeness { around, transform, .. }, frame) = (likeness, &scene.frame);
        let block @ Block { left, top, width, height } = around.block;
        room.values[..(height + MARGIN) * STRIDE].fill(0.0);
        let sources = [
            top.checked_sub(height).map(|top| (frame, Block { top, ..block })),
            left.checked_sub(width).map(|left| (frame, Block { left, ..block })),
            scene.earlier.get(1).map(|second| (second, block)),
        ];
        for (which, source) in sources.into_iter().enumerate() {
            room.take_spectrum(which, source, transform, block.area());
        }
        let ([across, down], sample) =
            (block.bases(transform), |column: usize, row: usize| frame.samples.row(row)[column]);
        let top_lines = |at| {
            [sample(left + at, top - 2), sample(left + at, top - 1), prediction[at], prediction[width + at]]
        };
        let left_lines = |at| {
            [
                sample(left - 2, top + at),
                sample(left - 1, top + at),
                prediction[at * width],
                prediction[at * width + 1],
            ]
        };
        let (angle, sines, size) =
            (intra::doubled_angle(mode), USES_SINE[transform], 0.5 + 2.0 * around.energy);
        Walk {
            likeness,
            room,
            block_features: [
                scene.features_of(around),
                Lanes([
                    f32::from(mode == PLANAR),
                    f32::from(mode == FLAT),
                    f32::from(mode == FROM_GUIDE),
                    angle.0,
                    angle.1,
                    f32::from(sines.0),
                    f32::from(sines.1),
                    f32::from(left == 0 || top == 0),
                ]),
            ],
            angle,
            seams: [
                if top > 0 { Seam::new([across, down], top_lines) } else { Seam::default() },
                if left > 0 { Seam::new([down, across], left_lines) } else { Seam::default() },
            ],
            recent: [size; 2],
            columns: [0.0; LARGEST],
            rows: [0.0; LARGEST],
            steps: 0.0,
            nonzeros: 0.0,
            zeros_in_a_row: 0.0,
            on_earlier_planes: Regression::default(),
            correlations: Lanes::ZERO,
            power: 0.0,
            expected: 0.0,
        }
    }

    #[inline(always)]
    fn coordinates(place: Place) -> (usize, usize) {
        (usize::from(place.across) % LARGEST, usize::from(place.down) % LARGEST)
    }

    #[inline(always)]
    fn cell(place: Place) -> usize {
        let (across, down) = Self::coordinates(place);
        (down + MARGIN) * STRIDE + across + MARGIN
    }

    #[inline(always)]
    fn band(&self, place: Place) -> usize {
        let ((across, down), block) = (Self::coordinates(place), self.likeness.around.block);
        ((down * BANDS) >> block.height.ilog2()) * BANDS + ((across * BANDS) >> block.width.ilog2())
    }

    #[inline(always)]
    fn neighbours(&self, place: Place) -> Lanes {
        let mut neighbours = Lanes::ZERO;
        for (neighbour, lag) in neighbours.0.iter_mut().zip(LAGS) {
            *neighbour = self.room.values[Self::cell(place) - lag];
        }
        neighbours
    }

    #[inline(always)]
    fn in_earlier_planes(&self, place: Place) -> [f32; 2] {
        let at = self.likeness.around.block.index(place);
        [self.likeness.guide[at], self.room.spectra[2][at]]
    }

    /// Each size of a spectrum at a place, and the mean of the four next to it.
    #[inline(always)]
    fn sizes_in(&self, spectrum: &Samples, place: Place) -> [f32; 2] {
        let ((across, down), block) = (Self::coordinates(place), self.likeness.around.block);
        let (at, size) = (block.index(place), |at: usize| spectrum[at % (LARGEST * LARGEST)].abs());
        let beside = size(at - usize::from(across > 0)) + size(at + usize::from(across + 1 < block.width));
        let upright = size(at - block.width * usize::from(down > 0))
            + size(at + block.width * usize::from(down + 1 < block.height));
        [size(at), 0.25 * (beside + upright)]
    }

    #[inline(always)]
    pub fn clues(&mut self, place: Place, habits: &Habits) -> Clues {
        let (Likeness { around, prediction, guide, .. }, (across, down)) =
            (self.likeness, Self::coordinates(place));
        let (block, neighbours) = (around.block, self.neighbours(place));
        let (at, near) = (block.index(place), neighbours.map(f32::abs));
        let is_on_axis = across == 0 || down == 0;
        let local = 0.22 * (near.0[0] + near.0[1]) + 0.1 * (near.0[2] + near.0[3]);
        self.expected = 0.1 + local * if is_on_axis { 1.7 } else { 1.0 } + 0.3 * self.recent[0];
        let shift = plain_bits(self.expected);

        let earlier = self.in_earlier_planes(place);
        let ([from_guide, from_second], [usual_from_guide, usual_from_second]) =
            (self.on_earlier_planes.predict(earlier), habits.on_earlier_planes.predict(earlier));
        let correlated = neighbours * self.correlations * (3.0 / (self.power + 8.0));
        let others = Lanes([
            prediction[at],
            2.0 * from_guide,
            2.0 * from_second,
            4.0 * usual_from_guide,
            4.0 * usual_from_second,
            2.0 * self.seams[0].steps[across] * self.seams[0].reach[down],
            2.0 * self.seams[1].steps[down] * self.seams[1].reach[across],
            if around.guide_line.0 == 0.0 { 0.0 } else { around.guide_line.0 * earlier[0] - prediction[at] },
        ]);
        let mut signed = [neighbours, correlated, others];
        for clues in &mut signed {
            *clues = *clues / (clues.map(f32::abs) * 0.4 + (self.expected + 0.5));
        }

        let sum_at = |lags: &[usize]| {
            lags.iter().map(|lag| self.room.values[Self::cell(place) - lag].abs()).sum::<f32>()
        };
        let [band_size, band_expected] = habits.bands[self.band(place)];
        let spectra = [prediction, guide, &self.room.spectra[0], &self.room.spectra[1]];
        let mut in_spectra = Lanes::ZERO;
        for (sizes, spectrum) in in_spectra.0.chunks_exact_mut(2).zip(spectra) {
            sizes.copy_from_slice(&self.sizes_in(spectrum, place));
        }
        let [second, around_second] = self.sizes_in(&self.room.spectra[2], place);
        let sizes = [
            near,
            Lanes([
                sum_at(&FAR_LAGS) / 3.0,
                sum_at(&SIDE_LAGS) / 6.0,
                self.columns[across],
                self.rows[down],
                self.recent[0],
                self.recent[1],
                self.expected / (1 << shift) as f32,
                0.25 * self.zeros_in_a_row,
            ]),
            in_spectra,
            Lanes([
                0.5 * (second + around_second),
                others.0[5].abs(),
                others.0[6].abs(),
                0.125 * self.nonzeros,
                band_size,
                band_size * band_size * band_size / (band_expected * band_expected * band_expected),
                0.5 * across as f32,
                0.5 * down as f32,
            ]),
        ];
        let (wide, high) = (across as f32 / block.width as f32, down as f32 / block.height as f32);
        // Stripes along the mode's direction have their frequencies across it.
        let alignment = (self.angle.0 * (wide * wide - high * high) + self.angle.1 * 2.0 * wide * high)
            / (wide * wide + high * high + 1e-6);
        let position = Lanes([
            3.0 * wide - 1.0,
            3.0 * high - 1.0,
            place.frequency,
            f32::from(across == 0),
            f32::from(down == 0),
            alignment,
            f32::from(shift > 0),
            f32::from(self.nonzeros == 0.0),
        ]);
        let features = [
            compand(sizes[0]),
            compand(sizes[1]),
            compand(sizes[2]),
            compand(sizes[3]),
            position,
            self.block_features[0],
            self.block_features[1],
        ];
        Clues { features, signed, shift }
    }

    /// Updates the picture's `habits` with the coefficient whose clues were just asked for.
    #[inline(always)]
    pub fn teach(&self, habits: &mut Habits, place: Place, value: f32) {
        for (mean, new) in habits.bands[self.band(place)].iter_mut().zip([value.abs(), self.expected]) {
            *mean += 0.01 * (new - *mean);
        }
        habits.on_earlier_planes.note(value, self.in_earlier_planes(place), PICTURE_RETENTION);
    }

    /// Records the value of the coefficient whose clues were just asked for.
    #[inline(always)]
    pub fn note(&mut self, place: Place, value: f32) {
        let ((across, down), size) = (Self::coordinates(place), value.abs());
        let scale = 1.0 / (self.expected + 0.5 * size + 0.3);
        self.correlations =
            self.correlations * BLOCK_RETENTION + self.neighbours(place) * (value * scale * scale);
        self.power = BLOCK_RETENTION * self.power + (value * scale) * (value * scale);
        self.room.values[Self::cell(place)] = value;
        for (recent, least_share) in self.recent.iter_mut().zip([0.08, 0.01]) {
            *recent += (least_share + 0.9 / (self.steps + 2.0)) * (size - *recent);
        }
        self.columns[across] += (size - self.columns[across]) * if down == 0 { 1.0 } else { 0.25 };
        self.rows[down] += (size - self.rows[down]) * if across == 0 { 1.0 } else { 0.25 };
        self.steps += 1.0;
        self.nonzeros += f32::from(value != 0.0);
        self.zeros_in_a_row = if value == 0.0 { self.zeros_in_a_row + 1.0 } else { 0.0 };
        self.on_earlier_planes.note(value, self.in_earlier_planes(place), BLOCK_RETENTION);
        self.seams[0].steps[across] -= value * self.seams[0].reach[down];
        self.seams[1].steps[down] -= value * self.seams[1].reach[across];
    }
}
