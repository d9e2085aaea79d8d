//! Chooses a palette: by splitting the cluster of most error, then by Lloyd's iteration.

use super::file::Pixel;

/// A palette is fitted to at most this many pixels.
const SAMPLE_PIXELS: usize = 8192;
const LLOYD_ROUNDS: usize = 5;

pub(super) fn squared_distance(left: Pixel, right: Pixel) -> u32 {
    left.into_iter().zip(right).map(|(left, right)| left.abs_diff(right).pow(2)).sum()
}

pub(super) fn nearest(palette: &[Pixel], pixel: Pixel) -> u8 {
    (0..palette.len()).min_by_key(|&index| squared_distance(palette[index], pixel)).unwrap_or(0) as u8
}

/// Moves each colour to the mean of the pixels that have its index.
pub(super) fn recentre(palette: &mut [Pixel], pixels: &[Pixel], indices: impl Iterator<Item = u8>) {
    let mut sums = vec![([0u64; 3], 0u64); palette.len()];
    for (pixel, index) in pixels.iter().zip(indices) {
        let (sum, count) = &mut sums[usize::from(index)];
        sum.iter_mut().zip(pixel).for_each(|(sum, &sample)| *sum += u64::from(sample));
        *count += 1;
    }
    for (colour, (sum, count)) in palette.iter_mut().zip(sums).filter(|(_, (_, count))| *count > 0) {
        *colour = sum.map(|sum| ((sum + count / 2) / count) as u32);
    }
}

/// At most `count` colours for 8-bit `pixels`, the darkest first, so that near indices are near colours.
pub(super) fn choose(pixels: &[Pixel], count: usize) -> Vec<Pixel> {
    let sample: Vec<Pixel> = pixels.iter().step_by((pixels.len() / SAMPLE_PIXELS) | 1).copied().collect();
    // The squared error along the cluster's widest channel, that channel, and its mean.
    let measured = |cluster: Vec<Pixel>| {
        let along = |channel: usize| {
            let mean = cluster.iter().map(|pixel| pixel[channel]).sum::<u32>() / cluster.len().max(1) as u32;
            let is_even = cluster.iter().all(|pixel| pixel[channel] == mean);
            (
                if is_even {
                    0
                } else {
                    cluster.iter().map(|pixel| pixel[channel].abs_diff(mean).pow(2)).sum::<u32>()
                },
                channel,
                mean,
            )
        };
        ((0..3).map(along).max().unwrap_or_default(), cluster)
    };
    let mut clusters = vec![measured(sample.clone())];
    while clusters.len() < count
        && let Some(((_, channel, mean), cluster)) = clusters.pop_if(|((error, ..), _)| *error > 0)
    {
        let (low, high) = cluster.into_iter().partition(|pixel| pixel[channel] <= mean);
        clusters.extend([measured(low), measured(high)]);
        clusters.sort_by_key(|((error, ..), _)| *error);
    }
    let mut palette = vec![Pixel::default(); clusters.len()];
    palette
        .chunks_mut(1)
        .zip(&clusters)
        .for_each(|(colour, (_, cluster))| recentre(colour, cluster, std::iter::repeat(0)));
    for _ in 0..LLOYD_ROUNDS {
        let indices: Vec<u8> = sample.iter().map(|&pixel| nearest(&palette, pixel)).collect();
        recentre(&mut palette, &sample, indices.into_iter());
    }
    sort(&mut palette);
    palette
}

pub(super) fn sort(palette: &mut Vec<Pixel>) {
    palette.sort_by_key(|&[red, green, blue]| (3 * red + 6 * green + blue, red, green));
    palette.dedup();
}
