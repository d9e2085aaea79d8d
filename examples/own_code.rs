//! Adds a code through the library: runs of equal bytes, as pairs of a length and a value.
//!
//! `cargo run --release --example own_code`

use std::sync::Arc;

use ratefront::common::code::{Code, CodeError, CodeInfo, Codec, Decoded, Description, Fit};
use ratefront::common::object::Side;
use ratefront::common::units::Rate;
use ratefront::{Measure, Object, Search, Shape};

struct Runs;

impl Code for Runs {
    fn info(&self) -> CodeInfo {
        CodeInfo::new("runs", CodeInfo::NAMED)
    }

    fn fit(&self, x: &Object, _: Measure, _: &Side) -> Fit {
        if matches!(x.shape(), Shape::Bytes { .. }) { Fit::OnRequest } else { Fit::Never("bytes") }
    }

    fn prepare(&self, _: Shape, _: &Arc<Side>) -> Result<Arc<dyn Codec>, CodeError> {
        Ok(Arc::new(Runs))
    }
}

impl Codec for Runs {
    fn describe(&self, y: &Object) -> Result<Option<Description>, CodeError> {
        let bytes = y.pack();
        let runs = bytes.chunk_by(|one, other| one == other).flat_map(|run| run.chunks(u8::MAX.into()));
        let body: Vec<u8> = runs.flat_map(|run| [run.len() as u8, run[0]]).collect();
        Ok(Some(Description { rate: Rate::from_bytes(body.len()), body }))
    }

    fn decode(&self, shape: Shape, body: &[u8]) -> Result<Decoded, CodeError> {
        let runs =
            body.as_chunks().0.iter().flat_map(|&[length, value]| std::iter::repeat_n(value, length.into()));
        // Whatever the body says, the shape bounds the work.
        let bytes: Vec<u8> = runs.take(shape.longest_candidate()).collect();
        Ok(Decoded { object: Object::unpack(shape, &bytes)?, rate: Rate::from_bytes(body.len()) })
    }
}

fn main() -> Result<(), ratefront::Error> {
    let steps: Vec<u8> = (0..240).map(|at| at / 60).collect();
    let mut noisy = steps.clone();
    (noisy[17], noisy[101], noisy[200]) = (90, 91, 92);
    let codes = ratefront::installed_codes()?.with(Arc::new(Runs));
    let search = Search::of(Object::bytes(&noisy)).code_list(codes).codes(["runs"]);
    let outcome = search.lockstep().islands(2).seed(1).evaluations(200_000).run()?;
    outcome.front().iter().for_each(|model| println!("{model}"));
    assert_eq!(*outcome.mss_object()?, Object::bytes(&steps));
    Ok(())
}
