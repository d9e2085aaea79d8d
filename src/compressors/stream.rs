//! The code of any compressor of bytes. It compresses the object's packed symbols.

use std::collections::HashSet;
use std::sync::Arc;

use rand::Rng;
use ratefront_common::code::{
    Code, CodeError, CodeInfo, Codec, Decoded, Description, Fit, Harvest, Plan, Refinement,
};
use ratefront_common::distortion::Measure;
use ratefront_common::object::{Object, Shape, Side, Symbol};
use ratefront_common::random::Random;
use ratefront_common::units::{Rate, Slope, Work};

use super::matches::{CostModel, lengthen};

pub(super) trait Compressor: Send + Sync + 'static {
    fn compress(&self, plain: &[u8]) -> Result<Vec<u8>, CodeError>;

    /// A file that holds more than `most` bytes is damaged.
    fn decompress(&self, file: &[u8], most: usize) -> Result<Vec<u8>, CodeError>;

    /// About what compressing costs.
    fn work(&self, bytes: usize) -> Work;
}

#[derive(Clone)]
pub(super) struct StreamCode {
    info: CodeInfo,
    compressor: Arc<dyn Compressor>,
}

pub(super) fn description_of(file: Vec<u8>) -> Description {
    Description { rate: Rate::from_bytes(file.len()), body: file }
}

/// The range runs from slopes at which everything is copied to those at which nothing changes.
pub(super) fn plan_for(x: &Object, measure: Measure) -> Plan {
    let range =
        x.symbols().iter().max().zip(x.symbols().iter().min()).map_or(0, |(high, low)| high - low).max(1);
    let worst = if measure == Measure::Euclidean { f64::from(range).powi(2) } else { 1.0 };
    Plan { consensus_slopes: Some(0.7..=1.4), ..Plan::new(Slope(0.3 / worst)..=Slope(16.0)) }
}

pub(super) fn symbol_penalty(measure: Measure, wanted: Symbol, symbol: Symbol) -> f32 {
    if measure == Measure::Euclidean {
        (wanted as f32 - symbol as f32).powi(2)
    } else {
        f32::from(wanted != symbol)
    }
}

/// A random quantiser step near the best one for `slope`. Only Euclidean distortion is quantised.
pub(super) fn step_for(task: &Refinement, random: &mut Random) -> Symbol {
    if task.measure == Measure::Euclidean {
        ((8.0 / task.slope.0).sqrt() * random.random_range(0.4..1.2)).max(1.0) as Symbol
    } else {
        1
    }
}

impl StreamCode {
    pub fn new(info: CodeInfo, compressor: impl Compressor) -> StreamCode {
        StreamCode { info, compressor: Arc::new(compressor) }
    }
}

impl Code for StreamCode {
    fn info(&self) -> CodeInfo {
        self.info.clone()
    }

    fn fit(&self, x: &Object, _measure: Measure, _side: &Side) -> Fit {
        match x.shape() {
            Shape::Array(_) => Fit::Never("images, text and bytes"),
            Shape::Image(_) | Shape::Text { .. } | Shape::Bytes { .. } => Fit::OnRequest,
        }
    }

    fn prepare(&self, _shape: Shape, _side: &Arc<Side>) -> Result<Arc<dyn Codec>, CodeError> {
        Ok(Arc::new(self.clone()))
    }
}

impl Codec for StreamCode {
    fn decode(&self, shape: Shape, body: &[u8]) -> Result<Decoded, CodeError> {
        let plain = self.compressor.decompress(body, shape.longest_packed())?;
        Ok(Decoded { object: Object::unpack(shape, &plain)?, rate: Rate::from_bytes(body.len()) })
    }

    fn describe(&self, y: &Object) -> Result<Option<Description>, CodeError> {
        Ok(Some(description_of(self.compressor.compress(&y.pack())?)))
    }

    fn describing_work(&self, symbols: usize) -> Work {
        self.compressor.work(symbols)
    }

    fn plan(&self, x: &Object, measure: Measure) -> Option<Plan> {
        Some(plan_for(x, measure))
    }

    fn refine(
        &self,
        task: &Refinement,
        random: &mut Random,
        harvest: &mut dyn Harvest,
    ) -> Result<Work, CodeError> {
        let (x, shape, step) = (task.x.symbols(), task.x.shape(), step_for(task, random));
        let phase = random.random_range(0..step);
        let mut y: Vec<Symbol> = x
            .iter()
            .map(|symbol| {
                (((symbol + phase) / step * step + step / 2).saturating_sub(phase)).min(shape.peak())
            })
            .collect();
        let plain_bits =
            (y.iter().step_by(y.len() / 4096 + 1).collect::<HashSet<_>>().len() as f32).log2().max(0.5);
        let usual_distances = shape.image().map_or(vec![1], |image| {
            [1, image.width as usize].map(|pixels| pixels * image.channels()).into()
        });
        let penalty = |at: usize, symbol| task.slope.0 as f32 * symbol_penalty(task.measure, x[at], symbol);
        let work = lengthen(&mut y, penalty, &usual_distances, CostModel::guess(plain_bits, random));
        let y = Object::new(shape, y)?;
        harvest.offer_independent(description_of(self.compressor.compress(&y.pack())?), &y);
        Ok(work + self.describing_work(x.len()))
    }
}
