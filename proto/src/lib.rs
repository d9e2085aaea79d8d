//! The `ratefront.v1` gRPC API: its generated types, their conversions, and connecting to a coordinator.
//!
//! The `.proto` files are the API's reference.

mod blocks;
pub mod connect;
pub mod convert;
mod region;
pub mod release;
pub mod token;
pub mod transfer;

#[allow(clippy::large_enum_variant)]
pub mod v1 {
    include!("generated/ratefront.v1.rs");
}

/// The encoded descriptors of the `.proto` files, for gRPC reflection.
pub const DESCRIPTORS: &[u8] = include_bytes!("generated/descriptors.bin");

/// The version of the talk between a coordinator and its callers. Codes have versions of their own.
pub const PROTOCOL: u32 = 3;

/// The most trade-offs in one report.
pub const MAX_OFFERS: usize = 20_000;

/// The most islands on one worker.
pub const MAX_WORKER_ISLANDS: u32 = 4096;

/// The longest name of a worker or an experiment, in characters.
pub const MAX_NAME_LENGTH: usize = 200;
