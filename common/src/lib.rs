//! The mathematics of ratefront: objects, distortions, codes, the Pareto front, the MSS and denoising.
//!
//! Everything here is a pure function of its arguments: no I/O, clock or ambient randomness. What a
//! decoder computes is the same to the bit on every host.

pub mod array;
pub mod candidate;
pub mod code;
pub mod code_list;
pub mod codelength;
pub mod coder;
pub mod codes;
pub mod consensus;
pub mod container;
pub mod denoise;
pub mod distortion;
pub mod front;
pub mod layout;
mod noise;
pub mod object;
pub mod problem;
pub mod random;
pub mod simplify;
#[cfg(test)]
mod testing;
pub mod units;
mod vector;

pub use vector::force_scalar;
