//! What a picture's file states beside its samples, in the form in which it crosses to another format.

use std::io::Cursor;

use image::metadata::Orientation;
use image::{ImageDecoder, ImageFormat, ImageReader};
use png::{PixelDimensions, Unit};

use crate::jpeg_segments;
use crate::png_chunks::{XMP_PREFIX, chunks};
use crate::sniff::is_animated;

/// The PNG chunks on colour that the `png` crate does not write.
const COPIED_CHUNKS: [&[u8; 4]; 3] = [b"cICP", b"mDCV", b"cLLI"];
pub(crate) const INCHES_A_METRE: f64 = 1.0 / 0.0254;
pub(crate) const CENTIMETRES_A_METRE: f64 = 100.0;

/// How a picture's samples are to be shown.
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
    /// Whether an instrument's TIFF held them.
    pub is_measurement: bool,
}

/// What a file says of its picture: who took it, when, where and with what.
#[derive(Default)]
pub(crate) struct Description {
    pub exif: Option<Vec<u8>>,
    pub xmp: Option<Vec<u8>>,
    /// A PNG's text, and the other chunks that hold for any samples. Each with its type.
    pub png_chunks: Vec<([u8; 4], Vec<u8>)>,
    /// The names of what only the file's own format holds.
    pub others: Vec<&'static str>,
}

impl Description {
    pub fn read(file: &[u8], format: ImageFormat) -> anyhow::Result<Description> {
        let mut reader = ImageReader::with_format(Cursor::new(file), format);
        reader.no_limits();
        let mut decoder = reader.into_decoder()?;
        // The decoder sees only the chunks before a PNG's samples.
        let late_exif = || chunks(file).find(|chunk| &chunk.kind == b"eXIf").map(|chunk| chunk.data.to_vec());
        let exif = decoder.exif_metadata().unwrap_or(None).or_else(late_exif);
        let xmp = decoder.xmp_metadata().unwrap_or(None);
        let copied = chunks(file).filter(|chunk| match &chunk.kind {
            b"eXIf" | b"pHYs" => false,
            b"iTXt" => xmp.is_none() || !chunk.data.starts_with(XMP_PREFIX),
            kind => kind == b"tIME" || chunk.is_safe_to_copy(),
        });
        let is_jpeg = format == ImageFormat::Jpeg;
        let others = [
            (is_jpeg && decoder.iptc_metadata().unwrap_or(None).is_some(), "IPTC captions"),
            (is_jpeg && jpeg_segments::is_cmyk(file), "CMYK colours"),
            (is_animated(file, format), "other frames"),
        ];
        Ok(Description {
            exif: exif.map(|exif| exif.strip_prefix(b"Exif\0\0").unwrap_or(&exif).into()),
            png_chunks: copied.map(|chunk| (chunk.kind, chunk.data.into())).collect(),
            others: others.into_iter().filter_map(|(is_there, name)| is_there.then_some(name)).collect(),
            xmp,
        })
    }

    /// For samples that have been turned as `orientation` says, and must not be turned again.
    pub fn forget_orientation(&mut self, orientation: Orientation) {
        self.exif.iter_mut().for_each(|exif| _ = Orientation::remove_from_exif_chunk(exif));
        let Some(xmp) = &mut self.xmp else { return };
        for opening in ["=\"", "='", ">"] {
            let words = format!("tiff:Orientation{opening}{}", orientation.to_exif());
            if let Some(start) = xmp.windows(words.len()).position(|own| own == words.as_bytes()) {
                xmp[start + words.len() - 1] = b'1';
            }
        }
    }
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
            is_measurement: false,
        })
    }

    /// Whether PNG's own chunks say that the colours are other than sRGB, as which any viewer would show them.
    pub fn states_other_colours(&self) -> bool {
        const SRGB_GAMMA: f32 = 1.0 / 2.2;
        const SRGB_PRIMARIES: [f32; 8] = [0.3127, 0.329, 0.64, 0.33, 0.3, 0.6, 0.15, 0.06];
        /// BT.709's primaries, and sRGB's curve.
        const SRGB_CODE_POINTS: [u8; 2] = [1, 13];
        let differs = |own: png::ScaledFloat, usual: f32| (own.into_value() - usual).abs() > 0.01;
        let other_primaries = self.chromaticities.is_some_and(|it| {
            let own = [it.white, it.red, it.green, it.blue].into_iter().flat_map(|(x, y)| [x, y]);
            own.zip(SRGB_PRIMARIES).any(|(own, usual)| differs(own, usual))
        });
        // Code points overrule a profile, and a profile the rest.
        match self.colour_chunks.iter().find(|(kind, _)| kind == b"cICP") {
            Some((_, points)) => !points.starts_with(&SRGB_CODE_POINTS),
            None if self.icc_profile.is_some() || self.srgb.is_some() => false,
            None => other_primaries || self.gamma.is_some_and(|gamma| differs(gamma, SRGB_GAMMA)),
        }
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
