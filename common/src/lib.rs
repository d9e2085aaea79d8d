//! The vocabulary of ratefront: objects, distortions, scores, fronts, the cut into parts, the coder, what a code is,
//! and `.rf` files.
//!
//! Everything here is a pure function of its arguments: no I/O, clock or ambient randomness. What a
//! decoder computes is the same to the bit on every host.

pub mod array;
pub mod block;
pub mod candidate;
pub mod code;
pub mod code_list;
pub mod codelength;
pub mod coder;
pub mod container;
pub mod distortion;
pub mod front;
pub mod hints;
pub mod layout;
pub mod object;
pub mod problem;
pub mod random;
pub mod simplify;
#[cfg(any(test, feature = "testing"))]
pub mod testing;
pub mod units;
mod varint;
