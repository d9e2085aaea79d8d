//! Objects and checks that the tests of every code share.

use std::sync::Arc;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::Rng;
use rand::seq::IndexedRandom;

use crate::array::{Nature, Number, Outline};
use crate::code::{Code, Codec, Description, Harvest, Refinement};
use crate::code_list::CodeList;
use crate::distortion::Measure;
use crate::object::{Depth, ImageShape, Object, Shape, Side};
use crate::problem::{Axes, Problem};
use crate::random;
use crate::units::{Slope, TradeOff};

/// A seeded run of this many cases.
pub fn cases(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// Uniform noise, as an image or as bytes.
pub fn random_object(shape: Shape, seed: u64) -> Object {
    let mut random = random::seeded(&[seed]);
    Object::trusted(shape, (0..shape.symbols()).map(|_| random.random_range(0..=shape.peak())).collect())
}

/// Small images of every depth: noise, flat, or only black and white.
pub fn any_image() -> impl Strategy<Value = Object> {
    let depth = prop_oneof![Just(Depth::Bilevel), Just(Depth::Eight), Just(Depth::Sixteen)];
    (1u32..40, 1u32..40, any::<bool>(), depth, 0..3, any::<u64>()).prop_map(
        |(width, height, colour, depth, style, seed)| {
            let shape =
                Shape::Image(ImageShape { width, height, colour: colour && depth != Depth::Bilevel, depth });
            let noise = random_object(shape, seed).into_symbols();
            let restyle = |&sample| [sample, noise[0], sample % 2 * depth.peak()][style as usize];
            Object::trusted(shape, noise.iter().map(restyle).collect())
        },
    )
}

pub fn any_object() -> impl Strategy<Value = Object> {
    prop_oneof![
        any_image(),
        "(?s).{1,80}".prop_map(|text| Object::text(&text)),
        prop::collection::vec(any::<u8>(), 1..300).prop_map(|bytes| Object::bytes(&bytes)),
    ]
}

pub fn codec(code: &dyn Code, shape: Shape, side: Side) -> Arc<dyn Codec> {
    code.prepare(shape, &Arc::new(side)).unwrap()
}

/// The problem of `x` under its usual measure and the named codes.
pub fn problem(x: &Object, side: Side, list: &CodeList, codes: &[&str]) -> Problem {
    let codes = codes.iter().map(|name| list.find(name, None).unwrap().info().into()).collect();
    let axes = Axes { measure: Measure::usual_for(x.shape()), codes, papers_sphere: false };
    Problem::new(Arc::new(x.clone()), Arc::new(side), axes, list).unwrap()
}

/// Checks that `description` decodes to `y`, for a part of `shape`, at its stated rate.
pub fn check_decodes(codec: &dyn Codec, shape: Shape, description: &Description, y: &Object) {
    let decoded = codec.decode(shape, &description.body).unwrap();
    assert_eq!((&decoded.object, decoded.rate), (y, description.rate));
    assert!(description.body.len() as f64 <= description.rate.bits() / 8.0 + 2.0);
}

pub fn check_describes(codec: &dyn Codec, y: &Object) {
    check_decodes(codec, y.shape(), &codec.describe(y).unwrap().unwrap(), y);
}

/// Checks that arbitrary bytes give an error or an object within the shape's bounds.
pub fn check_survives(codec: &dyn Codec, shape: Shape, body: &[u8]) {
    if let Ok(decoded) = codec.decode(shape, body) {
        assert!(decoded.object.shape().is_like(shape));
        assert!(decoded.object.symbols().len() <= shape.longest_packed());
    }
}

/// A fresh start at the least effort, under the usual measure.
pub fn task(x: &Object, slope: Slope) -> Refinement<'_> {
    Refinement::new(x, Measure::usual_for(x.shape()), slope)
}

/// A harvest that keeps everything.
#[derive(Default)]
pub struct Basket(pub Vec<(Description, Object)>);

impl Harvest for Basket {
    fn wants(&self, _: TradeOff) -> bool {
        true
    }

    fn offer(&mut self, description: Description, y: &Object) {
        self.0.push((description, y.clone()));
    }

    fn is_interrupted(&self) -> bool {
        false
    }
}

/// Runs a refinement, checks that all it offers decodes at its stated rate, and returns that.
pub fn check_refines(codec: &dyn Codec, task: &Refinement, seed: u64) -> Vec<(Description, Object)> {
    let mut basket = Basket::default();
    codec.refine(task, &mut random::seeded(&[seed]), &mut basket).unwrap();
    for (description, y) in &basket.0 {
        check_decodes(codec, task.x.shape(), description, y);
    }
    basket.0
}

/// A draw from the standard normal law, by Box and Muller's method.
pub fn gaussian(random: &mut impl rand::Rng) -> f64 {
    let radius = (-2.0 * (1.0 - random.random::<f64>()).ln()).sqrt();
    radius * (std::f64::consts::TAU * random.random::<f64>()).cos()
}

/// The least and the greatest value of the type.
fn extremes(number: Number) -> [f64; 2] {
    let span = libm::scalbn(1.0, 8 * number.bytes() as i32);
    match number {
        Number::Bool => [0.0, 1.0],
        Number::F16 => [-65504.0, 65504.0],
        Number::F32 => [f32::MIN.into(), f32::MAX.into()],
        Number::F64 => [f64::MIN, f64::MAX],
        _ if number.letter() == 'u' => [0.0, span - 1.0],
        _ => [-span / 2.0, span / 2.0 - 1.0],
    }
}

/// Small arrays of every type and nature: constant, smooth, random, at the type's extremes, with holes or all holes.
pub fn any_values() -> impl Strategy<Value = (Outline, Vec<f64>)> {
    let axes = prop_oneof![
        prop::collection::vec(1usize..12, 0..4),
        (1usize..700, 1usize..3).prop_map(|(rows, columns)| vec![rows, columns])
    ];
    (prop::sample::select(&Number::ALL[..]), axes, 0..3, 0..6, any::<u64>()).prop_map(
        |(number, axes, nature, style, seed)| {
            let (mut outline, mut random) = (Outline::new(number, axes), random::seeded(&[seed]));
            if outline.axes.len() == 2 && nature > 0 {
                outline.channel_axis = Some(1);
                outline.nature = if nature == 1 { Nature::Table } else { Nature::Sound { rate: 100 } };
            }
            let [least, greatest] = extremes(number);
            let hole = if number.is_float() { f64::NAN } else { least };
            let value = |at: usize| {
                let value = match style {
                    0 => 1.0,
                    1 => 50.0 + 50.0 * (at as f64 / 9.0).sin(),
                    2 => 100.0 * random.random::<f64>(),
                    3 => *[least, greatest].choose(&mut random).unwrap(),
                    4 => *[hole, 0.0, 1.0, 7.5, greatest].choose(&mut random).unwrap(),
                    _ => hole,
                };
                match number {
                    Number::F64 => value,
                    Number::F32 => f64::from(value as f32),
                    _ => value.round().clamp(least, greatest),
                }
            };
            let values = (0..outline.values()).map(value).collect();
            (outline, values)
        },
    )
}

pub fn any_array() -> impl Strategy<Value = Object> {
    any_values().prop_map(|(outline, values)| Object::from_values(outline, values).unwrap())
}
