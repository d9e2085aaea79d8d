//! A block's choices: how it splits, and a leaf's mode and transform. A perceptron gives each its probabilities, by a
//! softmax, and the same [`Odds`] price a choice and code it.

use super::frame::{Frame, Neighbourhood, logarithm};
use super::intra::{self, FLAT, FROM_GUIDE, Mode, PLANAR};
use super::lessons::Rows;
use super::mode_evidence::{self, Evidence, MODE_ROWS, Tally};
use super::scene::{Scene, log_side};
use super::transform::{Block, TRANSFORMS};
use super::tree::{Node, Split};
use ratefront_common::coder::{CERTAIN, Coder};
use ratefront_numerics::perceptron::{Perceptron, Response};
use ratefront_numerics::vector::{LANES, Lanes, exp2, kernel, larger, log2};

/// How fast the models fit the picture. Part of the format.
const LEARNING_RATE: f32 = 0.05;
/// The logit, in bits, of what may not be chosen.
const FORBIDDEN: f32 = -100.0;
/// A mode's logit is its own output, plus each kind of evidence for it times a further output.
const MODE_OUTPUTS: usize = MODE_ROWS + 1;

/// The probabilities of a choice's options, and what they came from.
pub(super) struct Odds<const IN: usize, const OPTIONS: usize, const OUT: usize> {
    features: [Lanes; IN],
    allowed: [Lanes; OPTIONS],
    response: Response<OUT>,
    chances: [Lanes; OPTIONS],
    bits: [Lanes; OPTIONS],
}

pub(super) type SplitOdds = Odds<3, 1, 1>;
pub(super) type TransformOdds = Odds<2, 1, 1>;
pub(super) struct ModeOdds {
    pub odds: Odds<3, MODE_ROWS, MODE_OUTPUTS>,
    evidence: Evidence,
}

impl<const IN: usize, const OPTIONS: usize, const OUT: usize> Odds<IN, OPTIONS, OUT> {
    /// The first outputs of the `model` are the logits, to which `evidence` adds with the last row as its weights.
    #[inline(always)]
    fn new(
        model: &Perceptron<IN, 4, OUT>,
        features: [Lanes; IN],
        allowed: [Lanes; OPTIONS],
        evidence: &[[Lanes; OPTIONS]],
    ) -> Self {
        let response = model.respond(&features);
        let (mut logits, mut greatest) = ([Lanes::ZERO; OPTIONS], Lanes::splat(FORBIDDEN));
        for row in 0..OPTIONS {
            logits[row] = response.outputs[row];
            for (evidence, &weight) in evidence.iter().zip(&response.outputs[OUT - 1].0) {
                logits[row] += evidence[row] * weight;
            }
            logits[row] =
                logits[row].zip(allowed[row], |logit, allowed| if allowed > 0.0 { logit } else { FORBIDDEN });
            greatest = greatest.zip(logits[row], larger);
        }
        let greatest = greatest.0.into_iter().fold(FORBIDDEN, larger);
        let (mut chances, mut bits, mut total) = (logits, logits, Lanes::ZERO);
        for chances in &mut chances {
            *chances = (*chances - greatest).map(exp2);
            total += *chances;
        }
        let total = total.sum();
        for row in 0..OPTIONS {
            chances[row] = chances[row] / total;
            bits[row] = Lanes::splat(greatest + log2(total)) - logits[row];
        }
        Odds { features, allowed, response, chances, bits }
    }

    pub fn bits(&self, option: usize) -> f32 {
        self.bits[option / LANES].0[option % LANES]
    }

