//! What a page's samples mean: grey or red, green and blue, and opacity.

use anyhow::{Context, Result, ensure};
use image::{DynamicImage, ImageBuffer};

use super::page::{Page, Photometric, YCbCr};
use crate::pixels::Pixels;
use crate::raster::rescaled;
use crate::samples::Palette;

impl YCbCr {
    fn to_rgb(&self, pixel: &[u16]) -> [u16; 3] {
        let expanded = |channel: usize, range: f64| {
            let [zero, most] = [0, 1].map(|end| self.reference[2 * channel + end]);
            (f64::from(pixel[channel]) - zero) * range / (most - zero)
        };
        let (luma, [red_share, green_share, blue_share]) = (expanded(0, 255.0), self.luma);
        let blue = luma + expanded(1, 127.0) * (2.0 - 2.0 * blue_share);
        let red = luma + expanded(2, 127.0) * (2.0 - 2.0 * red_share);
        let green = (luma - blue_share * blue - red_share * red) / green_share;
        [red, green, blue].map(|value| (value + 0.5).clamp(0.0, 255.0) as u16)
    }

    pub(super) fn of_rgb(&self, [red, green, blue]: [f64; 3]) -> [u64; 3] {
        let [red_share, green_share, blue_share] = self.luma;
        let luma = red_share * red + green_share * green + blue_share * blue;
        let own = [
            luma / 255.0,
            (blue - luma) / (2.0 - 2.0 * blue_share) / 127.0,
            (red - luma) / (2.0 - 2.0 * red_share) / 127.0,
        ];
        [0, 1, 2].map(|channel| {
            let [zero, most] = [0, 1].map(|end| self.reference[2 * channel + end]);
            (own[channel] * (most - zero) + zero + 0.5).clamp(0.0, 255.0) as u64
        })
    }
}

/// The palette's colours at 8 bits, which some writers store as they are and most at 16.
fn palette(page: &Page) -> Result<Vec<[u16; 3]>> {
    let (map, entries) = (&page.colour_map, 1 << page.bits);
    ensure!(map.len() >= 3 * entries, "its palette is cut short");
    let shift = if map.iter().all(|&value| value < 256) { 0 } else { 8 };
    Ok((0..entries).map(|index| [0, 1, 2].map(|channel| map[channel * entries + index] >> shift)).collect())
}

pub(super) fn interpret(page: &Page, samples: Vec<u16>) -> Result<DynamicImage> {
    let has_palette = page.photometric == Photometric::Palette;
    let palette = if has_palette { palette(page)? } else { Vec::new() };
    let (peak, is_wide) = (page.peak(), page.bits > 8 && !has_palette);
    let white = if is_wide { u16::MAX } else { u8::MAX.into() };
    let colours = if has_palette { 3 } else { page.colour_channels() };
    let mut values = Vec::with_capacity(page.width * page.height * (colours + 1));
    for pixel in samples.chunks_exact(page.channels) {
        let stretched = |channel: usize| rescaled(pixel[channel], peak, white);
        let mut colour = match page.photometric {
            Photometric::WhiteIsZero => [white - stretched(0); 3],
            Photometric::BlackIsZero => [stretched(0); 3],
            Photometric::Palette => palette[usize::from(pixel[0])],
            Photometric::YCbCr => page.ycbcr.to_rgb(pixel),
            Photometric::Rgb | Photometric::Cmyk => [0, 1, 2].map(stretched),
        };
        let opacity = page.alpha.map(|alpha| stretched(alpha.channel));
        if let Some(opacity) = opacity.filter(|_| page.alpha.is_some_and(|alpha| alpha.is_premultiplied)) {
            colour = colour.map(|value| rescaled(value, opacity, white));
        }
        values.extend(colour.into_iter().take(colours).chain(opacity));
    }
    drop(samples);
    let (width, height) = (page.width as u32, page.height as u32);
    let narrow = || values.iter().map(|&value| value as u8).collect();
    let image = match (is_wide, colours + usize::from(page.alpha.is_some())) {
        (false, 1) => ImageBuffer::from_raw(width, height, narrow()).map(DynamicImage::ImageLuma8),
        (false, 2) => ImageBuffer::from_raw(width, height, narrow()).map(DynamicImage::ImageLumaA8),
        (false, 3) => ImageBuffer::from_raw(width, height, narrow()).map(DynamicImage::ImageRgb8),
        (false, _) => ImageBuffer::from_raw(width, height, narrow()).map(DynamicImage::ImageRgba8),
        (true, 1) => ImageBuffer::from_raw(width, height, values).map(DynamicImage::ImageLuma16),
        (true, 2) => ImageBuffer::from_raw(width, height, values).map(DynamicImage::ImageLumaA16),
        (true, 3) => ImageBuffer::from_raw(width, height, values).map(DynamicImage::ImageRgb16),
        (true, _) => ImageBuffer::from_raw(width, height, values).map(DynamicImage::ImageRgba16),
    };
    image.context("it is cut short")
}

/// The reverse of [`interpret`]: puts `pixels` in the page's `samples`, whose other channels stay. YCbCr gets RGB.
pub(super) fn store(page: &Page, pixels: &Pixels, samples: &mut [u16]) -> Result<()> {
    let entries = if page.photometric == Photometric::Palette { palette(page)? } else { Vec::new() };
    let mut palette =
        Palette::new(entries.iter().map(|&[red, green, blue]| [red, green, blue, 255].map(|it| it as u8)));
    let level = |value: u16| rescaled(value, u16::MAX, page.peak());
    for (pixel, [red, green, blue, opacity]) in samples.chunks_exact_mut(page.channels).zip(pixels.colours())
    {
        let mut colour = [red, green, blue];
        if let Some(alpha) = page.alpha {
            pixel[alpha.channel] = level(opacity);
            if alpha.is_premultiplied {
                colour = colour.map(|value| rescaled(value, u16::MAX, opacity));
            }
        }
        match page.photometric {
            Photometric::WhiteIsZero => pixel[0] = page.peak() - level(colour[1]),
            Photometric::BlackIsZero => pixel[0] = level(colour[1]),
            Photometric::Palette => pixel[0] = palette.nearest([colour[0], colour[1], colour[2], u16::MAX]),
            _ => pixel[..3].copy_from_slice(&colour.map(level)),
        }
    }
    Ok(())
}
