use std::ops::Range;

use proptest::prelude::*;
use rand::Rng;
use rand::seq::IndexedRandom;

use super::*;
use crate::context::Context;
use ratefront_common::random::seeded;
use ratefront_common::testing::{self, any_image, check_describes, check_refines, check_survives};

fn any_bilevel() -> impl Strategy<Value = Object> {
    (any_image(), 2u32..9).prop_map(|(image, rarity)| {
        let shape = ImageShape { colour: false, depth: Depth::Bilevel, ..image.shape().image().unwrap() };
        let samples =
            image.symbols().iter().take(shape.pixels()).map(|sample| Symbol::from(sample % rarity > 0));
        Object::trusted(Shape::Image(shape), samples.collect())
    })
}

/// Lines of a few blocky glyphs, each time with a few of their pixels lost, and a long rule.
fn page() -> Object {
    let (mut random, image) =
        (seeded(&[3]), ImageShape { width: 420, height: 200, colour: false, depth: Depth::Bilevel });
    let glyphs: Vec<u32> = (0..6).map(|_| random.random::<u32>() | 0b0001_0001_1111_0001_0001).collect();
    let mut samples = vec![1; image.pixels()];
    samples[420 * 195..420 * 197].fill(0);
    for (line, place) in (0..9).flat_map(|line| (0..26).map(move |place| (line, place))) {
        let glyph = glyphs.choose(&mut random).unwrap();
        for (row, column) in (0..15).flat_map(|row| (0..12).map(move |column| (row, column))) {
            if glyph >> (row / 3 * 4 + column / 3) & 1 == 1 && random.random_bool(0.99) {
                samples[(21 * line + 2 + row) * 420 + 16 * place + 2 + column] = 0;
            }
        }
    }
    Object::trusted(Shape::Image(image), samples)
}

#[test]
fn a_page_costs_far_less_than_under_plain_contexts_and_less_still_with_loss() {
    let x = page();
    assert_eq!(Glyph.fit(&x, Measure::Hamming, &Side::none()), Fit::Good);
    check_describes(&Glyph, &x);
    let [own, plain] =
        [&Glyph as &dyn Codec, &Context].map(|codec| codec.describe(&x).unwrap().unwrap().rate.bits());
    let (lossy, y) = check_refines(&Glyph, &testing::task(&x, Slope(0.8)), 1).remove(0);
    let errors = Measure::Hamming.between(&x, &y).unwrap().0;
    assert!(
        own < 0.5 * plain && lossy.rate.bits() + 0.8 * (errors as f64) < 0.5 * own,
        "{plain}, {own}, {:?} with {errors}",
        lossy.rate
    );
}

#[test]
fn glyphs_that_come_only_once_are_left_out_before_the_common_ones() {
    let common = page();
    let mut samples = common.symbols().to_vec();
    samples.resize(420 * 220, 1);
    // Thin corners, each of another width.
    for place in 0..6 {
        samples[202 * 420 + 60 * place..][..10 + 8 * place].fill(0);
        (202..217).for_each(|row| samples[row * 420 + 60 * place] = 0);
    }
    let image = ImageShape { height: 220, ..common.shape().image().unwrap() };
    let x = Object::trusted(Shape::Image(image), samples);
    let (_, y) = check_refines(&Glyph, &testing::task(&x, Slope(0.8)), 1).remove(0);
    let ink = |object: &Object, rows: Range<usize>| {
        object.symbols()[420 * rows.start..420 * rows.end].iter().filter(|&&sample| sample == 0).count()
    };
    assert!(10 * ink(&y, 0..190) > 9 * ink(&x, 0..190));
    assert_eq!(ink(&y, 200..220), 0);
}

#[test]
fn a_jury_that_is_always_wrong_still_chooses_among_the_mixers_weights() {
    let solid = Bitmap { width: 3, height: 3, ink: vec![true; 9] };
    let (mut class, mut highest_choice) = (exemplars::Exemplars::new(solid.clone()), 0);
    for _ in 1..32 {
        class.add(&solid);
        let (mut jury, testimony) = (exemplars::Jury::of(Some(&class)), class.testimony(1, 1));
        // Uneven weights do not sum to exactly 1.
        (0..3).for_each(|_| jury.blame(1));
        for _ in 0..100 {
            highest_choice =
                highest_choice.max(clues::in_class(Default::default(), testimony, &jury).choices[2]);
            jury.blame(testimony.inks[4]);
        }
    }
    assert_eq!(highest_choice, mixer::CHOICES - 1);
}

proptest! {
    #![proptest_config(testing::cases(64))]
    #[test]
    fn round_trips_at_its_rate(y in any_bilevel(), slope in SHALLOWEST_SLOPE..STEEPEST_SLOPE, seed: u64) {
        check_describes(&Glyph, &y);
        check_refines(&Glyph, &testing::task(&y, Slope(slope)), seed);
    }

    #[test]
    fn survives_any_body(y in any_bilevel(), body: Vec<u8>) {
        check_survives(&Glyph, y.shape(), &body);
    }
}

#[test]
fn more_marks_than_pixels_are_refused() {
    let mut decoder = ratefront_common::coder::Decoder::new(&[0xff, 0xff, 0xef, 0x7f, 0x28, 0x3f, 0x11]);
    let refusal = super::format::code(&mut decoder, (19, 13), &Default::default()).err().unwrap();
    assert!(refusal.to_string().contains("more marks"), "{refusal}");
}
