//! Cycle spinning (Coifman and Donoho, 1995): encodes of one picture that err in different places.

use super::Wavelet;
use crate::coder::Encoder;
use crate::codes::orientation::Orientation;
use crate::codes::photo::colour::size_of;
use crate::codes::photo::genes::Genes;
use crate::codes::photo::plane::Plane;
use crate::codes::photo::{Pass, Transform, code_planes};
use crate::object::ImageShape;
use crate::random;
use crate::units::Slope;

/// What these planes decode to when coded at `slope`. Each `round` turns and shifts the transform differently.
pub(crate) fn approximate(planes: &[Plane], image: ImageShape, slope: Slope, round: usize) -> Vec<Plane> {
    let (size, orientation) = (size_of(image), Orientation::nth(round * 3));
    let genes = Genes {
        orientation,
        ..Genes::fresh(image, slope, Wavelet::phase_bits(size), &mut random::seeded(&[round as u64]))
    };
    let (width, height) = orientation.size(size);
    let turned: Vec<Plane> = planes
        .iter()
        .map(|plane| Plane { width, height, values: orientation.turn(&plane.values, size) })
        .collect();
    let pass = Pass {
        earlier: None,
        truths: &turned,
        targets: &turned,
        slope,
        effort: 1,
        is_interrupted: &|| false,
    };
    let coded =
        code_planes::<Wavelet>(&mut Encoder::default(), &genes, ((width, height), planes.len()), Some(&pass));
    coded
        .restored
        .iter()
        .map(|plane| Plane {
            width: size.0,
            height: size.1,
            values: orientation.turn_back(&plane.values, size),
        })
        .collect()
}
