//! A result as a file.

/// What gives way if the input's way of storing samples cannot hold a result's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fidelity {
    /// The samples, which go to the input's nearest level, colour or decimal. This suits an estimate.
    Nearest,
    /// The way of storing. This suits a model, whose distortion is stated.
    Exact,
}

pub struct Exported {
    pub file: Vec<u8>,
    /// What the format could not hold of the input.
    pub lost: Vec<&'static str>,
}

impl From<Vec<u8>> for Exported {
    fn from(file: Vec<u8>) -> Exported {
        Exported { file, lost: Vec::new() }
    }
}
