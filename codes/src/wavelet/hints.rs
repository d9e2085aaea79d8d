//! What the bands that are already coded say about a band's magnitudes and signs.

use super::lifting::{Details, Level};
use ratefront_numerics::plane::{Plane, Size, Tap};

const SQUARE: [Tap; 9] = [
    (-1, -1, 1.0),
    (0, -1, 1.0),
    (1, -1, 1.0),
    (-1, 0, 1.0),
    (0, 0, 1.0),
    (1, 0, 1.0),
    (-1, 1, 1.0),
    (0, 1, 1.0),
    (1, 1, 1.0),
];
const HERE: [Tap; 1] = [(0, 0, 1.0)];

/// Planes of the band's size.
pub(super) struct Hints {
    /// The parent and its square, the cousins and their square, the low band's slope and its curvature, and
    /// the earlier planes' coefficient and its square.
    pub magnitudes: [Plane; 8],
    pub signs: [Plane; 5],
    /// How the low band's edges lean: from −1 to 1 between the two diagonals.
    pub lean: Plane,
    /// The same band of the earlier planes, or zeros.
    pub guides: [Plane; 2],
}

/// What is coded before one of a level's bands.
pub(super) struct Known<'a> {
    pub level: &'a Level,
    /// The level's low band, in about the steps of its details.
    pub low: &'a Plane,
    /// The same band, one level coarser.
    pub parent: &'a Plane,
    /// The level's earlier bands.
    pub cousins: &'a Details,
}

fn sizes(plane: &Plane) -> Plane {
    plane.clone().map(f32::abs)
}

/// `plane` through `taps`, counted from `origin`.
fn around(plane: &Plane, origin: (isize, isize), taps: &[Tap], size: Size) -> Plane {
    plane.filtered(
        &taps
            .iter()
            .map(|&(across, down, weight)| (origin.0 + across, origin.1 + down, weight))
            .collect::<Vec<_>>(),
        size,
    )
}

impl Hints {
    /// For the low band, which has only the earlier planes to go by.
    pub fn from_guides(guides: &[&Plane], size: Size) -> Hints {
        let guides =
            [0, 1].map(|index| guides.get(index).map_or_else(|| Plane::zeros(size), |&guide| guide.clone()));
        let mut magnitudes: [Plane; 8] = std::array::from_fn(|_| Plane::zeros(size));
        magnitudes[6] = sizes(&guides[0]).zip(&guides[1], |first, second| first + 2.0 * second.abs());
        magnitudes[7] = magnitudes[6].filtered(&SQUARE, size);
        Hints {
            magnitudes,
            signs: std::array::from_fn(|_| Plane::zeros(size)),
            lean: Plane::zeros(size),
            guides,
        }
    }

    pub fn of(band: usize, known: &Known, guides: &[&Plane]) -> Hints {
        let size = known.level.scales[band].size();
        let mut hints = Hints::from_guides(guides, size);
        let parent = sizes(known.parent);
        hints.magnitudes[0] = parent.doubled(size);
        hints.magnitudes[1] = parent.filtered(&SQUARE, parent.size()).doubled(size);
        let phases = (known.level.across.phase as isize, known.level.down.phase as isize);
        match band {
            0 => hints.add_for_edges(known.low, &Plane::default(), phases),
            1 => hints.add_for_edges(
                &known.low.transposed(),
                &known.cousins[0].transposed(),
                (phases.1, phases.0),
            ),
            _ => hints.add_for_diagonals(
                known.low,
                [&known.cousins[0], &known.cousins[1].transposed()],
                phases,
            ),
        }
        hints
    }

    fn add_lean(&mut self, low: &Plane, origin: (isize, isize), taps: &[Tap]) {
        let across = low.filtered(&[(1, 0, 1.0), (-1, 0, -1.0)], low.size());
        let down = low.filtered(&[(0, 1, 1.0), (0, -1, -1.0)], low.size());
        let shared = around(
            &across.clone().zip(&down, |across, down| 2.0 * across * down),
            origin,
            taps,
            self.lean.size(),
        );
        let total = around(
            &across.zip(&down, |across, down| across * across + down * down + 0.5),
            origin,
            taps,
            self.lean.size(),
        );
        self.lean = shared.zip(&total, |shared, total| shared / total);
    }

