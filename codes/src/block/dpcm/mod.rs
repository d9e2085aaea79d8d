//! Codes textured stretches of a plane sample by sample, each predicted from its decoded neighbours. Where most
//! frequencies are worth coding this beats a transform, since it follows the contrast and the direction from one sample
//! to the next.

mod context;
mod forecast;
mod levels;
mod search;

use super::leaf::STATES;
use super::lessons::Rows;
use super::transform::Block;
use crate::photo::restore::Aim;
use context::{Context, FEATURE_ROWS};
use forecast::{Forecast, Network, OUTPUTS, WIDE};
use levels::Class;
use ratefront_common::coder::Coder;
use ratefront_common::units::Work;
use ratefront_numerics::perceptron::Adam;
use ratefront_numerics::plane::{Plane, Size};
use ratefront_numerics::trellis::State;
use ratefront_numerics::vector::kernel;
use search::RowSearch;

pub(super) use levels::Levels;

/// How fast the network fits the picture. Part of the format.
const LEARNING_RATE: f32 = 0.003;
const ATTENTION: u64 = 50_000;
/// The search prices bits at this share of λ, since a better sample also predicts the next row better.
const LAMBDA_SHARE: f32 = 0.65;
/// The work of coding a sample, and that of searching for it.
const CODING_WORK: u64 = 24;
const SEARCH_WORK: u64 = 12;

#[derive(Clone)]
pub(super) struct Model {
    pub network: Network,
    pub levels: Levels,
}

/// One row of a block, as it was decoded.
pub(super) struct DecodedRow<'a> {
    pub row: usize,
    pub samples: &'a [f32],
    pub errors: &'a [f32],
    /// What size was expected of each error.
    pub sizes: &'a [f32],
}

/// The coder of one plane.
pub(super) struct Dpcm {
    model: Model,
    adam: Adam<FEATURE_ROWS, WIDE, OUTPUTS>,
    context: Context,
    state: State<STATES>,
    search: RowSearch,
    /// What a decoder does too, and what only an encoder does.
    pub work: Work,
    pub search_work: Work,
}

impl Dpcm {
    /// `unit` brings the samples to about unit size.
    pub fn new(model: &Model, size: Size, earlier_errors: &[Plane], coarseness: f32, unit: f32) -> Dpcm {
        Dpcm {
            model: model.clone(),
            adam: Adam::new(LEARNING_RATE, ATTENTION),
            context: Context::new(size, earlier_errors, coarseness, unit),
            state: State::default(),
            search: RowSearch::default(),
            work: Work(0),
            search_work: Work(0),
        }
    }

    /// Takes note of a block that transforms coded.
    pub fn pass_over(&mut self, block: Block, decoded: &Plane) {
        kernel!(for row in block.top..block.top + block.height {
            self.context.record((block.left, row), &decoded.row(row)[block.left..][..block.width], None);
        });
        self.work += Work(block.area() as u64);
    }

    /// Codes a block of any size. An encoder's `aim` is the true plane, and λ in squared steps a bit.
    pub fn code(
        &mut self,
        coder: &mut impl Coder,
        (block, aim): (Block, Option<Aim>),
        mut lessons: Option<&mut Rows>,
        mut take: impl FnMut(DecodedRow),
    ) {
        let Dpcm { model: Model { network, levels }, adam, context, state, search, .. } = self;
        let aim = aim.map(|(truth, lambda)| (truth, lambda * LAMBDA_SHARE, levels.prices()));
        let [mut samples, mut errors, mut sizes] = [(); 3].map(|()| vec![0.0; block.width]);
        let (mut seen, mut forecasts) = (Vec::with_capacity(block.width), Vec::with_capacity(block.width));
        for row in block.top..block.top + block.height {
            seen.clear();
            forecasts.clear();
            kernel!(for column in block.left..block.left + block.width {
                let above = context.above(column, row);
                let trace = network.trace(&above.features);
                forecasts.push(Forecast::new(&above, &trace.response.outputs));
                seen.push((above, trace));
            });
            let mut left = context.left_of(block.left, row);
            let targets =
                aim.as_ref().map_or(&[][..], |(truth, ..)| &truth.row(row)[block.left..][..block.width]);
            let known = aim.as_ref().map_or_else(Vec::new, |(_, lambda, prices)| {
                search.levels((*state, left), (&forecasts, targets), prices, *lambda)
            });
            kernel!({
                for (at, (forecast, (above, trace))) in forecasts.iter().zip(&seen).enumerate() {
                    let (prediction, size) = (forecast.prediction(left), forecast.size(left));
                    let class = Class::of(size, state.quantiser());
                    let level = levels.code(coder, class, known.get(at).copied().unwrap_or(0));
                    let (error, terms) = (state.read(level), forecast.terms(above, left));
                    adam.learn(network, &above.features, trace, forecast.corrections(terms, size, error));
                    if let Some(lessons) = &mut lessons {
                        let high = level.unsigned_abs() >> class.shift;
                        let outcome = [targets[at] - above.north, error, class.index as f32, high as f32];
                        lessons.push(&[&above.features, &terms], &outcome);
                    }
                    (samples[at], errors[at], sizes[at]) = (prediction + error, error, size);
                    left = left.after(samples[at], error);
                }
                context.record((block.left, row), &samples, Some(&errors));
            });
            take(DecodedRow { row, samples: &samples, errors: &errors, sizes: &sizes });
        }
        self.work += Work(CODING_WORK * block.area() as u64);
        self.search_work += Work(SEARCH_WORK * u64::from(aim.is_some()) * block.area() as u64);
    }
}
