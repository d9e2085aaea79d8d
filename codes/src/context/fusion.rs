//! Crossover by fusion moves (Lempitsky et al., 2010): where two pictures differ, each connected region is taken
//! from whichever is cheaper at the slope. So the child is no worse than the picture that it started as.

use super::canvas::Canvas;
use super::format::Picture;
use ratefront_common::units::Slope;

/// A larger region is skipped, since it is slow to price and seldom better as a whole.
const LARGEST_REGION: usize = 256;
/// About what turning a picture and finding its regions costs, in quick scans.
const SCANS: u64 = 4;

pub(super) fn fuse(canvas: &mut Canvas, donor: &Picture, slope: Slope) {
    let own = &canvas.picture;
    let places: Option<Vec<u8>> = (donor.palette.iter())
        .map(|colour| own.palette.iter().position(|other| other == colour).map(|index| index as u8))
        .collect();
    let Some(places) = places else { return };
    let upright: Vec<u8> =
        donor.upright(&donor.indices).iter().map(|&index| places[usize::from(index)]).collect();
    let donor = Picture::new(own.image, own.orientation, own.palette.clone(), &upright);
    let mut differs = vec![false; own.indices.len()];
    donor.rows().flatten().for_each(|at| differs[at] = donor.indices[at] != own.indices[at]);
    canvas.charge_scans(SCANS);

    let (stride, mut region) = (donor.stride(), Vec::new());
    for first in donor.rows().flatten() {
        if !std::mem::take(&mut differs[first]) {
            continue;
        }
        let colours = |at: usize| (canvas.picture.indices[at], donor.indices[at]);
        let mut reached = 0;
        region.clear();
        region.push(first);
        while let Some(&at) = region.get(reached) {
            for near in [at - stride, at, at + stride].into_iter().flat_map(|middle| middle - 1..=middle + 1)
            {
                if colours(near) == colours(first) && std::mem::take(&mut differs[near]) {
                    region.push(near);
                }
            }
            reached += 1;
        }
        if region.len() <= LARGEST_REGION {
            canvas.attempt(&region, donor.indices[first], slope, 0.0);
        }
    }
}
