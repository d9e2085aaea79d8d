//! What a file tells a denoiser.

/// What a file says of its samples, beside their values.
#[derive(Clone, Debug, Default)]
pub struct Hints {
    /// For each pixel of a picture or row of a table, whether it is data. Transparent pixels and totals are not.
    pub visible: Option<Vec<bool>>,
    /// Whether a picture comes from an instrument, so that its sums must be kept. An array's always are.
    pub is_measurement: bool,
    /// Of an array whose channels have names.
    pub channels: Vec<ChannelHint>,
    /// Why the exempt channels are, as whole sentences.
    pub notes: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct ChannelHint {
    pub name: String,
    /// Whether it is no sampled measurement, and so must stay as it is.
    pub is_exempt: bool,
}
