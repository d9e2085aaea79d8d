//! Criterion benchmarks of each code's hot loops. Run it with `--bench`, and perhaps a filter.

use std::io::Write;

use anyhow::Result;
use criterion::Criterion;
use ratefront_benches::{example, problem, refine};
use ratefront_common::candidate::CodeIndex;
use ratefront_common::layout::Slot;
use ratefront_common::object::Side;
use ratefront_common::units::Slope;

/// A code, an input, and a slope in the middle of its curve.
const REFINEMENTS: [(&str, &str, f64); 5] = [
    ("context", "cross-noisy.png", 3.3),
    ("ngram", "wilde-noisy.txt", 10.0),
    ("wavelet", "camera.png", 0.03),
    ("block", "camera.png", 0.03),
    ("predictive", "camera.png", 2.0),
];

fn main() -> Result<()> {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    bwt_beside_libbz2(&mut criterion)?;
    for (code, input, slope) in REFINEMENTS {
        let side = if code == "ngram" { example("wilde-side.txt")?.into_symbols() } else { Vec::new() };
        let problem = problem(example(input)?, Side::new(side), code)?;
        let refined = || refine(&problem, Slope(slope), 0, 1);
        let parts = refined()?;
        let mut group = criterion.benchmark_group(code);
        group.bench_function("refine", |bencher| bencher.iter(refined));
        group.bench_function("decode", |bencher| bencher.iter(|| problem.decode_part(&parts[0])));
    }
    Ok(())
}

/// An evaluation is a description, its distortion and its codelength. libbz2 gets its quickest block size.
fn bwt_beside_libbz2(criterion: &mut Criterion) -> Result<()> {
    let problem = problem(example("cross-noisy.png")?, Side::none(), "bwt")?;
    let (x, codec) = (problem.x(), &problem.code(CodeIndex(0)).codec);
    let evaluate = || {
        let description = codec.describe(x).ok().flatten()?;
        problem.part(CodeIndex(0), Slot::Whole, description, x, x).ok()
    };
    let bytes = x.pack();
    let compress = || {
        let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
        encoder.write_all(&bytes).and_then(|()| encoder.finish())
    };
    let mut group = criterion.benchmark_group("bwt");
    group.bench_function("evaluation", |bencher| bencher.iter(evaluate));
    group.bench_function("libbz2", |bencher| bencher.iter(compress));
    Ok(())
}
