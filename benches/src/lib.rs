//! What the benchmarks that call the library directly share.

use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use ratefront_common::candidate::{CodeIndex, Part};
use ratefront_common::code::{Description, Harvest, Refinement};
use ratefront_common::distortion::Measure;
use ratefront_common::layout::Slot;
use ratefront_common::object::{Depth, ImageShape, Object, Shape, Side};
use ratefront_common::problem::{Axes, Problem};
use ratefront_common::random::seeded;
use ratefront_common::units::{Slope, TradeOff};

/// An example input: a text, or a grey or bilevel picture.
pub fn example(name: &str) -> Result<Object> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples/data").join(name);
    if name.ends_with(".txt") {
        return Ok(Object::text(&std::fs::read_to_string(path)?));
    }
    let picture = image::open(path)?.into_luma8();
    let is_bilevel = picture.iter().all(|&sample| sample == 0 || sample == u8::MAX);
    let depth = if is_bilevel { Depth::Bilevel } else { Depth::Eight };
    let shape = ImageShape { width: picture.width(), height: picture.height(), colour: false, depth };
    let symbols = picture.iter().map(|&sample| u32::from(sample).min(depth.peak())).collect();
    Ok(Object::new(Shape::Image(shape), symbols)?)
}

/// `x` under `code`, which is then the problem's first.
pub fn problem(x: Object, side: Side, code: &str) -> Result<Problem> {
    let list = ratefront_codes::built_in();
    let axes = Axes::choose(&[code.into()], false, (&x, &side), Measure::usual_for(x.shape()), &list)?;
    Ok(Problem::new(Arc::new(x), Arc::new(side), axes, &list)?)
}

/// All that one refinement from a fresh start offers.
pub fn refine(problem: &Problem, slope: Slope, effort: u8, seed: u64) -> Result<Vec<Part>> {
    let (x, measure) = (problem.x(), problem.measure());
    let task = Refinement { effort, ..Refinement::new(x, measure, slope) };
    let mut basket = Basket { problem, parts: Vec::new() };
    problem.code(CodeIndex(0)).codec.refine(&task, &mut seeded(&[seed]), &mut basket)?;
    Ok(basket.parts)
}

struct Basket<'a> {
    problem: &'a Problem,
    parts: Vec<Part>,
}

impl Harvest for Basket<'_> {
    fn wants(&self, _trade_off: TradeOff) -> bool {
        true
    }

    fn offer(&mut self, description: Description, y: &Object) {
        self.parts.extend(self.problem.part(CodeIndex(0), Slot::Whole, description, self.problem.x(), y));
    }

    fn is_interrupted(&self) -> bool {
        false
    }
}
