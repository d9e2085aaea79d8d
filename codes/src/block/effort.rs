//! How far each of the code's efforts searches.

use super::leaf_search::Breadth;
use super::search::Mutation;
use ratefront_common::object::Shape;

#[derive(Clone, Copy)]
pub(super) struct Effort {
    /// How often a leaf of the quadtree may be halved. A child also has as many as its parents.
    pub most_halvings: usize,
    pub mutation: Mutation,
    pub breadth: Breadth,
    /// DPCM gets the roots in which this share of the frequencies is worth coding. Better trees leave it fewer.
    pub textured_share: f32,
}

/// Each of these costs twice the one before. The second and the third gain 0.1 dB each, and the others half of that.
const ROUGH: Effort = Effort { most_halvings: 0, textured_share: 0.33, ..QUICK };
const QUICK: Effort = Effort {
    most_halvings: 1,
    mutation: Mutation::Free,
    breadth: Breadth { likeliest: 3, direction_gap: 8, modes: 1, finalists: 1 },
    textured_share: 0.36,
};
const CAREFUL: Effort = Effort {
    breadth: Breadth { likeliest: 4, direction_gap: 8, modes: 2, finalists: 3 },
    textured_share: 0.39,
    ..QUICK
};
const DEEP: Effort = Effort {
    most_halvings: 2,
    breadth: Breadth { finalists: 4, ..CAREFUL.breadth },
    textured_share: 0.42,
    ..QUICK
};
const DEEPEST: Effort = Effort {
    most_halvings: 3,
    breadth: Breadth { likeliest: 6, direction_gap: 4, modes: 3, finalists: 6 },
    ..DEEP
};

/// It costs less than [`ROUGH`], and keeps most of what its parents' efforts gained.
const INHERITING: Effort = Effort {
    mutation: Mutation::Merges,
    breadth: Breadth { likeliest: 2, direction_gap: 0, modes: 2, finalists: 2 },
    ..QUICK
};

/// The most samples of a small picture, and of a medium one.
const SMALL_SAMPLES: usize = 40_000;
const MEDIUM_SAMPLES: usize = 300_000;

/// The smaller a picture, the sooner its curve is covered, and the less a rough search is worth.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scale {
    Small,
    Medium,
    Large,
}

impl Scale {
    pub fn of(shape: Shape) -> Scale {
        match shape.symbols() {
            ..=SMALL_SAMPLES => Scale::Small,
            samples if samples <= MEDIUM_SAMPLES => Scale::Medium,
            _ => Scale::Large,
        }
    }

    pub fn efforts(self) -> &'static [Effort] {
        match self {
            Scale::Small => &[CAREFUL, DEEP, DEEPEST],
            Scale::Medium => &[QUICK, CAREFUL, DEEP, DEEPEST],
            Scale::Large => &[ROUGH, CAREFUL, DEEP, DEEPEST],
        }
    }

    pub fn effort(self, number: u8, has_parent: bool) -> Effort {
        match number {
            0 if has_parent && self != Scale::Small => INHERITING,
            _ => self.efforts()[usize::from(number).min(self.efforts().len() - 1)],
        }
    }
}
