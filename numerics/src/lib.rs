//! The numerics that codes and denoisers share. What a decoder uses of them gives the same bits on every host.

pub mod convolution;
pub mod cosine;
pub mod dct8;
pub mod fourier;
pub mod inpaint;
pub mod learn;
pub mod lifting;
pub mod matrix;
pub mod network;
pub mod perceptron;
pub mod plane;
mod products;
pub mod raster;
pub mod regression;
pub mod statistics;
pub mod trellis;
pub mod vector;
pub mod volume;

pub use vector::force_scalar;