    /// Codes the option, and trains the `model` on it.
    fn code(
        &self,
        coder: &mut impl Coder,
        model: &mut Perceptron<IN, 4, OUT>,
        (option, evidence): (usize, &[[Lanes; OPTIONS]]),
        lessons: Option<&mut Rows>,
    ) -> usize {
        let weights: [[u32; LANES]; OPTIONS] = std::array::from_fn(|row| {
            let weight =
                |(chance, allowed): (f32, f32)| ((chance * CERTAIN as f32) as u32 + 1) * allowed as u32;
            std::array::from_fn(|lane| weight((self.chances[row].0[lane], self.allowed[row].0[lane])))
        });
        let weights = weights.as_flattened();
        let option = coder.symbol(weights, weights.iter().sum(), option);
        kernel!({
            let mut errors = [Lanes::ZERO; OUT];
            errors[option / LANES].0[option % LANES] = 1.0;
            for (error, &chances) in errors.iter_mut().zip(&self.chances) {
                *error = *error - chances;
            }
            for (kind, evidence) in evidence.iter().enumerate() {
                let sum = (0..OPTIONS).fold(Lanes::ZERO, |sum, row| sum + errors[row] * evidence[row]);
                errors[OUT - 1].0[kind] = sum.sum();
            }
            model.learn(&self.response, errors, LEARNING_RATE);
        });
        if let Some(lessons) = lessons {
            lessons.push(&[&self.features, &self.allowed, evidence.as_flattened()], &[option as f32]);
        }
        option
    }
}

impl ModeOdds {
    /// The modes by falling probability.
    pub fn likeliest(&self) -> impl Iterator<Item = Mode> + use<> {
        // Positive numbers sort as their bits do, and the lowest bits can carry the mode.
        let mut keys: [u32; MODE_ROWS * LANES] = std::array::from_fn(|mode| {
            self.odds.chances[mode / LANES].0[mode % LANES].to_bits() & !0xff | mode as u32
        });
        std::iter::repeat_with(move || {
            let mode = kernel!(keys.into_iter().fold(0, u32::max)) as Mode;
            keys[usize::from(mode)] = 0;
            mode
        })
    }
}

/// A transform's place among its options. The first is that of a block with no residual.
pub(super) fn transform_option(transform: Option<usize>) -> usize {
    transform.map_or(0, |transform| transform + 1)
}

/// 1 for the first `count` options.
fn first_options<const ROWS: usize>(count: usize) -> [Lanes; ROWS] {
    std::array::from_fn(|row| Lanes(std::array::from_fn(|lane| f32::from(row * LANES + lane < count))))
}

#[derive(Clone)]
pub(super) struct Syntax {
    splits: Perceptron<3, 4, 1>,
    modes: Perceptron<3, 4, MODE_OUTPUTS>,
    transforms: Perceptron<2, 4, 1>,
    /// How often the picture has used each.
    used_modes: Tally,
}

impl Syntax {
    pub fn new(
        splits: Perceptron<3, 4, 1>,
        modes: Perceptron<3, 4, MODE_OUTPUTS>,
        transforms: Perceptron<2, 4, 1>,
    ) -> Syntax {
        Syntax { splits, modes, transforms, used_modes: [Lanes::splat(1.0); MODE_ROWS] }
    }

    pub fn split_odds(&self, scene: &Scene, node: Node) -> SplitOdds {
        let (block, frame) = (node.block, &scene.frame);
        let Block { left, top, width, height } = block;
        // How many times over the sides of the block at a place go into this one's, in their logarithms.
        let finer = |frame: Option<&Frame>, column: usize, row: usize| {
            let cell = frame.and_then(|frame| frame.cell(column, row));
            cell.map_or([0.0; 2], |cell| {
                [
                    log_side(width) - log_side(cell.width.into()),
                    log_side(height) - log_side(cell.height.into()),
                ]
            })
        };
        let finer_within = |frame: Option<&Frame>| {
            let quarters = [(1, 1), (1, 3), (3, 1), (3, 3)].into_iter();
            let places = quarters
                .map(|(across, down)| finer(frame, left + across * width / 4, top + down * height / 4));
            places.fold([0.0; 2], |mean, [across, down]| [mean[0] + across / 4.0, mean[1] + down / 4.0])
        };
        let beside = |row: usize| finer(Some(frame), left.wrapping_sub(1), row);
        let above = |column: usize| finer(Some(frame), column, top.wrapping_sub(1));
        let ([a, b], [c, d]) = (beside(top + height - 1), above(left + width - 1));
        let ([e, f], [g, h]) = (finer_within(scene.guide()), finer_within(scene.earlier.get(1)));
        let [above_roughness, left_roughness] = frame.roughness_around(block).map(logarithm);
        let features = [
            scene.features_with([
                log_side(width),
                log_side(height),
                node.halvings as f32,
                scene.most_halvings as f32 - 1.0,
                f32::from(left == 0 || top == 0),
            ]),
            Lanes([a, b, c, d, e, f, g, h]),
            Lanes([
                beside(top)[1],
                above(left)[0],
                above_roughness,
                left_roughness,
                frame.log_energy_around(block),
                scene.guide().map_or(0.0, |guide| guide.log_energy_within(block)),
                (left / width % 2) as f32,
                (top / height % 2) as f32,
            ]),
        ];
        let mut allowed = Lanes::ZERO;
        node.splits(frame, scene.most_halvings).for_each(|split| allowed.0[split as usize] = 1.0);
        kernel!(Odds::new(&self.splits, features, [allowed], &[]))
    }

