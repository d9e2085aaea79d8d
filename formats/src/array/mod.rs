//! Files of numbers: `.npy`, WAV, FITS, TIFF and tables. A result is the input's own file with other values in it.

mod cells;
mod fits;
mod npy;
mod table;
#[cfg(test)]
mod tests;
mod wav;

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use ratefront_common::array::{ArrayError, Number, Outline};
use ratefront_common::object::{Depth, ImageShape, Object};

use crate::picture::{self, PictureLook};
use crate::raster::Raster;
use crate::tiff::{self, Stack};
use crate::{Reading, Saved, sniff, text};
pub(crate) use cells::Cell;
use cells::Raw;
pub(crate) use npy::write as plain;
use table::Table;

const TABLE_EXTENSIONS: [&str; 3] = ["csv", "tsv", "tab"];
/// Formats of arrays that are not read: the signature, the name, and how to convert such a file.
const FOREIGN: [(&[u8], &str, &str); 9] = [
    (b"\x89HDF\r\n", "HDF5 or NetCDF-4", "numpy.save('OUT.npy', h5py.File('IN')['NAME'][...])"),
    (b"\x0e\x03\x13\x01", "HDF4", "numpy.save('OUT.npy', pyhdf.SD.SD('IN').select('NAME').get())"),
    (b"CDF\x01", "NetCDF", NETCDF_RECIPE),
    (b"CDF\x02", "NetCDF", NETCDF_RECIPE),
    (b"CDF\x05", "NetCDF", NETCDF_RECIPE),
    (b"MATLAB ", "MATLAB", "numpy.save('OUT.npy', scipy.io.loadmat('IN')['NAME'])"),
    (b"fLaC\0", "FLAC", SOUND_RECIPE),
    (b"OggS\0", "Ogg", SOUND_RECIPE),
    (b"ID3\x04", "MP3", SOUND_RECIPE),
];
const NETCDF_RECIPE: &str = "numpy.save('OUT.npy', xarray.open_dataset('IN')['NAME'].values)";
const SOUND_RECIPE: &str = "ffmpeg -i IN OUT.wav";

/// A format whose values lie in one stretch of the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum RawFormat {
    Npy,
    Wav,
    Fits,
}

impl RawFormat {
    fn of(head: &[u8]) -> Option<RawFormat> {
        match head {
            _ if head.starts_with(npy::MAGIC) => Some(RawFormat::Npy),
            _ if head.starts_with(fits::MAGIC) => Some(RawFormat::Fits),
            _ => wav::is_wav(head).then_some(RawFormat::Wav),
        }
    }

    fn parse(self, file: &[u8], remarks: &mut Vec<String>) -> Result<Raw> {
        let raw = match self {
            RawFormat::Npy => npy::parse(file),
            RawFormat::Wav => wav::parse(file),
            RawFormat::Fits => fits::parse(file, remarks),
        }?;
        raw.outline.check()?;
        Ok(raw)
    }
}

/// Whether a file that begins with `head` may be large because it is an array.
pub(crate) fn may_be_large(head: &[u8], extension: &str, is_natural: bool) -> bool {
    match RawFormat::of(head) {
        Some(format) => is_natural || format == RawFormat::Fits,
        None => is_natural && TABLE_EXTENSIONS.contains(&extension),
    }
}

/// Refuses a file whose beginning shows that it is no array within the limits.
pub(crate) fn check_head(head: &[u8]) -> Result<()> {
    refuse_foreign(head)?;
    match RawFormat::of(head).map(|format| format.parse(head, &mut Vec::new())) {
        Some(Err(error)) if error.downcast_ref() == Some(&ArrayError::TooLarge) => Err(error),
        _ => Ok(()),
    }
}

pub(crate) fn refuse_foreign(head: &[u8]) -> Result<()> {
    match FOREIGN.iter().find(|(signature, ..)| head.starts_with(signature)) {
        Some((_, name, recipe)) => {
            bail!("its format, {name}, is not supported; convert it, as with `{recipe}`")
        }
        None => Ok(()),
    }
}

/// Whether the file can be read as nothing but an array, or bytes.
pub(crate) fn is_only_array(file: &[u8]) -> bool {
    RawFormat::of(file) == Some(RawFormat::Fits) || tiff::has_wide_samples(file)
}

