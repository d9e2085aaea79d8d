//! Finds the rate-distortion curve of one object, and denoises it with no noise level given.
//!
//! ```
//! use std::time::Duration;
//!
//! use ratefront::{Limit, Search};
//!
//! let outcome = Search::of_file("examples/data/cross-noisy.png").time(Duration::from_secs(1)).run()?;
//! for model in outcome.front() {
//!     println!("{} bits at distortion {}", model.rate_bits, model.distortion);
//! }
//! assert_eq!(outcome.pick(Limit::Distortion(0.0))?.object()?, *outcome.input()?);
//! assert_ne!(outcome.denoised()?, outcome.input()?);
//! # let folder = tempfile::tempdir().unwrap();
//! # let results = folder.path();
//! outcome.save(results)?;
//! # Ok::<(), ratefront::Error>(())
//! ```
//!
//! A [`Search`] runs in this process, or on a cluster through a [`Client`]. Whatever takes long is a [`Task`],
//! which plain code waits for, async code awaits, and either can cancel. The library prints nothing.

// The command's code names the library as any other user does.
#[cfg(feature = "command")]
extern crate self as ratefront;

mod batch;
#[cfg(feature = "command")]
pub mod cli;
mod client;
mod compressors;
mod error;
mod language_model;
mod outcome;
mod results;
mod rivals;
mod search;
mod status;
mod task;
mod unpack;
pub mod wording;

pub use batch::{Batch, BatchEvent, BatchItem, DenoisedFile, FolderDenoising, ItemState};
pub use client::Client;
pub use compressors::all_codes as installed_codes;
pub use error::Error;
pub use language_model::{Download, LanguageModel};
pub use outcome::{Limit, Outcome, Picked};
/// The vocabulary of objects and codes, for adding a code of your own.
pub use ratefront_common as common;
pub use ratefront_common::consensus::Verdict;
pub use ratefront_common::denoise::NoiseChoice;
pub use ratefront_common::distortion::Measure;
pub use ratefront_common::object::{Depth, ImageShape, Object, Shape};
pub use ratefront_formats::{FileError, Kind};
pub use ratefront_proto::v1::{Emigrants, Replacement, Topology};
pub use results::{Folder, Noise, Summary};
pub use rivals::{Comparison, Rivals};
pub use search::{Budget, Denoising, DenoisingProposal, Proposal, Scored, Search, Source, usable_cores};
pub use status::{Event, Model, Status};
pub use task::{Canceller, Task};
pub use unpack::unpack;
