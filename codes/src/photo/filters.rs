//! Filters that take quantisation noise out of a decoded plane.

use ratefront_numerics::cosine::cosine;
use ratefront_numerics::plane::{Plane, Tap};
use ratefront_numerics::vector::{LANES, Lanes, kernel};

/// Non-local means looks this far for patches like a pixel's own.
const REACH: isize = 4;

/// The DCT of `SIDE` rows. Even frequencies see only the sums of mirrored rows, and odd ones the differences.
#[inline(always)]
fn forward<const SIDE: usize>(basis: &[[f32; SIDE]; SIDE], rows: &[Lanes; SIDE]) -> [Lanes; SIDE] {
    let mut spectrum = [Lanes::ZERO; SIDE];
    for place in 0..SIDE / 2 {
        let folded = [rows[place] + rows[SIDE - 1 - place], rows[place] - rows[SIDE - 1 - place]];
        for frequency in 0..SIDE {
            spectrum[frequency] += folded[frequency % 2] * basis[frequency][place];
        }
    }
    spectrum
}

#[inline(always)]
fn inverse<const SIDE: usize>(basis: &[[f32; SIDE]; SIDE], spectrum: &[Lanes; SIDE]) -> [Lanes; SIDE] {
    let mut rows = [Lanes::ZERO; SIDE];
    for place in 0..SIDE / 2 {
        let mut halves = [Lanes::ZERO; 2];
        for frequency in 0..SIDE {
            halves[frequency % 2] += spectrum[frequency] * basis[frequency][place];
        }
        (rows[place], rows[SIDE - 1 - place]) = (halves[0] + halves[1], halves[0] - halves[1]);
    }
    rows
}

/// Shrinks the DCT of every square of `SIDE` pixels toward zero below `threshold`, and averages the squares,
/// trusting the sparse ones most. Each lane works on its own square.
pub(crate) fn shrink<const SIDE: usize>(plane: &Plane, threshold: f32) -> Plane {
    let basis: [[f32; SIDE]; SIDE] =
        std::array::from_fn(|frequency| std::array::from_fn(|place| cosine(frequency, place, SIDE)));
    let (margin, squares_across) = (SIDE - 1, (plane.width + SIDE - 1).next_multiple_of(LANES));
    let padded = plane.window(
        (-(margin as isize), -(margin as isize)),
        (squares_across + margin, plane.height + 2 * margin),
    );
    let padded = padded.map(|value| value / threshold);
    let (mut sums, mut trusts) = (Plane::zeros(padded.size()), Plane::zeros(padded.size()));
    kernel!({
        // For each row of a strip: its horizontal spectrum, and the sum of the squares' results in that form.
        let mut spectra = vec![[Lanes::ZERO; SIDE]; padded.height];
        let mut results = vec![([Lanes::ZERO; SIDE], Lanes::ZERO); padded.height];
        for left in (0..squares_across).step_by(LANES) {
            for (row, spectrum) in spectra.iter_mut().enumerate() {
                let mut shifted = [Lanes::ZERO; SIDE];
                shifted
                    .iter_mut()
                    .enumerate()
                    .for_each(|(place, lanes)| *lanes = Lanes::load(&padded.row(row)[left + place..]));
                *spectrum = forward(&basis, &shifted);
            }
            results.fill(([Lanes::ZERO; SIDE], Lanes::ZERO));
            // Every other row of large squares does as well as all.
            for top in (0..plane.height + margin).step_by(SIDE / 4) {
                shrink_squares(&basis, &spectra[top..top + SIDE], &mut results[top..top + SIDE]);
            }
            for (row, (spectrum, trust)) in results.iter().enumerate() {
                for (place, lanes) in inverse(&basis, spectrum).into_iter().enumerate() {
                    for (plane, lanes) in [(&mut sums, lanes), (&mut trusts, *trust)] {
                        lanes.add_to(&mut plane.row_mut(row)[left + place..]);
                    }
                }
            }
        }
    });
    sums.zip(&trusts, |sum, trust| threshold * sum / trust)
        .window((margin as isize, margin as isize), plane.size())
}

#[inline(always)]
fn shrink_squares<const SIDE: usize>(
    basis: &[[f32; SIDE]; SIDE],
    spectra: &[[Lanes; SIDE]],
    results: &mut [([Lanes; SIDE], Lanes)],
) {
    let (mut columns, mut survivors) = ([[Lanes::ZERO; SIDE]; SIDE], Lanes::splat(0.5));
    for (across, column) in columns.iter_mut().enumerate() {
        (0..SIDE).for_each(|row| column[row] = spectra[row][across]);
        *column = forward(basis, column);
        for (down, coefficient) in column.iter_mut().enumerate() {
            let power = *coefficient * *coefficient;
            let gain =
                if across + down == 0 { Lanes::splat(1.0) } else { power * power / (power * power + 1.0) };
            *coefficient = *coefficient * gain;
            survivors += gain * gain;
        }
    }
    let trust = Lanes::splat(1.0) / survivors;
    for (across, column) in columns.iter().enumerate() {
        inverse(basis, column)
            .into_iter()
            .zip(&mut *results)
            .for_each(|(lanes, result)| result.0[across] += lanes * trust);
    }
    results.iter_mut().for_each(|result| result.1 += trust);
}

