//! Floors under the quality of the curves. The runs are in lockstep, so only a change to the search moves them.
//! Each ceiling is up to 3% above what the search reaches.

use crate::harness::{Front, Sandbox};

/// Rates in bits, each with its distortion.
fn front(input: &str, evaluations: u32) -> Front {
    let sandbox = Sandbox::new();
    // Ten strips of a photograph, side by side in five tiles.
    let camera = image::open(sandbox.path("data/camera.png")).unwrap().into_luma8();
    let strip = image::GrayImage::from_fn(2560, 24, |x, y| camera[(x % 256, x / 256 * 24 + y)]);
    strip.save(sandbox.path("strip.png")).unwrap();
    sandbox.succeeds(&format!(
        "run {input} --lockstep --islands 2 --seed 1 --evaluations {evaluations} --out out"
    ));
    // An array's models are audited with the other tests of arrays.
    if input.ends_with(".png") {
        sandbox.audit("out", input, "");
    }
    sandbox.rows("out").into_iter().map(|(_, rate, distortion)| (rate, distortion)).collect()
}

/// The least rate at which the front is within each distortion.
fn rates<const N: usize>(input: &str, evaluations: u32, distortions: [f64; N]) -> [f64; N] {
    let front = front(input, evaluations);
    distortions.map(|most| front.iter().find(|model| model.1 <= most).unwrap().0)
}

/// The same for a smooth curve, read between its models. Where those fall is chance, and moves a rate by a tenth.
fn smooth_rates<const N: usize>(input: &str, evaluations: u32, distortions: [f64; N]) -> [f64; N] {
    let front = front(input, evaluations);
    distortions.map(|most| {
        let within = front.iter().position(|model| model.1 <= most).unwrap();
        let ((low_rate, worse), (high_rate, better)) = (front[within - 1], front[within]);
        low_rate + (high_rate - low_rate) * (worse - most) / (worse - better)
    })
}

fn check<const N: usize>(rates: [f64; N], ceilings: [f64; N]) {
    assert!(
        rates.iter().zip(ceilings).all(|(rate, ceiling)| *rate <= ceiling),
        "{rates:?} are past {ceilings:?}"
    );
}

#[test]
fn a_photograph_keeps_its_quality() {
    check(
        smooth_rates("data/cat.png", 12_000, [600.0, 300.0, 100.0, 0.0]),
        [1000.0, 2650.0, 6350.0, 13_500.0],
    );
    check(smooth_rates("data/camera.png", 2500, [1600.0, 600.0]), [14_400.0, 61_100.0]);
}

#[test]
fn a_photograph_of_many_tiles_keeps_its_quality() {
    check(
        smooth_rates("strip.png", 2500, [3000.0, 1600.0, 600.0, 0.0]),
        [4320.0, 14_700.0, 60_100.0, 216_000.0],
    );
}

#[test]
fn an_array_keeps_its_quality() {
    check(
        smooth_rates("data/field.npy", 1500, [10.0, 1.0, 0.1, 0.01]),
        [9000.0, 44_100.0, 110_700.0, 191_900.0],
    );
}

#[test]
fn a_page_keeps_its_quality() {
    check(rates("stored/scans/page.png", 200, [3000.0, 0.0]), [6000.0, 12_400.0]);
}

#[test]
fn coin_flips_stay_near_shannons_limit() {
    // The limits are 2,181 and 1,145 bits.
    check(smooth_rates("data/coin-flips.png", 12_000, [409.0, 819.0]), [2390.0, 1280.0]);
}