    fn leaning(&self, plane: Plane) -> Plane {
        plane.zip(&self.lean, |value, lean| value * lean)
    }

    /// Each coefficient lies between the low band's rows 0 and 1 from the origin, and amid four of its cousin's.
    fn add_for_edges(&mut self, low: &Plane, cousin: &Plane, (phase_across, phase_down): (isize, isize)) {
        let (size, origin) = (self.lean.size(), (0, -phase_down));
        let of_low = |taps: &[Tap]| around(low, origin, taps, size);
        self.add_lean(low, origin, &[(0, 0, 1.0), (0, 1, 1.0)]);
        let [above, below] =
            [0, 1].map(|row| of_low(&[(0, row - 1, 1.0), (0, row, -2.0), (0, row + 1, 1.0)]));
        self.magnitudes[4] = of_low(&[(0, 1, 1.0), (0, 0, -1.0)]).map(f32::abs);
        self.magnitudes[5] = above.clone().zip(&below, |above, below| above.abs() + below.abs());
        self.signs[0] = above.zip(&below, |above, below| -0.5 * (above + below));
        self.signs[1] =
            of_low(&[(0, 0, 1.0), (0, 1, 1.0), (-1, 0, -0.5), (1, 0, -0.5), (-1, 1, -0.5), (1, 1, -0.5)]);
        self.signs[2] = self.leaning(of_low(&[(1, 1, 0.5), (-1, 1, -0.5), (1, 0, -0.5), (-1, 0, 0.5)]));
        if !cousin.values.is_empty() {
            let of_cousin = |plane: &Plane, [a, b, c, d]: [f32; 4]| {
                around(
                    plane,
                    (phase_across - 1, -phase_down),
                    &[(0, 0, a), (1, 0, b), (0, 1, c), (1, 1, d)],
                    size,
                )
            };
            let cousin_sizes = sizes(cousin);
            self.magnitudes[2] = of_cousin(&cousin_sizes, [0.25; 4]);
            self.magnitudes[3] = cousin_sizes.filtered(&SQUARE, size);
            self.signs[3] = of_cousin(cousin, [0.5; 4]);
            self.signs[4] = self.leaning(of_cousin(cousin, [0.5, -0.5, -0.5, 0.5]));
        }
    }

    /// Each coefficient lies amid four of the low band's, and between two of each cousin's.
    fn add_for_diagonals(
        &mut self,
        low: &Plane,
        [horizontal, vertical]: [&Plane; 2],
        (phase_across, phase_down): (isize, isize),
    ) {
        let (size, origin) = (self.lean.size(), (-phase_across, -phase_down));
        self.add_lean(low, origin, &[(0, 0, 1.0), (1, 0, 1.0), (0, 1, 1.0), (1, 1, 1.0)]);
        let beside = |plane: &Plane, taps: &[Tap]| around(plane, (origin.0, 0), taps, size);
        let over = |plane: &Plane, taps: &[Tap]| around(plane, (0, origin.1), taps, size);
        let (horizontal_sizes, vertical_sizes) = (sizes(horizontal), sizes(vertical));
        let twist = around(low, origin, &[(0, 0, 1.0), (1, 0, -1.0), (0, 1, -1.0), (1, 1, 1.0)], size);
        self.magnitudes[2] = beside(&horizontal_sizes, &[(0, 0, 0.5), (1, 0, 0.5)])
            .plus(&over(&vertical_sizes, &[(0, 0, 0.5), (0, 1, 0.5)]), 1.0);
        self.magnitudes[3] = horizontal_sizes
            .filtered(&HERE, size)
            .plus(&vertical_sizes.filtered(&HERE, size), 1.0)
            .filtered(&SQUARE, size);
        self.magnitudes[5] = sizes(&twist);
        self.signs[0] = beside(horizontal, &[(0, 0, 1.0), (1, 0, 1.0)]);
        self.signs[1] = over(vertical, &[(0, 0, 1.0), (0, 1, 1.0)]);
        self.signs[2] = self.leaning(twist);
        self.signs[3] =
            self.leaning(beside(horizontal, &[(0, -1, 0.5), (1, -1, -0.5), (0, 1, -0.5), (1, 1, 0.5)]));
        self.signs[4] =
            self.leaning(over(vertical, &[(-1, 0, 0.5), (-1, 1, -0.5), (1, 0, -0.5), (1, 1, 0.5)]));
    }
}
