//! Candidates as the coordinator receives them: a delivery's bytes, put together, decoded and scored.
#![no_main]

use std::sync::{Arc, LazyLock};

use prost::Message;
use ratefront_common::candidate::CodeIndex;
use ratefront_common::code::Fit;
use ratefront_common::distortion::Measure;
use ratefront_common::front::MergedFront;
use ratefront_common::layout::Slot;
use ratefront_common::object::{Depth, ImageShape, Object, Shape, Side};
use ratefront_common::problem::{Axes, Problem};
use ratefront_proto::{transfer, v1};

/// An experiment cannot have every version of every code at once.
const CODES_A_PROBLEM: usize = 10;

/// Small inputs of every kind, each under every code that can describe it.
static PROBLEMS: LazyLock<Vec<Problem>> = LazyLock::new(|| {
    let list = ratefront::installed_codes().unwrap();
    let image = |width, height, colour, depth| Shape::Image(ImageShape { width, height, colour, depth });
    let problems = |(shape, side_length): (Shape, u32)| {
        let symbols =
            |count: u32| (0..count).map(|at| (at * at / 5 % 61 + 32) % (shape.peak() + 1)).collect();
        let (x, side, measure) = (
            Object::new(shape, symbols(shape.symbols() as u32)).unwrap(),
            Side::new(symbols(side_length)),
            Measure::usual_for(shape),
        );
        let fits =
            |name: &str| !matches!(list.find(name, None).unwrap().fit(&x, measure, &side), Fit::Never(_));
        let codes: Vec<_> = list.infos().filter(|code| fits(&code.name)).map(Into::into).collect();
        let (x, side) = (Arc::new(x.clone()), Arc::new(side.clone()));
        let with = |codes: &[_]| {
            let axes = Axes { measure, codes: codes.to_vec(), papers_sphere: false };
            Problem::new(x.clone(), side.clone(), axes, &list).unwrap()
        };
        Vec::from_iter(codes.chunks(CODES_A_PROBLEM).map(with))
    };
    let cases = [
        (image(19, 13, false, Depth::Bilevel), 0),
        (image(37, 35, false, Depth::Eight), 0),
        (image(7, 11, true, Depth::Sixteen), 0),
        (image(530, 1, true, Depth::Eight), 0),
        (Shape::Text { length: 40 }, 9000),
        (Shape::Bytes { length: 200 }, 0),
    ];
    cases.into_iter().flat_map(problems).collect()
});

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [which, code, rest @ ..] = data else { return };
    let problem = &PROBLEMS[usize::from(*which) % PROBLEMS.len()];
    let delivered = v1::Delivery::decode(rest)
        .ok()
        .and_then(|delivery| transfer::assemble(delivery.parts).ok())
        .unwrap_or_default();
    // The bytes also go in as a bare body, which reaches the decoders sooner than a whole message does.
    let code = CodeIndex(code % problem.code_indices().count() as u8);
    let bare = [Slot::Whole, Slot::Piece(1)].map(|slot| (code, slot, rest));
    let mut front = MergedFront::new(problem.spheres(), problem.layout().clone(), false);
    for (code, slot, body) in
        delivered.iter().take(4).map(|part| (part.score.code, part.score.slot, &part.body[..])).chain(bare)
    {
        if let Ok((part, y)) = problem.verify(code, slot, body) {
            assert_eq!(
                Ok(part.score.trade_off.distortion),
                problem.measure().between(&problem.target(slot), &y)
            );
            front.insert(&Arc::new(part));
        }
    }
    front.combine();
});
