//! Reads and writes the PNG files that are the code's descriptions. They have no chunk that they can do without.

use std::io::Cursor;

use png::{BitDepth, ColorType, Filter, Transformations};
use ratefront_common::code::CodeError;
use ratefront_common::object::{Depth, ImageShape, Object, Shape, Symbol};

/// Red, green and blue, or grey three times.
pub(super) type Pixel = [Symbol; 3];

/// What a decoder may spend beside the picture, in bytes.
const DECODER_ALLOWANCE: usize = 1 << 24;

pub(super) fn pixels_of(object: &Object, image: ImageShape) -> Vec<Pixel> {
    object
        .symbols()
        .chunks_exact(image.channels())
        .map(|pixel| [0, 1, 2].map(|channel| pixel[channel % pixel.len()]))
        .collect()
}

pub(super) fn object_of(pixels: impl Iterator<Item = Pixel>, image: ImageShape) -> Result<Object, CodeError> {
    Ok(Object::new(
        Shape::Image(image),
        pixels.flat_map(|pixel| pixel.into_iter().take(image.channels())).collect(),
    )?)
}

fn write(info: png::Info, filter: Filter, data: &[u8]) -> Result<Vec<u8>, CodeError> {
    let mut file = Vec::new();
    let written = png::Encoder::with_info(&mut file, info).and_then(|mut encoder| {
        encoder.set_deflate_compression(png::DeflateCompression::Level(9));
        encoder.set_filter(filter);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(data)?;
        writer.finish()
    });
    written.map_err(|error| CodeError::Compressor(error.into()))?;
    Ok(file)
}

/// Each sample as it is. The image must have 8 or 16 bits.
pub(super) fn direct(y: &Object, image: ImageShape, filter: Filter) -> Result<Vec<u8>, CodeError> {
    let mut info = png::Info::with_size(image.width, image.height);
    info.color_type = if image.colour { ColorType::Rgb } else { ColorType::Grayscale };
    info.bit_depth = if image.depth == Depth::Sixteen { BitDepth::Sixteen } else { BitDepth::Eight };
    write(info, filter, &y.pack())
}

/// With `is_packed`, an index takes as few bits as the palette allows. A bilevel image's indices are its samples.
pub(super) fn indexed(
    image: ImageShape,
    palette: &[Pixel],
    indices: &[u8],
    (filter, is_packed): (Filter, bool),
) -> Result<Vec<u8>, CodeError> {
    let mut info = png::Info::with_size(image.width, image.height);
    let bits = [1, 2, 4]
        .into_iter()
        .find(|bits| (is_packed || image.depth == Depth::Bilevel) && palette.len() <= 1 << bits)
        .unwrap_or(8);
    info.bit_depth = BitDepth::from_u8(bits as u8).unwrap_or(BitDepth::Eight);
    if image.depth != Depth::Bilevel {
        (info.color_type, info.palette) =
            (ColorType::Indexed, Some(palette.as_flattened().iter().map(|&sample| sample as u8).collect()));
    }
    let groups = indices.chunks(image.width as usize).flat_map(|row| row.chunks(8 / bits));
    let data: Vec<u8> = groups
        .map(|group| {
            group.iter().enumerate().fold(0, |byte, (at, index)| byte | index << (8 - bits - at * bits))
        })
        .collect();
    write(info, filter, &data)
}

pub(super) fn read(file: &[u8], image: ImageShape) -> Result<Object, CodeError> {
    let damaged = |_| CodeError::Damaged("it is no PNG file");
    let mut decoder = png::Decoder::new_with_limits(
        Cursor::new(file),
        png::Limits { bytes: DECODER_ALLOWANCE + 8 * image.width as usize },
    );
    decoder.set_transformations(Transformations::EXPAND);
    decoder.set_ignore_text_chunk(true);
    decoder.set_ignore_iccp_chunk(true);
    let mut reader = decoder.read_info().map_err(damaged)?;
    let (colour_type, depth) = reader.output_color_type();
    let is_plain =
        matches!(colour_type, ColorType::Grayscale | ColorType::Rgb) && !reader.info().is_animated();
    if reader.info().size() != (image.width, image.height)
        || !is_plain
        || (depth == BitDepth::Sixteen) != (image.depth == Depth::Sixteen)
    {
        return Err(CodeError::Damaged("its picture has another shape"));
    }
    let mut data = vec![0; reader.output_buffer_size().unwrap_or(0)];
    reader.next_frame(&mut data).and_then(|_| reader.finish()).map_err(damaged)?;
    let samples = Shape::Image(image).unpack(&data)?;
    let scale = if image.depth == Depth::Bilevel { u8::MAX.into() } else { 1 };
    let pixels = samples.chunks_exact(colour_type.samples());
    if pixels
        .clone()
        .any(|pixel| pixel.iter().any(|&sample| sample % scale != 0 || !image.colour && sample != pixel[0]))
    {
        return Err(CodeError::Damaged("its picture has colours that the input's kind lacks"));
    }
    object_of(pixels.map(|pixel| [0, 1, 2].map(|channel| pixel[channel % pixel.len()] / scale)), image)
}
