use proptest::prelude::*;
use rand::Rng;
use rand::seq::IndexedRandom;

use super::predicted::{Curve, Prediction, Strength};
use super::recipe::{Recipe, Task};
use super::transformed::Quantiser;
use super::*;
use ratefront_common::array::places;
use ratefront_common::random;
use ratefront_common::testing::cases;

fn block(number: Number, size: Size, value: impl FnMut(Size) -> f64) -> Block {
    Block::from_words(number, size, places(size).map(value).map(|value| number.word_of(value))).unwrap()
}

/// From −1 to 1.
fn wave([z, y, x]: Size) -> f64 {
    libm::sin(0.11 * x as f64 + 0.3 * z as f64) * libm::cos(0.07 * y as f64 + 0.002 * (x * y) as f64)
}

fn within(absolute: f64) -> Tolerance {
    Tolerance { absolute: Some(absolute), ..Tolerance::default() }
}

fn check(block: &Block, tolerance: &Tolerance, bytes: &[u8]) {
    let decoded = DatasetCode.decode(block.number(), block.size(), bytes).unwrap();
    assert!(tolerance.holds(block, &decoded), "method {}", bytes[0]);
}

/// The bits a value of a description that was checked.
fn rate(block: &Block, tolerance: &Tolerance) -> f64 {
    let bytes = DatasetCode.encode(block, tolerance, 0, &|| false).unwrap();
    check(block, tolerance, &bytes);
    8.0 * bytes.len() as f64 / block.len() as f64
}

fn recipes() -> Vec<Recipe> {
    let mut recipes = [Quantiser::Quick, Quantiser::Trellis]
        .map(|quantiser| Recipe::Transformed { quantiser, step: 1.7 })
        .to_vec();
    for strength in [Strength::Quick, Strength::Strong, Strength::Strongest] {
        for curve in [Curve::Straight, Curve::Root, Curve::Logarithm { knee: 0.01 }] {
            let prediction = Prediction { strength, curve, is_centred: true };
            recipes.extend(
                [Recipe::Predicted, Recipe::PredictedAroundZeros, Recipe::Snapped].map(|it| it(prediction)),
            );
        }
    }
    recipes
}

fn any_size() -> impl Strategy<Value = Size> {
    let planes = (1..4usize, 14..24usize, 14..24usize).prop_map(Size::from);
    prop_oneof![
        [0..7usize, 0..7, 0..7],
        planes,
        (1..20usize, 1..90usize).prop_map(|(rows, length)| [rows, 1, length])
    ]
}

/// Of every type: constant, smooth, with zeros, across decades, denormal, huge, any bits, partly or wholly missing.
fn any_block() -> impl Strategy<Value = Block> {
    (prop::sample::select(&Number::ALL[..]), any_size(), 0..11, any::<u64>()).prop_map(
        |(number, size, style, seed)| {
            let (mut random, all_bits) = (random::seeded(&[seed]), u64::MAX >> (64 - 8 * number.bytes()));
            let infinity = number.rank_of(number.word_of(f64::INFINITY));
            let (greatest, sign) =
                (number.word_at(infinity - u64::from(number.is_float())), all_bits / 2 + 1);
            let word = |place: Size| match style {
                0 => number.word_of(7.0),
                1 => number.word_of(60.0 + 50.0 * wave(place) + random.random::<f64>()),
                2 => number.word_of((100.0 * wave(place)).max(0.0)),
                3 => number.word_of(libm::exp(11.0 * wave(place)).copysign(0.5 + wave(place))),
                4 => random.random_range(0..100) | *[0, sign].choose(&mut random).unwrap(),
                5 => (greatest - random.random_range(0..100)) ^ *[0, 0, sign].choose(&mut random).unwrap(),
                6 => greatest - (50.0 + 50.0 * wave(place)) as u64,
                7 => random.random::<u64>() & all_bits,
                8 if wave(place) > 0.3 => {
                    *[all_bits, all_bits - 1, number.word_of(9.0)].choose(&mut random).unwrap()
                }
                8 | 9 => number.word_of(10.0 + 0.25 * (40.0 * wave(place)).round()),
                _ => number.word_of(if seed % 2 == 0 { 9.0 } else { f64::NAN }),
            };
            Block::from_words(number, size, places(size).map(word)).unwrap()
        },
    )
}

fn any_tolerance(number: Number) -> impl Strategy<Value = Tolerance> {
    let bound = |bounds: &'static [f64]| prop::option::weighted(0.4, prop::sample::select(bounds));
    let bounds = (
        bound(&[0.0, 1e-320, 1e-42, 1e-6, 0.01, 0.5, 1.0, 3.0, 1e4, 1e35, 1e305, f64::MAX]),
        bound(&[0.0, 1e-7, 0.001, 0.05, 0.9, 3.0]),
        bound(&[0.0, 1e-4, 2.0, 1e60]),
    );
    (bounds, any::<[bool; 3]>(), 0..5).prop_map(move |((absolute, relative, mean_square), flags, rare)| {
        Tolerance {
            absolute,
            relative,
            mean_square,
            range: flags[0].then_some([-3.0, 90.0]),
            keeps_zeros: flags[1],
            zero: if rare == 0 { 12.0 } else { 0.0 },
            missing: flags[2]
                .then(|| number.word_of(if rare == 1 { 0.0 } else { 9.0 }))
                .into_iter()
                .collect(),
        }
    })
}

