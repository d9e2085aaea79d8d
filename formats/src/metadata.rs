//! How a picture's samples are to be shown, which a file states beside them.

use std::io::Cursor;

use image::ImageFormat;
use png::{PixelDimensions, Unit};

use crate::picture::png::chunks;

/// The PNG chunks on colour that the `png` crate does not write.
const COPIED_CHUNKS: [&[u8; 4]; 3] = [b"cICP", b"mDCV", b"cLLI"];
pub(crate) const INCHES_A_METRE: f64 = 1.0 / 0.0254;
pub(crate) const CENTIMETRES_A_METRE: f64 = 100.0;

#[derive(Clone, Debug, Default)]
pub(crate) struct Metadata {
    pub icc_profile: Option<Vec<u8>>,
    pub gamma: Option<png::ScaledFloat>,
    pub chromaticities: Option<png::SourceChromaticities>,
    pub srgb: Option<png::SrgbRenderingIntent>,
    /// Each with its type.
    pub colour_chunks: Vec<([u8; 4], Vec<u8>)>,
    /// Pixels a metre, or without a unit their aspect ratio.
    pub resolution: Option<PixelDimensions>,
}

/// From the pixels across and down in some unit, of which a metre has `units_a_metre`. None if that says nothing.
pub(crate) fn resolution(across: f64, down: f64, units_a_metre: Option<f64>) -> Option<PixelDimensions> {
    /// Keeps the digits of a ratio that is given in fractions.
    const RATIO_SCALE: f64 = 1000.0;
    let whole = |count: f64| {
        Some((count * units_a_metre.unwrap_or(RATIO_SCALE)).round())
            .filter(|it| (1.0..=f64::from(i32::MAX)).contains(it))
    };
    let unit = if units_a_metre.is_some() { Unit::Meter } else { Unit::Unspecified };
    let (xppu, yppu) = (whole(across)? as u32, whole(down)? as u32);
    (unit == Unit::Meter || xppu != yppu).then_some(PixelDimensions { xppu, yppu, unit })
}

impl Metadata {
    /// All but the profile, which each format's decoder gives.
    pub fn read(file: &[u8], format: ImageFormat) -> anyhow::Result<Metadata> {
        Ok(match format {
            ImageFormat::Png => Metadata::of_png(file)?,
            ImageFormat::Jpeg => Metadata { resolution: jfif_resolution(file), ..Metadata::default() },
            ImageFormat::Bmp => Metadata { resolution: bmp_resolution(file), ..Metadata::default() },
            _ => Metadata::default(),
        })
    }

    fn of_png(file: &[u8]) -> anyhow::Result<Metadata> {
        let reader = png::Decoder::new(Cursor::new(file)).read_info()?;
        let info = reader.info();
        let copied = chunks(file).filter(|chunk| COPIED_CHUNKS.contains(&&chunk.kind));
        Ok(Metadata {
            icc_profile: None,
            gamma: info.gama_chunk,
            chromaticities: info.chrm_chunk,
            srgb: info.srgb,
            colour_chunks: copied.map(|chunk| (chunk.kind, chunk.data.into())).collect(),
            resolution: info.pixel_dims,
        })
    }

    /// For a picture that was turned by a right angle.
    pub fn transpose(&mut self) {
        self.resolution.iter_mut().for_each(|it| std::mem::swap(&mut it.xppu, &mut it.yppu));
    }
}

fn jfif_resolution(file: &[u8]) -> Option<PixelDimensions> {
    let &[0xff, 0xd8, 0xff, 0xe0, _, _, b'J', b'F', b'I', b'F', 0, _, _, unit, a, b, c, d, ..] = file else {
        return None;
    };
    let units_a_metre = [None, Some(INCHES_A_METRE), Some(CENTIMETRES_A_METRE)].get(usize::from(unit))?;
    resolution(u16::from_be_bytes([a, b]).into(), u16::from_be_bytes([c, d]).into(), *units_a_metre)
}

fn bmp_resolution(file: &[u8]) -> Option<PixelDimensions> {
    let number = |at: usize| Some(u32::from_le_bytes(*file.get(at..)?.first_chunk()?));
    // The oldest header, of 12 bytes, has none.
    number(14).filter(|&header_bytes| header_bytes >= 40)?;
    resolution(number(38)?.into(), number(42)?.into(), Some(1.0))
}
