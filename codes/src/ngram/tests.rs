use std::sync::LazyLock;

use proptest::prelude::*;

use super::alphabet::ESCAPE;
use super::*;
use ratefront_common::coder::Counter;
use ratefront_common::testing::{self, check_describes, check_refines, check_survives, random_object};

const TEXT: Shape = Shape::Text { length: 200 };

fn wilde() -> Vec<u32> {
    Object::text(include_str!("../../../examples/data/wilde-side.txt")).into_symbols()
}

/// Adaptive, three chains, a large alphabet and a tiny one.
static MODELS: LazyLock<[NgramCodec; 4]> = LazyLock::new(|| {
    let noise = random_object(Shape::Bytes { length: 20_000 }, 1).into_symbols();
    let chinese = noise.windows(2).map(|pair| 0x4e00 + pair[0] + pair[1] % 8 * 256).collect();
    let dna = noise.iter().map(|&byte| b"ACGT"[byte as usize % 4].into()).collect();
    [Vec::new(), wilde(), chinese, dna].map(|side| NgramCodec::new(&side, TEXT))
});

proptest! {
    #![proptest_config(testing::cases(48))]
    #[test]
    fn any_text_round_trips_at_its_rate(text in "(?s)[a-e ]{0,20}.{1,60}", model in 0..4usize, slope in 1.0..12.0) {
        let y = Object::text(&text);
        check_describes(&MODELS[model], &y);
        check_refines(&MODELS[model], &testing::task(&y, Slope(slope)), 1);
    }

    #[test]
    fn any_text_may_be_a_parent(texts in [".{1,40}", ".{0,40}"], model in 0..4usize, slope in 1.0..12.0) {
        let [x, parent] = texts.map(|text| Object::text(&text));
        let parent = MODELS[model].describe(&parent).unwrap().unwrap().body;
        for measure in [Measure::Edit, Measure::Hamming] {
            let task = Refinement { measure, parent: Some(&parent), ..testing::task(&x, Slope(slope)) };
            check_refines(&MODELS[model], &task, 1);
        }
    }

    #[test]
    fn survives_any_body(body: Vec<u8>, model in 0..4usize) {
        check_survives(&MODELS[model], TEXT, &body);
    }

    #[test]
    fn letters_probabilities_sum_to_one(text in "[a-zACGT .中一丁]{0,30}", model in 0..4usize) {
        let mut reader = Reader::new(&MODELS[model].model);
        let start = reader.restart(&[]);
        let history = text.chars().fold(start, |history, symbol| reader.read(&history, symbol.into()));
        let state = reader.state(history);
        let (weights, total) = reader.weights(state);
        prop_assert!(weights.iter().all(|&weight| weight > 0));
        prop_assert_eq!(weights.iter().map(|&weight| u64::from(weight)).sum::<u64>(), u64::from(total));
    }
}

#[test]
fn the_escape_is_shared_out_exactly_among_unseen_characters() {
    let alphabet = &MODELS[1].model.alphabet;
    let unseen = ('\0'..=char::MAX).map(u32::from).filter(|&symbol| alphabet.letter(symbol) == ESCAPE);
    let chance = |symbol| {
        let mut counter = Counter::default();
        assert_eq!(alphabet.spell(&mut counter, symbol), symbol);
        (-counter.rate().bits()).exp2()
    };
    assert!((unseen.map(chance).sum::<f64>() - 1.0).abs() < 1e-6);
}

#[test]
fn bytes_round_trip_once_none_is_unseen() {
    let y = random_object(Shape::Bytes { length: 4000 }, 2);
    let codec = testing::codec(&Ngram, y.shape(), Side::none());
    check_describes(&*codec, &y);
    check_refines(&*codec, &testing::task(&y, Slope(4.0)), 1);
}

#[test]
fn the_search_finds_the_optimum_of_small_inputs() {
    const LETTERS: [u32; 3] = [b'a' as u32, b'b' as u32, b' ' as u32];
    let side: Vec<u32> = wilde()
        .iter()
        .map(|&symbol| if symbol == LETTERS[2] { symbol } else { LETTERS[symbol as usize % 2] })
        .collect();
    let codec = testing::codec(&Ngram, Shape::Text { length: 4 }, Side::new(side));
    let all_of = |length: u32| {
        (0..3usize.pow(length))
            .map(move |number| (0..length).map(|at| LETTERS[number / 3usize.pow(at) % 3]).collect())
    };
    let texts: Vec<Object> = (0..=6).flat_map(all_of).map(|text| Object::trusted(TEXT, text)).collect();
    let rates: Vec<f64> = texts.iter().map(|y| codec.describe(y).unwrap().unwrap().rate.bits()).collect();
    for x in texts.iter().filter(|x| x.symbols().len() == 4) {
        for (measure, slope) in [(Measure::Edit, 0.9), (Measure::Edit, 3.0), (Measure::Hamming, 1.0)] {
            let cost = |rate: f64, y: &Object| {
                measure.between(x, y).map_or(f64::INFINITY, |distortion| rate + slope * distortion.0 as f64)
            };
            let optimum =
                texts.iter().zip(&rates).map(|(y, &rate)| cost(rate, y)).fold(f64::INFINITY, f64::min);
            let (description, y) = &check_refines(
                &*codec,
                &Refinement { measure, effort: 3, ..testing::task(x, Slope(slope)) },
                1,
            )[0];
            assert!(cost(description.rate.bits(), y) < optimum + 1e-3, "{x:?} at {slope}");
        }
    }
}

#[test]
fn a_read_is_cheap_given_the_genome_that_it_came_from() {
    use rand::Rng;
    let mut random = ratefront_common::random::seeded(&[1]);
    let genome: Vec<u32> = (0..20_000).map(|_| b"ACGT"[random.random_range(0..4usize)].into()).collect();
    let read = Object::text(&genome[3000..3500].iter().map(|&base| base as u8 as char).collect::<String>());
    let codec = testing::codec(&Ngram, read.shape(), Side::new(genome));
    assert!(codec.describe(&read).unwrap().unwrap().rate.bits() < 0.3 * 500.0);
}

#[test]
fn a_quick_child_fuses_the_better_halves_of_its_parents() {
    let x = Object::text(include_str!("../../../examples/data/wilde-noisy.txt"));
    let codec = testing::codec(&Ngram, x.shape(), Side::new(wilde()));
    let task = testing::task(&x, Slope(3.0));
    let best = |task: Refinement| check_refines(&*codec, &task, 1).swap_remove(0).1;
    let cost = |y: &Object| {
        let distortion = Measure::Edit.between(&x, y).unwrap().0 as f64;
        codec.describe(y).unwrap().unwrap().rate.bits() + task.slope.0 * distortion
    };
    let (quick, careful) = (best(task), best(Refinement { effort: 2, ..task }));
    let spliced = |head: &Object, tail: &Object| {
        let half = |text: &Object| text.symbols().len() / 2;
        let symbols = [&head.symbols()[..half(head)], &tail.symbols()[half(tail)..]].concat();
        codec.describe(&Object::trusted(x.shape(), symbols)).unwrap().unwrap().body
    };
    let (parent, mate) = (spliced(&careful, &x), spliced(&x, &careful));
    let [of_one, of_both] =
        [None, Some(&mate[..])].map(|mate| best(Refinement { parent: Some(&parent), mate, ..task }));
    assert!(cost(&quick) > cost(&of_one) && cost(&of_one) > cost(&of_both));
    assert!(cost(&of_both) - cost(&careful) < 0.2 * (cost(&quick) - cost(&careful)));
}
