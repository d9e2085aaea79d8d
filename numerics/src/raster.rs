//! A grey or colour picture as real numbers.

use ratefront_common::object::{ImageShape, Object};

pub const MOST_CHANNELS: usize = 3;

/// A number for each channel. A grey picture uses the first.
pub type Colour = [f32; MOST_CHANNELS];

/// A rectangle of pixels. It may reach past a picture's edges.
#[derive(Clone, Copy, Debug)]
pub struct Window {
    pub left: isize,
    pub top: isize,
    pub width: usize,
    pub height: usize,
}

impl Window {
    /// Its samples, from a picture of this size that is mirrored past its edges.
    pub(crate) fn read(self, samples: &[f32], (width, height): (usize, usize), channels: usize) -> Vec<f32> {
        let sources: Vec<usize> = (0..self.width as isize)
            .map(|column| mirrored(self.left + column, width) * channels)
            .flat_map(|first| first..first + channels)
            .collect();
        let mut values = Vec::with_capacity(sources.len() * self.height);
        for row in 0..self.height as isize {
            let row = &samples[mirrored(self.top + row, height) * width * channels..];
            values.extend(sources.iter().map(|&source| row[source]));
        }
        values
    }
}

/// Samples go in rows from the top, and those of a pixel are adjacent.
#[derive(Clone, Debug, PartialEq)]
pub struct Raster {
    pub width: usize,
    pub height: usize,
    pub channels: usize,
    pub values: Vec<f32>,
}

/// Where `place` falls in a line of `length` that is mirrored at both ends.
pub fn mirrored(place: isize, length: usize) -> usize {
    if (0..length as isize).contains(&place) {
        return place as usize;
    }
    let folded = place.rem_euclid(2 * length as isize) as usize;
    folded.min(2 * length - 1 - folded)
}

impl Raster {
    pub fn zeros(width: usize, height: usize, channels: usize) -> Raster {
        Raster { width, height, channels, values: vec![0.0; width * height * channels] }
    }

    pub fn of(x: &Object, image: ImageShape) -> Raster {
        Raster {
            width: image.width as usize,
            height: image.height as usize,
            channels: image.channels(),
            values: x.symbols().iter().map(|&sample| sample as f32).collect(),
        }
    }

    pub fn pixels(&self) -> usize {
        self.width * self.height
    }

    /// The samples in a row.
    #[inline(always)]
    pub fn stride(&self) -> usize {
        self.width * self.channels
    }

    /// The place in `values` of a pixel's first sample.
    #[inline(always)]
    pub fn place(&self, column: usize, row: usize) -> usize {
        (row * self.width + column) * self.channels
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[f32] {
        &self.values[row * self.stride()..][..self.stride()]
    }

    #[inline(always)]
    pub fn pixel(&self, column: usize, row: usize) -> &[f32] {
        &self.values[self.place(column, row)..][..self.channels]
    }

    pub fn channel(&self, channel: usize) -> Vec<f32> {
        self.values.iter().skip(channel).step_by(self.channels).copied().collect()
    }

    pub fn set_channel(&mut self, channel: usize, values: Vec<f32>) {
        self.values
            .iter_mut()
            .skip(channel)
            .step_by(self.channels)
            .zip(values)
            .for_each(|(own, new)| *own = new);
    }

    /// Past its edges, this picture is mirrored.
    pub fn crop(&self, window: Window) -> Raster {
        let values = window.read(&self.values, (self.width, self.height), self.channels);
        Raster { width: window.width, height: window.height, channels: self.channels, values }
    }

    /// Changes each sample, given the one at the same place in `other`.
    pub fn combine(&mut self, other: &Raster, change: impl Fn(f32, f32) -> f32) {
        self.values.iter_mut().zip(&other.values).for_each(|(own, &other)| *own = change(*own, other));
    }
}