/// Whether its owner would call the file an array, though it can be read as something else.
pub(crate) fn is_natural_array(saved: &Saved, reading: &Reading) -> bool {
    let is_table =
        || Table::parse(&saved.bytes, reading, &mut Vec::new()).is_ok_and(|table| table.is_mostly_numbers());
    RawFormat::of(&saved.bytes).is_some()
        || tiff::is_stack(&saved.bytes)
        || TABLE_EXTENSIONS.contains(&&saved.extension[..]) && is_table()
}

/// What a file has beside its values.
enum Frame {
    Raw(RawFormat, Raw),
    Tiff(Box<Stack>),
    Table(Table),
    Picture(Box<PictureLook>, Object),
}

impl Frame {
    fn parse(file: &[u8], reading: &Reading, remarks: &mut Vec<String>) -> Result<Frame> {
        refuse_foreign(file)?;
        let frame = match RawFormat::of(file) {
            Some(format) => Frame::Raw(format, format.parse(file, remarks)?),
            None if tiff::is_tiff(file) => Frame::Tiff(Box::new(Stack::parse(file, remarks)?)),
            None if sniff::image_format(file)?.is_some() => {
                let raster = Raster::decode(file, reading.reader, remarks)?;
                let (object, look) = picture::understand(raster, reading.reader, remarks)?;
                Frame::Picture(Box::new(look), object)
            }
            None if file.starts_with(b"PK\x03\x04") => {
                bail!(
                    "it is a ZIP archive, such as .npz or .xlsx; save one array as .npy, or one sheet as CSV"
                )
            }
            None if reading.encoding.is_some() || text::looks_like_text(file, reading.reader) => {
                return Ok(Frame::Table(Table::parse(file, reading, remarks)?));
            }
            None => bail!(
                "it is no .npy, WAV, FITS, TIFF or table of numbers; to search its bytes, give --as bytes"
            ),
        };
        anyhow::ensure!(reading.columns.is_empty(), "--columns is for tables, and it is none");
        Ok(frame)
    }

    fn outline(&self) -> Result<Outline> {
        Ok(match self {
            Frame::Raw(_, raw) => raw.outline.clone(),
            Frame::Tiff(stack) => stack.outline.clone(),
            Frame::Table(table) => table.outline(),
            Frame::Picture(_, picture) => {
                let image = image_of(picture)?;
                let number = if image.depth == Depth::Sixteen { Number::U16 } else { Number::U8 };
                let axes = [image.height as usize, image.width as usize]
                    .into_iter()
                    .chain(image.colour.then_some(3));
                Outline::new(number, axes.collect())
            }
        })
    }

    fn values(&self, file: &[u8]) -> Result<Vec<f64>> {
        match self {
            Frame::Raw(_, raw) => raw.values(file),
            Frame::Tiff(stack) => stack.values(file),
            Frame::Table(table) => Ok(table.values()),
            Frame::Picture(_, picture) => Ok(picture.symbols().iter().map(|&sample| sample.into()).collect()),
        }
    }
}

fn image_of(picture: &Object) -> Result<ImageShape> {
    picture.shape().image().context("it is no picture")
}

/// The file that an array came from.
#[derive(Clone)]
pub struct ArrayLook(Arc<Original>);

struct Original {
    file: Vec<u8>,
    frame: Frame,
    /// Of the input's levels on each grid.
    fingerprints: Vec<u64>,
}

impl std::fmt::Debug for ArrayLook {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_tuple("ArrayLook").field(&self.extension()).finish()
    }
}

fn fingerprints(array: &Object) -> Vec<u64> {
    let grids = array.array().map_or(1, |form| form.grids().len());
    let fingerprint = |levels: &[u32]| {
        let mut hasher = DefaultHasher::new();
        levels.hash(&mut hasher);
        hasher.finish()
    };
    array.symbols().chunks(array.symbols().len().div_ceil(grids).max(1)).map(fingerprint).collect()
}

