//! Adds a code through the library: bytes as runs, each with a length and a value.
//!
//! `cargo run --release --example own_code`

use std::sync::Arc;

use ratefront::common::code::{
    Code, CodeError, CodeInfo, Codec, Decoded, Description, Fit, Harvest, Plan, Random, Refinement,
};
use ratefront::common::coder::{Coder, Counter, Decoder, Encoder};
use ratefront::common::object::{Side, Symbol};
use ratefront::common::units::{Slope, Work};
use ratefront::{Measure, Object, Search, Shape};

/// The longest run that a refinement tries. Its time grows with this.
const LONGEST_TRIED: usize = 256;

struct Runs;

/// The format of one run. It returns what was coded, which for a decoder is what it read.
fn code_run(coder: &mut impl Coder, length: usize, value: Symbol) -> (usize, Symbol) {
    (coder.gamma(length as u32 - 1) as usize + 1, coder.uniform(256, value))
}

/// The whole format. An encoder passes `y`, and a decoder nothing.
fn code(coder: &mut impl Coder, length: usize, y: &[Symbol]) -> Vec<Symbol> {
    let (mut runs, mut coded) = (y.chunk_by(Symbol::eq), Vec::new());
    while coded.len() < length {
        let known = runs.next().unwrap_or(&[0]);
        let (run, value) = code_run(coder, known.len(), known[0]);
        // Whatever the body says, the shape bounds the work.
        coded.resize(length.min(coded.len() + run), value);
    }
    coded
}

/// The runs of least rate + slope·distortion, by dynamic programming. Each takes its commonest value.
fn best_runs(x: &[Symbol], slope: Slope) -> Vec<Symbol> {
    // For each prefix of x: its least cost, and the start and the value of its last run.
    let mut best = vec![(0.0, 0, 0)];
    for end in 1..=x.len() {
        let (mut counts, mut value, mut least) = ([0; 256], 0, (f64::INFINITY, 0, 0));
        for start in (end.saturating_sub(LONGEST_TRIED)..end).rev() {
            counts[x[start] as usize] += 1;
            if counts[x[start] as usize] > counts[value as usize] {
                value = x[start];
            }
            let mut counter = Counter::default();
            code_run(&mut counter, end - start, value);
            let errors = end - start - counts[value as usize];
            let cost = best[start].0 + counter.rate().bits() + slope.0 * errors as f64;
            if cost < least.0 {
                least = (cost, start, value);
            }
        }
        best.push(least);
    }
    let (mut y, mut end) = (x.to_vec(), x.len());
    while end > 0 {
        let (_, start, value) = best[end];
        y[start..end].fill(value);
        end = start;
    }
    y
}

fn encode(y: &Object) -> Description {
    let mut encoder = Encoder::default();
    code(&mut encoder, y.symbols().len(), y.symbols());
    encoder.finish()
}

impl Code for Runs {
    fn info(&self) -> CodeInfo {
        CodeInfo::new("runs", CodeInfo::NAMED)
    }

    fn fit(&self, x: &Object, measure: Measure, _: &Side) -> Fit {
        match (x.shape(), measure) {
            (Shape::Bytes { .. }, Measure::Hamming) => Fit::OnRequest,
            _ => Fit::Never("bytes under Hamming distortion"),
        }
    }

    fn prepare(&self, _: Shape, _: &Arc<Side>) -> Result<Arc<dyn Codec>, CodeError> {
        Ok(Arc::new(Runs))
    }
}

impl Codec for Runs {
    fn describe(&self, y: &Object) -> Result<Option<Description>, CodeError> {
        Ok(Some(encode(y)))
    }

    fn decode(&self, shape: Shape, body: &[u8]) -> Result<Decoded, CodeError> {
        let mut decoder = Decoder::new(body);
        let object = Object::new(shape, code(&mut decoder, shape.symbols(), &[]))?;
        Ok(Decoded { object, rate: decoder.rate() })
    }

    fn plan(&self, _: &Object, _: Measure) -> Option<Plan> {
        Some(Plan::new(Slope(0.1)..=Slope(40.0)))
    }

    fn refine(
        &self,
        task: &Refinement,
        _: &mut Random,
        harvest: &mut dyn Harvest,
    ) -> Result<Work, CodeError> {
        let x = task.x.symbols();
        let y = Object::new(task.x.shape(), best_runs(x, task.slope))?;
        harvest.offer(encode(&y), &y);
        Ok(Work((x.len() * LONGEST_TRIED.min(x.len())) as u64))
    }
}

fn main() -> Result<(), ratefront::Error> {
    let steps: Vec<u8> = (0..240).map(|at| at / 60).collect();
    let mut noisy = steps.clone();
    (noisy[17], noisy[101], noisy[200]) = (90, 91, 92);
    let codes = ratefront::installed_codes()?.with(Arc::new(Runs));
    let search = Search::of(Object::bytes(&noisy)).code_list(codes).codes(["runs"]);
    let outcome = search.lockstep().islands(2).seed(1).evaluations(20_000).run()?;
    outcome.front().iter().for_each(|model| println!("{model}"));
    assert_eq!(*outcome.mss_object()?, Object::bytes(&steps));
    Ok(())
}
