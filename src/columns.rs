//! Which columns of a table are denoised unless others are named.

use ratefront_formats::{FileBytes, Input};

use crate::{Kind, ReadOptions};

/// The names of the columns of a CSV `table` that are evidently sampled measurements.
pub fn sampled_columns(table: &[u8]) -> Vec<String> {
    let mut reading = ReadOptions::default();
    reading.kind = Some(Kind::Array);
    let input = Input::load(&FileBytes::kept("table.csv", table.into()), &reading);
    let channels = input.map(|input| input.template.hints().channels).unwrap_or_default();
    channels.into_iter().filter(|channel| !channel.is_exempt).map(|channel| channel.name).collect()
}
