//! A measurement keeps its quantities: the sum over any region as wide as a star. A faint star is under every
//! threshold, so all of the residual's low frequencies are put back.

use ratefront_numerics::volume::Volume;

/// Passes of a mean over three samples. In a plane they blur by 1.6 pixels, and in a series they average about as
/// many samples.
const PLANE_PASSES: usize = 4;
const SERIES_PASSES: usize = 96;

/// Adds the low frequencies of what was removed to `estimate`. Samples that are not `live` stay as they are.
pub(crate) fn keep_sums(given: &[f32], estimate: &mut [f32], live: &[bool], width: usize) {
    let size = [1, given.len() / width, width];
    let passes = if size[1] == 1 { SERIES_PASSES } else { PLANE_PASSES };
    let blurred = |values: Vec<f32>| (0..passes).fold(Volume { size, values }, |own, _| own.blurred()).values;
    // Each sample's residual is shared out among live samples alone, so that none of it is lost in a hole.
    let reach = blurred(live.iter().map(|&is_live| is_live.into()).collect());
    let share = |at: usize| if live[at] { (given[at] - estimate[at]) / reach[at] } else { 0.0 };
    let low = blurred((0..given.len()).map(share).collect());
    (0..given.len()).filter(|&at| live[at]).for_each(|at| estimate[at] += low[at]);
}

/// Puts each changed sample of `estimate` on the value that `storable` gives. What that costs is carried to the
/// next one, so that rounding and clipping keep sums too.
pub(crate) fn round_keeping_sums(given: &[f32], estimate: &mut [f32], storable: impl Fn(f32) -> f32) {
    let mut carried = 0.0;
    for (own, _) in estimate.iter_mut().zip(given).filter(|(own, given)| **own != **given) {
        let stored = storable(*own + carried);
        carried = (*own + carried - stored).clamp(-1.0, 1.0);
        *own = stored;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_star_beside_a_hole_keeps_its_light_and_the_hole_its_value() {
        let (mut given, mut estimate) = (vec![0.0; 900], vec![0.0; 900]);
        given[465] = 10.0;
        let live: Vec<bool> = (0..900).map(|at| at % 30 != 16).collect();
        keep_sums(&given, &mut estimate, &live, 30);
        assert!((estimate.iter().sum::<f32>() - 10.0).abs() < 1e-3 && estimate[466] == 0.0);
    }

    #[test]
    fn a_rate_under_a_half_is_not_rounded_to_nothing() {
        let mut estimate = vec![0.3; 100];
        round_keeping_sums(&[0.0; 100], &mut estimate, f32::round);
        assert_eq!(estimate.iter().sum::<f32>(), 30.0);
    }
}
