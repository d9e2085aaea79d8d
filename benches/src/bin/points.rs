//! Times single points on camera's curve, on one thread. Prints a line of JSON for each.

use std::time::Instant;

use anyhow::Result;
use ratefront_benches::{example, problem, refine};
use ratefront_common::object::Side;
use ratefront_common::units::Slope;

/// These give about 0.25, 0.5, 1 and 2 bits a pixel.
const SLOPES: [f64; 4] = [0.006, 0.018, 0.06, 0.5];

fn main() -> Result<()> {
    for (code, efforts) in [("wavelet", 2), ("block", 2)] {
        let problem = problem(example("camera.png")?, Side::none(), code)?;
        for (effort, slope) in (0..efforts).flat_map(|effort| SLOPES.map(|slope| (effort, slope))) {
            let started = Instant::now();
            let parts = refine(&problem, Slope(slope), effort, 1)?;
            let seconds = started.elapsed().as_secs_f64();
            // A refinement may offer several points. The first is charged with all of its time.
            if let Some(point) = parts.first().map(|part| part.score.trade_off) {
                let (bits, squared_error) = (point.rate.bits(), point.distortion.0);
                let line = serde_json::json!({
                    "code": code, "effort": effort, "bits": bits, "squared_error": squared_error, "seconds": seconds
                });
                println!("{line}");
            }
        }
    }
    Ok(())
}
