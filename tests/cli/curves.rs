//! Floors under the quality of the curves. The runs are in lockstep, so only a change to the search moves them.
//! Each ceiling is up to 3% above what the search reaches.

use crate::harness::Sandbox;

/// The least rate, in bits, at which the front is within each distortion.
fn rates<const N: usize>(input: &str, evaluations: u32, distortions: [f64; N]) -> [f64; N] {
    let sandbox = Sandbox::new();
    sandbox.succeeds(&format!(
        "run {input} --lockstep --islands 2 --seed 1 --evaluations {evaluations} --out out"
    ));
    sandbox.audit("out", input, "");
    let rows = sandbox.rows("out");
    distortions.map(|most| rows.iter().find(|row| row.2 <= most).unwrap().1)
}

fn check<const N: usize>(rates: [f64; N], ceilings: [f64; N]) {
    assert!(
        rates.iter().zip(ceilings).all(|(rate, ceiling)| *rate <= ceiling),
        "{rates:?} are past {ceilings:?}"
    );
}

#[test]
fn a_photograph_keeps_its_quality() {
    check(rates("data/cat.png", 12_000, [600.0, 300.0, 100.0, 0.0]), [1080.0, 2770.0, 6400.0, 13_500.0]);
}

#[test]
fn a_page_keeps_its_quality() {
    check(rates("stored/scans/page.png", 200, [3000.0, 0.0]), [6000.0, 12_400.0]);
}

#[test]
fn coin_flips_stay_near_shannons_limit() {
    // The limits are 2,181 and 1,145 bits.
    check(rates("data/coin-flips.png", 12_000, [409.0, 819.0]), [2460.0, 1320.0]);
}
