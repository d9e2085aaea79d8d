//! What each version of the code starts from. Version 2 has neither margins nor DPCM, and only the last layers of its
//! perceptrons learn from the picture.

use std::sync::LazyLock;

use super::coefficients::Coefficients;
use super::dpcm::{self, Levels};
use super::syntax::Syntax;
use ratefront_numerics::convolution::Network;
use ratefront_numerics::perceptron::Perceptron;

pub(super) struct Tables {
    pub syntax: Syntax,
    pub coefficients: Coefficients,
    /// For the first plane, and for the later ones.
    pub restorers: [Network; 2],
    pub dpcm: Option<dpcm::Model>,
}

macro_rules! table {
    ($version:literal, $name:literal) => {
        include_bytes!(concat!("weights/", $version, "/", $name, ".bin"))
    };
}

macro_rules! tables {
    ($version:literal, $dpcm:expr) => {
        LazyLock::new(|| Tables {
            syntax: Syntax::new(
                Perceptron::read(table!($version, "splits")),
                Perceptron::read(table!($version, "modes")),
                Perceptron::read(table!($version, "transforms")),
            ),
            coefficients: Coefficients::new(
                Perceptron::read(table!($version, "coefficients")),
                $version >= 3,
            ),
            restorers: [
                Network::read(table!($version, "first_plane"), 6, 32),
                Network::read(table!($version, "later_planes"), 10, 16),
            ],
            dpcm: $dpcm,
        })
    };
}

pub(super) static SECOND: LazyLock<Tables> = tables!(2, None);
pub(super) static THIRD: LazyLock<Tables> = tables!(
    3,
    Some(dpcm::Model {
        network: Perceptron::read(table!(3, "samples")),
        levels: Levels::read(table!(3, "levels"))
    })
);
