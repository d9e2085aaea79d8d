//! Side information: any number of files and folders, joined in order.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use ratefront_common::object::{MAX_SIDE_LENGTH, Shape, Symbol};

use super::limits::Limit;
use super::picture::PictureTemplate;
use super::raster::Raster;
use super::{FileBytes, FileError, Kind, ReadOptions, shown_path, text};

const LIMIT_NAME: &str = "32 MiB of side information";
/// Deeper than any real corpus, so only a loop of links gets here.
const DEEPEST_FOLDER: usize = 32;

/// The files of `paths`, as [`list_files`] gives them.
pub fn read_side(paths: &[PathBuf], shape: Shape) -> Result<Vec<FileBytes>, FileError> {
    let mut files = Vec::new();
    for path in paths {
        let listed = list_files(path)?;
        if listed.is_empty() {
            return Err(FileError::reading(&shown_path(path))(anyhow!("the folder has no files for --side")));
        }
        files.extend(listed);
    }
    let mut room = u64::from(MAX_SIDE_LENGTH);
    let read = |path: &PathBuf| {
        let saved = FileBytes::read_within(path, Some(Kind::of(shape)), Limit(room, LIMIT_NAME))?;
        room = (room.checked_sub(saved.bytes.len() as u64))
            .with_context(|| format!("it is past the limit of {LIMIT_NAME}"))
            .map_err(FileError::reading(&saved.label))?;
        Ok(saved)
    };
    files.iter().map(read).collect()
}

/// The file itself, or a folder's files at any depth, by name and without hidden ones.
pub fn list_files(path: &Path) -> Result<Vec<PathBuf>, FileError> {
    let mut files = Vec::new();
    list(path, 0, &mut files).map_err(FileError::reading(&shown_path(path)))?;
    Ok(files)
}

fn list(path: &Path, depth: usize, files: &mut Vec<PathBuf>) -> Result<()> {
    if !path.is_dir() {
        files.push(path.into());
        return Ok(());
    }
    ensure!(depth < DEEPEST_FOLDER, "its folders form a loop");
    let mut names = path.read_dir()?.map(|entry| Ok(entry?.file_name())).collect::<Result<Vec<_>>>()?;
    names.retain(|name| {
        !name.as_encoded_bytes().starts_with(b".") && name != "Thumbs.db" && name != "__MACOSX"
    });
    names.sort();
    names.iter().try_for_each(|name| list(&path.join(name), depth + 1, files))
}

/// The symbols of the side files, for an input of `shape`.
pub fn side_symbols(
    files: &[FileBytes],
    shape: Shape,
    reading: &ReadOptions,
) -> Result<Vec<Symbol>, FileError> {
    let mut symbols = Vec::new();
    for saved in files {
        let decode = || match shape {
            Shape::Array(_) => {
                Err(ratefront_common::problem::ProblemError::NotForArrays("side information").into())
            }
            Shape::Bytes { .. } => Ok(saved.bytes.iter().map(|&byte| byte.into()).collect()),
            Shape::Text { .. } => {
                Ok(text::decode_other(&saved.bytes, reading.encoding()?)?.chars().map(Symbol::from).collect())
            }
            Shape::Image(image) => {
                let object = PictureTemplate::default().alike(
                    Raster::decode(&saved.bytes, &reading.for_other(&saved.bytes), &mut Vec::new())?,
                    image,
                )?;
                let is_alike = object
                    .shape()
                    .image()
                    .is_some_and(|own| (own.colour, own.depth) == (image.colour, image.depth));
                ensure!(is_alike, "it is {}, and the input is {shape}", object.shape());
                Ok(object.into_symbols())
            }
        };
        let mut append = || {
            symbols.extend(decode()?);
            ensure!(symbols.len() <= MAX_SIDE_LENGTH as usize, "it is past the limit of {LIMIT_NAME}");
            Ok(())
        };
        append().map_err(|cause| FileError::Side { file: saved.label.clone(), source: cause.into() })?;
    }
    Ok(symbols)
}