pub(crate) fn decode(
    file: &[u8],
    reading: &Reading,
    remarks: &mut Vec<String>,
) -> Result<(Object, ArrayLook)> {
    let frame = Frame::parse(file, reading, remarks)?;
    let object = Object::from_values(frame.outline()?, frame.values(file)?)?;
    let original = Original { file: file.into(), frame, fingerprints: fingerprints(&object) };
    Ok((object, ArrayLook(Arc::new(original))))
}

/// Another file's values, on the grid of `input`.
pub(crate) fn decode_alike(
    file: &[u8],
    reading: &Reading,
    input: &Object,
    look: Option<&ArrayLook>,
) -> Result<Object> {
    let mut frame = Frame::parse(file, &Reading { columns: Vec::new(), ..reading.clone() }, &mut Vec::new());
    // Which columns are data is a guess from their values, which another table may not bear out.
    if let Some(Frame::Table(own)) =
        look.map(|look| &look.0.frame).filter(|_| text::looks_like_text(file, reading.reader))
    {
        frame =
            Table::parse(file, &Reading { columns: own.chosen_names(), ..reading.clone() }, &mut Vec::new())
                .map(Frame::Table);
    }
    let frame = frame?;
    Ok(input.with_values(&frame.outline()?, frame.values(file)?)?)
}

impl ArrayLook {
    pub fn extension(&self) -> &'static str {
        match &self.0.frame {
            Frame::Raw(RawFormat::Npy, _) => "npy",
            Frame::Raw(RawFormat::Wav, _) => "wav",
            Frame::Raw(RawFormat::Fits, _) => "fits",
            Frame::Tiff(_) => "tif",
            Frame::Table(table) => table.extension(),
            Frame::Picture(..) => "png",
        }
    }

    /// The names of a table's columns that are the array's channels.
    pub fn channel_names(&self) -> Vec<String> {
        if let Frame::Table(table) = &self.0.frame { table.chosen_names() } else { Vec::new() }
    }

    /// Unless it is a model, an array or a column that is the input's keeps the digits that the grid dropped.
    pub(crate) fn render(&self, array: &Object, is_model: bool) -> Result<Vec<u8>> {
        let Original { file, frame, fingerprints: own } = &*self.0;
        anyhow::ensure!(array.symbols().len() == frame.outline()?.values(), "it is not of the input's shape");
        let is_kept: Vec<bool> =
            fingerprints(array).iter().zip(own).map(|(its, own)| its == own && !is_model).collect();
        match frame {
            Frame::Raw(..) if is_kept == [true] => Ok(file.clone()),
            Frame::Raw(RawFormat::Fits, raw) => {
                Ok(fits::without_checksums(raw.with_values(file, array.values()), raw))
            }
            Frame::Raw(_, raw) => Ok(raw.with_values(file, array.values())),
            Frame::Tiff(stack) => {
                stack.write(&if is_kept == [true] { stack.values(file)? } else { array.values() })
            }
            Frame::Table(table) => Ok(table.with_values(&array.values(), &is_kept, is_model)),
            Frame::Picture(look, picture) => look.render(
                image_of(picture)?,
                &array.values().iter().map(|&value| value as u32).collect::<Vec<_>>(),
            ),
        }
    }
}

/// `array` as a file with this `extension`: as `.npy`, or else in the format of `look`.
pub(crate) fn export(
    array: &Object,
    look: Option<&ArrayLook>,
    extension: &str,
    is_model: bool,
) -> Result<Vec<u8>> {
    let own = look.map_or("npy", ArrayLook::extension);
    let family = |extension: &str| match extension {
        "tif" | "tiff" => "tif".to_owned(),
        "fits" | "fit" | "fts" => "fits".into(),
        "csv" | "tsv" | "tab" => "csv".into(),
        other => other.into(),
    };
    let is_format = ["npy", "wav", "fits", "csv", "flac", "mp3", "h5", "nc"]
        .contains(&&family(extension)[..])
        || sniff::is_image_extension(extension);
    match look {
        _ if extension == "npy" && own != "npy" => plain(array),
        _ if is_format && family(extension) != family(own) => {
            bail!(
                "this array can be written as .{own}{}, not as .{extension}",
                if own == "npy" { "" } else { " or .npy" }
            )
        }
        Some(look) => look.render(array, is_model),
        None => plain(array),
    }
}
