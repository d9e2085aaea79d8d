//! The choices at the head of a transform code's description. Islands mutate, cross and migrate them.

use rand::Rng;

use super::colour::Colours;
use super::restore::STRENGTHS;
use crate::orientation::Orientation;
use ratefront_common::code::Refinement;
use ratefront_common::coder::{Coder, Decoder};
use ratefront_common::object::ImageShape;
use ratefront_common::random::Random;
use ratefront_common::units::Slope;

/// The smallest quantiser step, in sample values.
const SMALLEST_STEP: f64 = 0.75;
/// How many steps there are to each doubling. More cost bits to name.
const STEPS_A_DOUBLING: f64 = 12.0;
/// Steps go this many doublings past the range of the samples, for the coarsest bands.
const EXTRA_DOUBLINGS: u32 = 4;
/// The best squared step is about this many times λ, in squared error a bit.
const STEP_RATIO: f64 = 15.0;
/// A new step lies up to this many places from the best.
const STEP_JITTER: f64 = 1.2;
/// The place among the strengths of the one that most often does best.
const USUAL_STRENGTH: usize = 1;
/// How often a gene is drawn anew rather than inherited.
const MUTATION_SHARE: f64 = 0.25;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Genes {
    pub colours: Colours,
    pub orientation: Orientation,
    pub step_index: u32,
    /// Where the transform's grid lies, and whatever else the code itself lets vary.
    pub phase: u32,
    pub strength: usize,
}

impl Genes {
    pub fn step(&self) -> f32 {
        (SMALLEST_STEP * libm::exp2(f64::from(self.step_index) / STEPS_A_DOUBLING)) as f32
    }

    fn step_count(image: ImageShape) -> u32 {
        (image.depth.bits() + EXTRA_DOUBLINGS) * STEPS_A_DOUBLING as u32
    }

    pub fn code(&mut self, coder: &mut impl Coder, image: ImageShape, phase_bits: u32) {
        self.colours.code(coder, image);
        self.orientation = self.orientation.code(coder);
        self.step_index = coder.uniform(Genes::step_count(image), self.step_index);
        self.phase = coder.uniform(1 << phase_bits, self.phase);
        self.strength = coder.uniform(STRENGTHS.len() as u32, self.strength as u32) as usize;
    }

    /// Random genes for `slope`, but for the colours.
    pub fn fresh(image: ImageShape, slope: Slope, phase_bits: u32, random: &mut Random) -> Genes {
        let ideal_step = STEPS_A_DOUBLING * libm::log2((STEP_RATIO / slope.0).sqrt() / SMALLEST_STEP);
        Genes {
            colours: Colours::default(),
            orientation: Orientation::random(random),
            step_index: ((ideal_step + 0.5 + random.random_range(-STEP_JITTER..STEP_JITTER)) as u32)
                .min(Genes::step_count(image) - 1),
            phase: random.random_range(0..1 << phase_bits),
            strength: if random.random_bool(MUTATION_SHARE) {
                random.random_range(0..STRENGTHS.len())
            } else {
                USUAL_STRENGTH
            },
        }
    }

    pub fn read(body: &[u8], image: ImageShape, phase_bits: u32) -> Genes {
        let mut genes = Genes::default();
        genes.code(&mut Decoder::new(body), image, phase_bits);
        genes
    }

    /// The genes for a refinement: a cross of its parent's and its mate's with mutations, or else random ones.
    pub fn breed(task: &Refinement, image: ImageShape, phase_bits: u32, random: &mut Random) -> Genes {
        let read = |body: &[u8]| Genes::read(body, image, phase_bits);
        let fresh = Genes {
            colours: Colours::of(task.x, image),
            ..Genes::fresh(image, task.slope, phase_bits, random)
        };
        let Some(parent) = task.parent.map(read) else { return fresh };
        let mate = task.mate.map_or(parent, read);
        // A phase means something only in its own orientation.
        let frame = if random.random_bool(MUTATION_SHARE) { mate } else { parent };
        let flipped = if phase_bits > 0 && random.random_bool(0.5) {
            1 << random.random_range(0..phase_bits)
        } else {
            0
        };
        Genes {
            orientation: if random.random_bool(MUTATION_SHARE) {
                fresh.orientation
            } else {
                frame.orientation
            },
            phase: frame.phase ^ flipped,
            strength: [parent, parent, mate, fresh][random.random_range(0..4u32) as usize].strength,
            ..fresh
        }
    }
}