fn any_case() -> impl Strategy<Value = (Block, Tolerance)> {
    any_block().prop_flat_map(|block| (Just(block.clone()), any_tolerance(block.number())))
}

proptest! {
    #![proptest_config(cases(500))]
    #[test]
    fn every_effort_keeps_every_tolerance((block, tolerance) in any_case(), effort in prop_oneof![Just(0), 0..=choice::LAST_EFFORT]) {
        let bytes = DatasetCode.encode(&block, &tolerance, effort, &|| false);
        prop_assert!(effort > 0 || bytes.is_some());
        if let Some(bytes) = bytes {
            prop_assert!(bytes.len() <= block.bytes().len() + 1);
            check(&block, &tolerance, &bytes);
        }
    }

    #[test]
    fn every_recipe_keeps_every_tolerance_and_survives_damage(
        (block, tolerance) in any_case(),
        recipe in prop_oneof![prop::sample::select(recipes()), prop::sample::select(recipes()[..2].to_vec())],
        damage in any::<[(prop::sample::Index, u8); 4]>(),
    ) {
        let described = (!block.is_empty()).then(|| Task::new(&block, &tolerance, &|| false).describe(recipe));
        if let Some(bytes) = described.flatten() {
            check(&block, &tolerance, &bytes);
            for (place, byte) in damage {
                let mut damaged = bytes.clone();
                damaged[place.index(bytes.len().min(40))] = byte;
                let decoded = DatasetCode.decode(block.number(), block.size(), &damaged);
                prop_assert!(decoded.map_or(true, |decoded| decoded.size() == block.size()));
            }
        }
    }
}

#[test]
fn hidden_lattices_cost_little_more_than_their_integers() {
    let (size, exact) = ([4, 40, 50], Tolerance::default());
    let mut random = random::seeded(&[1]);
    let counts = block(Number::I16, size, |place| 300.0 * wave(place) + 9.0 * random.random::<f64>());
    let count = |[z, y, x]: Size| Number::I16.value_of(counts.word((z * size[1] + y) * size[2] + x));
    let disguises: [(Number, &dyn Fn(Size) -> f64); 5] = [
        (Number::F64, &|place| count(place) / 100.0),
        (Number::F32, &|place| 273.15 + 0.013_741 * count(place)),
        (Number::F32, &|place| f64::from((280.0 + 0.017 * count(place)) as f32 - 273.15)),
        (Number::F32, &|place| f64::from(220.0 + 0.3137 * place[0] as f32) + count(place) / 64.0),
        (Number::U64, &|place| (1u64 << 60) as f64 + 768.0 * count(place)),
    ];
    let plain = rate(&counts, &exact);
    for (index, (number, value)) in disguises.into_iter().enumerate() {
        let disguised = rate(&block(number, size, value), &exact);
        assert!(disguised < plain + 0.5, "{index}: {disguised} against {plain}");
    }
}

#[test]
fn a_looser_bound_of_any_kind_takes_fewer_bits() {
    let mut random = random::seeded(&[2]);
    let field =
        block(Number::F32, [3, 30, 40], |place| libm::exp(3.0 * wave(place) + 0.2 * random.random::<f64>()));
    let kinds: [fn(f64) -> Tolerance; 3] = [
        within,
        |bound| Tolerance { relative: Some(bound), ..Tolerance::default() },
        |bound| Tolerance { mean_square: Some(bound * bound), ..Tolerance::default() },
    ];
    for kind in kinds {
        let [exact, fine, coarse] =
            [Tolerance::default(), kind(1e-4), kind(1e-2)].map(|it| rate(&field, &it));
        assert!(exact > fine + 6.0 && fine > coarse + 5.0, "{exact} {fine} {coarse}");
    }
}

#[test]
fn a_large_noisy_block_gets_a_quick_method_and_can_be_interrupted() {
    let mut random = random::seeded(&[3]);
    let (field, tolerance) =
        (block(Number::F32, [66, 64, 64], |place| wave(place) + 0.05 * random.random::<f64>()), within(1e-3));
    let bytes = DatasetCode.encode(&field, &tolerance, 0, &|| false).unwrap();
    check(&field, &tolerance, &bytes);
    assert!(bytes[0] == 4 || bytes[0] == 1, "{}", bytes[0]);
    let questions = Cell::new(0);
    let is_interrupted = || questions.replace(questions.get() + 1) == 3;
    assert_eq!(DatasetCode.encode(&field, &tolerance, 1, &is_interrupted), None);
}

/// Each file has a type's place in [`Number::ALL`], three lengths and a description. Its name ends in the start of the
/// hash of the block.
#[test]
fn golden_blocks_decode_to_the_same_bits_with_and_without_vector_kernels() {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/data/blocks");
    let mut methods = std::collections::BTreeSet::new();
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let file = std::fs::read(&path).unwrap();
        let (&[number, depth, height, width], bytes) = file.split_first_chunk().unwrap();
        methods.insert(bytes[0] % 32);
        for is_scalar in [true, false] {
            ratefront_numerics::force_scalar(is_scalar);
            let size = [depth, height, width].map(usize::from);
            let block = DatasetCode.decode(Number::ALL[usize::from(number)], size, bytes).unwrap();
            let hash = blake3::hash(block.bytes()).to_hex();
            assert!(path.file_stem().unwrap().to_string_lossy().ends_with(&hash[..16]), "{path:?}");
        }
    }
    assert!(methods.into_iter().eq(0..=5));
}
