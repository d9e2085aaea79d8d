//! Blocks of 4 to 32 samples a side, their separable transforms, and the order of their coefficients.

use std::sync::LazyLock;

use ratefront_numerics::cosine::cosine;
use ratefront_numerics::vector::{kernel, log2};

pub(super) const SMALLEST: usize = 4;
pub(crate) const LARGEST: usize = 32;
const SIDES: usize = 4;
/// Whether each transform takes the sine rather than the cosine, across and down. The sine suits what a
/// prediction leaves, which grows with the distance from the known edge.
pub(super) const USES_SINE: [(bool, bool); 4] = [(false, false), (true, true), (true, false), (false, true)];
pub(crate) const TRANSFORMS: usize = USES_SINE.len();

/// A rectangle of the plane.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Block {
    pub left: usize,
    pub top: usize,
    pub width: usize,
    pub height: usize,
}

/// A coefficient's place in its block.
#[derive(Clone, Copy)]
pub(crate) struct Place {
    pub across: u8,
    pub down: u8,
    /// The logarithm of its frequency, from about −1 to 1.5.
    pub frequency: f32,
}

fn side_index(side: usize) -> usize {
    (side / SMALLEST).ilog2() as usize
}

/// For each side and for cosine and sine, the matrix with a function in each row, and its transpose.
static BASES: LazyLock<[[[Vec<f32>; 2]; 2]; SIDES]> = LazyLock::new(|| {
    let sine = |frequency: usize, place: usize, side: usize| {
        let period = (2 * side + 1) as f64;
        ((4.0 / period).sqrt()
            * libm::sin(std::f64::consts::PI * ((2 * frequency + 1) * (place + 1)) as f64 / period))
            as f32
    };
    let matrices = |side: usize, function: &dyn Fn(usize, usize, usize) -> f32| {
        [
            (0..side * side).map(|at| function(at / side, at % side, side)).collect(),
            (0..side * side).map(|at| function(at % side, at / side, side)).collect(),
        ]
    };
    std::array::from_fn(|index| [matrices(SMALLEST << index, &cosine), matrices(SMALLEST << index, &sine)])
});

static SCANS: LazyLock<[[Vec<Place>; SIDES]; SIDES]> = LazyLock::new(|| {
    let scan = |width: usize, height: usize| {
        let mut places: Vec<(usize, usize)> =
            (0..width * height).map(|at| (at % width, at / width)).collect();
        places.sort_by_key(|&(across, down)| (across * height + down * width, down));
        let frequency = |across: usize, down: usize| {
            0.5 * log2(0.3 + (4 * across) as f32 / width as f32 + (4 * down) as f32 / height as f32)
        };
        places
            .into_iter()
            .map(|(across, down)| Place {
                across: across as u8,
                down: down as u8,
                frequency: frequency(across, down),
            })
            .collect()
    };
    std::array::from_fn(|wide| std::array::from_fn(|high| scan(SMALLEST << wide, SMALLEST << high)))
});

impl Block {
    pub fn area(self) -> usize {
        self.width * self.height
    }

    /// From −0.7 for the smallest to 1.4 for the largest.
    pub fn log_area(self) -> f32 {
        0.35 * (self.area().ilog2() as f32 - 6.0)
    }

    /// Where a coefficient lies in the block's spectrum.
    #[inline(always)]
    pub fn index(self, place: Place) -> usize {
        usize::from(place.down) * self.width + usize::from(place.across)
    }

    /// The coefficients by rising frequency.
    pub fn scan(self) -> &'static [Place] {
        &SCANS[side_index(self.width)][side_index(self.height)]
    }

    /// The transform's functions across and down, each in a row.
    pub fn bases(self, transform: usize) -> [&'static [f32]; 2] {
        let (across, down) = USES_SINE[transform];
        [(self.width, across), (self.height, down)]
            .map(|(side, sine)| &BASES[side_index(side)][usize::from(sine)][0][..])
    }

    pub fn forward(self, transform: usize, samples: &mut [f32], scratch: &mut [f32]) {
        self.apply(transform, false, samples, scratch);
    }

    pub fn inverse(self, transform: usize, spectrum: &mut [f32], scratch: &mut [f32]) {
        self.apply(transform, true, spectrum, scratch);
    }

    fn apply(self, transform: usize, is_inverse: bool, values: &mut [f32], scratch: &mut [f32]) {
        let (across, down) = USES_SINE[transform];
        let left = &BASES[side_index(self.height)][usize::from(down)][usize::from(is_inverse)];
        let right = &BASES[side_index(self.width)][usize::from(across)][usize::from(!is_inverse)];
        let (values, scratch) = (&mut values[..self.area()], &mut scratch[..self.area()]);
        match self.width {
            4 => sandwich::<4, 4>([left, right], values, scratch),
            8 => sandwich::<8, 4>([left, right], values, scratch),
            16 => sandwich::<16, 4>([left, right], values, scratch),
            _ => sandwich::<32, 2>([left, right], values, scratch),
        }
    }
}

fn sandwich<const WIDTH: usize, const ROWS: usize>(
    [left, right]: [&[f32]; 2],
    values: &mut [f32],
    scratch: &mut [f32],
) {
    kernel!({
        multiply::<WIDTH, ROWS>(left, values, scratch);
        multiply::<WIDTH, ROWS>(scratch, right, values);
    });
}

/// A matrix product with `WIDTH` columns, `ROWS` rows at a time so that their sums do not wait for each other.
#[inline(always)]
fn multiply<const WIDTH: usize, const ROWS: usize>(left: &[f32], right: &[f32], product: &mut [f32]) {
    let (right, _) = right.as_chunks::<WIDTH>();
    for (weights, rows) in left.chunks_exact(ROWS * right.len()).zip(product.chunks_exact_mut(ROWS * WIDTH)) {
        let mut sums = [[0.0; WIDTH]; ROWS];
        for (inner, values) in right.iter().enumerate() {
            for (row, sums) in sums.iter_mut().enumerate() {
                let weight = weights[row * right.len() + inner];
                for column in 0..WIDTH {
                    sums[column] += weight * values[column];
                }
            }
        }
        rows.copy_from_slice(sums.as_flattened());
    }
}
