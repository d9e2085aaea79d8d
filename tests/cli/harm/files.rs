//! Seeded noise, and values into and out of `denoise` as a file of some kind.

use image::{ImageBuffer, Luma};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use super::SIDE;
use crate::harness::Sandbox;

pub const RATE: f64 = 16_000.0;

pub struct Draws(pub StdRng);

impl Draws {
    pub fn new(seed: u64) -> Draws {
        Draws(StdRng::seed_from_u64(seed))
    }

    pub fn gaussian(&mut self) -> f64 {
        ratefront_common::testing::gaussian(&mut self.0)
    }

    pub fn with_gaussian(&mut self, clean: &[f64], sigma: f64) -> Vec<f64> {
        clean.iter().map(|own| own + sigma * self.gaussian()).collect()
    }

    /// Each value is counted in events of this `size`.
    pub fn with_poisson(&mut self, clean: &[f64], size: f64) -> Vec<f64> {
        let mut count = |rate: f64| {
            let waits = std::iter::repeat_with(|| -(1.0 - self.0.random::<f64>()).ln());
            waits
                .scan(0.0, |time, wait| Some(std::mem::replace(time, *time + wait) + wait))
                .take_while(|&time| time < rate)
                .count()
        };
        clean.iter().map(|own| size * count(own / size) as f64).collect()
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Kind {
    /// A square PNG of so many bits.
    Grey(u8),
    /// Of floats, with these axes.
    Array(&'static [usize]),
    Sound,
}

impl Kind {
    /// Returns the file's name.
    pub fn write(self, sandbox: &Sandbox, values: &[f64]) -> &'static str {
        let (side, rounded) = (SIDE as u32, || values.iter().map(|value| value.round()));
        match self {
            Kind::Grey(8) => {
                let picture =
                    ImageBuffer::<Luma<u8>, _>::from_vec(side, side, rounded().map(|it| it as u8).collect());
                picture.unwrap().save(sandbox.path("x.png")).unwrap();
                "x.png"
            }
            Kind::Grey(_) => {
                let picture = ImageBuffer::<Luma<u16>, _>::from_vec(
                    side,
                    side,
                    rounded().map(|it| it as u16).collect(),
                );
                picture.unwrap().save(sandbox.path("x.png")).unwrap();
                "x.png"
            }
            Kind::Array(axes) => {
                let shape: String = axes.iter().map(|length| format!("{length}, ")).collect();
                let header = format!(
                    "{:117}\n",
                    format!("{{'descr': '<f4', 'fortran_order': False, 'shape': ({shape}), }}")
                );
                let body: Vec<u8> = values.iter().flat_map(|&value| (value as f32).to_le_bytes()).collect();
                sandbox.write("x.npy", [b"\x93NUMPY\x01\x00\x76\x00", header.as_bytes(), &body].concat());
                "x.npy"
            }
            Kind::Sound => {
                let (rate, size) = (RATE as u32, 2 * values.len() as u32);
                let words =
                    |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<u8>>();
                let format = words(&[16, 0x1_0001, rate, 2 * rate, 0x10_0002]);
                let body: Vec<u8> = rounded().flat_map(|value| (value as i16).to_le_bytes()).collect();
                let parts = [
                    b"RIFF",
                    &words(&[36 + size])[..],
                    b"WAVEfmt ",
                    &format,
                    b"data",
                    &words(&[size]),
                    &body,
                ];
                sandbox.write("x.wav", parts.concat());
                "x.wav"
            }
        }
    }

    fn read(self, sandbox: &Sandbox, name: &str) -> Vec<f64> {
        let picture = || image::open(sandbox.path(name)).unwrap();
        let file = sandbox.read(name);
        match self {
            Kind::Grey(8) => picture().into_luma8().iter().map(|&it| it.into()).collect(),
            Kind::Grey(_) => picture().into_luma16().iter().map(|&it| it.into()).collect(),
            Kind::Array(_) => {
                file[128..].as_chunks().0.iter().map(|&it| f32::from_le_bytes(it).into()).collect()
            }
            Kind::Sound => file[44..].as_chunks().0.iter().map(|&it| i16::from_le_bytes(it).into()).collect(),
        }
    }

    /// The values as the file holds them, and as `denoise` returns them.
    pub fn denoised(self, values: &[f64], flags: &str) -> (Vec<f64>, Vec<f64>) {
        let sandbox = Sandbox::new();
        let name = self.write(&sandbox, values);
        sandbox.succeeds(&format!("denoise {name} {flags} --out out-{name}"));
        (self.read(&sandbox, name), self.read(&sandbox, &format!("out-{name}")))
    }
}

pub fn decibels_gained(clean: &[f64], before: &[f64], after: &[f64]) -> f64 {
    let error = |values: &[f64]| {
        1e-20 + values.iter().zip(clean).map(|(own, clean)| (own - clean).powi(2)).sum::<f64>()
    };
    10.0 * (error(before) / error(after)).log10()
}