    pub fn mode_odds(&self, scene: &Scene, around: &Neighbourhood) -> ModeOdds {
        let (block, (evidence, summary)) =
            (around.block, mode_evidence::gather(scene, around.block, &self.used_modes));
        let [above_roughness, left_roughness] = scene.frame.roughness_around(block).map(logarithm);
        let features = [
            scene.features_with([
                log_side(block.width),
                log_side(block.height),
                f32::from(block.left == 0),
                f32::from(block.top == 0),
                scene.most_halvings as f32 - 1.0,
            ]),
            Lanes([
                above_roughness,
                left_roughness,
                around.log_energy,
                around.log_guide_energy,
                logarithm(around.guide_line.0.abs()),
                f32::from(scene.frame.cell(block.left + block.width, block.top.wrapping_sub(1)).is_some()),
                f32::from(scene.frame.cell(block.left.wrapping_sub(1), block.top + block.height).is_some()),
                logarithm((around.edges.above[block.width] - around.edges.left[block.height]).abs()),
            ]),
            summary,
        ];
        let allowed = first_options(usize::from(FROM_GUIDE) + usize::from(scene.guide().is_some()));
        ModeOdds { odds: kernel!(Odds::new(&self.modes, features, allowed, &evidence)), evidence }
    }

    pub fn transform_odds(&self, scene: &Scene, around: &Neighbourhood, mode: Mode) -> TransformOdds {
        let (block, (cosine, sine)) = (around.block, intra::doubled_angle(mode));
        let second_energy = scene.earlier.get(1).map_or(0.0, |second| second.log_energy_within(block));
        let features = [
            scene.features_of(around),
            Lanes([
                f32::from(mode == PLANAR),
                f32::from(mode == FLAT),
                f32::from(mode == FROM_GUIDE),
                cosine,
                sine,
                second_energy,
                f32::from(block.left == 0),
                f32::from(block.top == 0),
            ]),
        ];
        kernel!(Odds::new(&self.transforms, features, first_options(TRANSFORMS + 1), &[]))
    }

    pub fn code_split(
        &mut self,
        coder: &mut impl Coder,
        (scene, node): (&Scene, Node),
        split: Option<Split>,
        lessons: Option<&mut Rows>,
    ) -> Split {
        let mut allowed = node.splits(&scene.frame, scene.most_halvings);
        let first = allowed.next().unwrap_or_default();
        if allowed.next().is_none() {
            return first;
        }
        let option = split.unwrap_or(first) as usize;
        Split::ALL[self.split_odds(scene, node).code(coder, &mut self.splits, (option, &[]), lessons)]
    }

    pub fn code_mode(
        &mut self,
        coder: &mut impl Coder,
        (scene, around): (&Scene, &Neighbourhood),
        mode: Mode,
        lessons: Option<&mut Rows>,
    ) -> Mode {
        let ModeOdds { odds, evidence } = self.mode_odds(scene, around);
        let mode = odds.code(coder, &mut self.modes, (mode.into(), &evidence), lessons) as Mode;
        mode_evidence::add(&mut self.used_modes, mode, 1.0);
        mode
    }

    pub fn code_transform(
        &mut self,
        coder: &mut impl Coder,
        (scene, around, mode): (&Scene, &Neighbourhood, Mode),
        transform: Option<usize>,
        lessons: Option<&mut Rows>,
    ) -> Option<usize> {
        let odds = self.transform_odds(scene, around, mode);
        odds.code(coder, &mut self.transforms, (transform_option(transform), &[]), lessons).checked_sub(1)
    }
}
