//! The fast Fourier transform for powers of two (Cooley and Tukey, 1965), and the DCT-IV on it. They are written
//! here because a decoder needs the same bits on every host.

use std::f64::consts::PI;
use std::ops::{Add, Mul, Sub};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Complex {
    pub real: f32,
    pub imaginary: f32,
}

impl Complex {
    pub fn new(real: f32, imaginary: f32) -> Complex {
        Complex { real, imaginary }
    }

    fn turn(angle: f64) -> Complex {
        Complex::new(libm::cos(angle) as f32, libm::sin(angle) as f32)
    }
}

impl Add for Complex {
    type Output = Complex;
    fn add(self, other: Complex) -> Complex {
        Complex::new(self.real + other.real, self.imaginary + other.imaginary)
    }
}

impl Sub for Complex {
    type Output = Complex;
    fn sub(self, other: Complex) -> Complex {
        Complex::new(self.real - other.real, self.imaginary - other.imaginary)
    }
}

impl Mul for Complex {
    type Output = Complex;
    fn mul(self, other: Complex) -> Complex {
        Complex::new(
            self.real * other.real - self.imaginary * other.imaginary,
            self.real * other.imaginary + self.imaginary * other.real,
        )
    }
}

pub struct Fourier {
    /// The stage that joins halves of h values has its h factors from place h on.
    twiddles: Vec<Complex>,
}

impl Fourier {
    /// `length` is a power of two, from 2 on.
    pub fn new(length: usize) -> Fourier {
        let twiddle = |at: usize| {
            let half = 1 << at.max(1).ilog2();
            Complex::turn(-PI * (at % half) as f64 / half as f64)
        };
        Fourier { twiddles: (0..length).map(twiddle).collect() }
    }

    /// Without any scaling.
    pub fn transform(&self, values: &mut [Complex]) {
        let bits = values.len().ilog2();
        for at in 0..values.len() {
            let reversed = at.reverse_bits() >> (usize::BITS - bits);
            if at < reversed {
                values.swap(at, reversed);
            }
        }
        for half in (0..bits).map(|stage| 1 << stage) {
            for pair in values.chunks_exact_mut(2 * half) {
                let (lows, highs) = pair.split_at_mut(half);
                for ((low, high), &twiddle) in lows.iter_mut().zip(highs).zip(&self.twiddles[half..]) {
                    let turned = *high * twiddle;
                    (*low, *high) = (*low + turned, *low - turned);
                }
            }
        }
    }
}

/// The orthonormal DCT-IV, which is its own inverse.
pub struct QuarterCosines {
    fourier: Fourier,
    twiddles: Vec<Complex>,
}

impl QuarterCosines {
    /// `length` is a power of two, from 4 on.
    pub fn new(length: usize) -> QuarterCosines {
        let gain = Complex::new((2.0 / length as f64).sqrt().sqrt() as f32, 0.0);
        let twiddle = |at: usize| Complex::turn(-PI * (at as f64 + 0.125) / length as f64) * gain;
        QuarterCosines { fourier: Fourier::new(length / 2), twiddles: (0..length / 2).map(twiddle).collect() }
    }

    pub fn transform(&self, values: &mut [f32]) {
        let last = values.len() - 1;
        let paired =
            |(at, &twiddle): (usize, &Complex)| Complex::new(values[2 * at], values[last - 2 * at]) * twiddle;
        let mut pairs: Vec<Complex> = self.twiddles.iter().enumerate().map(paired).collect();
        self.fourier.transform(&mut pairs);
        for (at, (&pair, &twiddle)) in pairs.iter().zip(&self.twiddles).enumerate() {
            let turned = pair * twiddle;
            (values[2 * at], values[last - 2 * at]) = (turned.real, -turned.imaginary);
        }
    }
}