/// Averages each pixel with those nearby whose 3×3 surroundings are within about `tolerance` of its own, in
/// this plane and in the `guide`.
pub(super) fn non_local_means(plane: &Plane, guide: Option<&Plane>, tolerance: f32) -> Plane {
    let margin = 2 * REACH + 1;
    let size = (plane.width + 2 * margin as usize, plane.height + 2 * margin as usize);
    let padded = plane.window((-margin, -margin), size).map(|value| value / (6.0 * tolerance));
    let guide =
        guide.map(|guide| guide.window((-margin, -margin), size).map(|value| value / (24.0 * tolerance)));
    let (mut sums, mut weights) = (padded.clone(), Plane::zeros(size).map(|_| 1.0));
    // Rows are taken end to end. What wraps around from one to the next lands in the margins.
    let (stride, first) = (size.0, (REACH as usize + 1) * (size.0 + 1));
    let length = padded.values.len() - 2 * first;
    let (mut squares, mut likenesses) = (vec![0.0; length + 2 * stride + 2], vec![0.0; length + 2]);
    // A pair of pixels is weighed once, for both.
    for (across, down) in (0..=REACH)
        .flat_map(|down| (-REACH..=REACH).map(move |across| (across, down)))
        .filter(|&(across, down)| (down, across) > (0, 0))
    {
        let (offset, nearness) = (
            (down * stride as isize + across) as usize,
            4.0 / (4.0 + ((across * across + down * down) as f32).sqrt()),
        );
        kernel!({
            let start = first - stride - 1;
            for ((square, own), other) in
                squares.iter_mut().zip(&padded.values[start..]).zip(&padded.values[start + offset..])
            {
                *square = (own - other) * (own - other);
            }
            if let Some(guide) = &guide {
                for ((square, own), other) in
                    squares.iter_mut().zip(&guide.values[start..]).zip(&guide.values[start + offset..])
                {
                    *square += (own - other) * (own - other);
                }
            }
            for (((sum, above), own), below) in
                likenesses.iter_mut().zip(&squares).zip(&squares[stride..]).zip(&squares[2 * stride..])
            {
                *sum = above + own + below;
            }
            for (((likeness, left), own), right) in
                squares.iter_mut().zip(&likenesses).zip(&likenesses[1..]).zip(&likenesses[2..])
            {
                let unlikeness = (1.0 + left + own + right) * (1.0 + left + own + right);
                *likeness = nearness / (unlikeness * unlikeness);
            }
            for (to, from) in [(first, first + offset), (first + offset, first)] {
                let totals = sums.values[to..].iter_mut().zip(&mut weights.values[to..]);
                for (((sum, weight), value), likeness) in
                    totals.zip(&padded.values[from..]).zip(&squares[..length])
                {
                    *sum += likeness * value;
                    *weight += likeness;
                }
            }
        });
    }
    sums.zip(&weights, |sum, weight| 6.0 * tolerance * sum / weight).window((margin, margin), plane.size())
}

/// The pull of each pixel's two neighbours in a direction, each limited to `limit`.
pub(crate) fn clipped_laplacian(plane: &Plane, (across, down): (isize, isize), limit: f32) -> Plane {
    let pull = |sign: isize| plane.filtered(&[(sign * across, sign * down, 1.0), (0, 0, -1.0)], plane.size());
    pull(1).zip(&pull(-1), |ahead, behind| 0.25 * (ahead.clamp(-limit, limit) + behind.clamp(-limit, limit)))
}

/// The mean of the square that reaches `radius` from each pixel.
pub(crate) fn box_mean(plane: &Plane, radius: isize) -> Plane {
    let line = |across: isize, down: isize| -> Vec<Tap> {
        (-radius..=radius).map(|step| (step * across, step * down, 1.0 / (2 * radius + 1) as f32)).collect()
    };
    plane.filtered(&line(1, 0), plane.size()).filtered(&line(0, 1), plane.size())
}

/// The guided filter of He, Sun and Tang: in each square, `plane` as a linear function of `guide`. A guide that
/// varies by less than `damping`, in its square, is not followed.
pub(crate) fn guided(plane: &Plane, guide: &Plane, radius: isize, damping: f32) -> Plane {
    let times = |left: &Plane, right: &Plane| left.clone().zip(right, |left, right| left * right);
    let (mean, guide_mean) = (box_mean(plane, radius), box_mean(guide, radius));
    let covariance = box_mean(&times(plane, guide), radius).plus(&times(&mean, &guide_mean), -1.0);
    let variance = box_mean(&times(guide, guide), radius).plus(&times(&guide_mean, &guide_mean), -1.0);
    let slope = covariance.zip(&variance, |covariance, variance| covariance / (variance.abs() + damping));
    let offset = mean.plus(&times(&slope, &guide_mean), -1.0);
    times(&box_mean(&slope, radius), guide).plus(&box_mean(&offset, radius), 1.0)
}
