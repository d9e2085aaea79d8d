//! Reads the copies of files that were searched before, perhaps by a release that read them differently.
//!
//! The models say what was searched: the exact one is the input, and any that needs side information has its hash. A
//! text's copy may agree with them only in an encoding that is no longer chosen for it, and a table's
//! only with the other decimal point, so those are tried too.

use std::collections::HashSet;

use ratefront_common::container::Container;
use ratefront_common::distortion::Measure;
use ratefront_common::object::{Object, Side};

use crate::{FileBytes, FileError, Input, Kind, ReadOptions, Template, side_symbols, text};

impl ReadOptions {
    /// This reading, and then the same in each other encoding that `files` may be in.
    fn in_each_encoding(&self, files: &[FileBytes]) -> impl Iterator<Item = ReadOptions> {
        let has_encoding = !matches!(self.kind, Some(Kind::Image | Kind::Bytes));
        let encodings = text::possible_encodings(files.iter().map(|file| &file.bytes[..]));
        let others = encodings.take_while(move |_| has_encoding).map(|encoding| Some(encoding.name().into()));
        let unnamed = self.encoding.as_ref().map(|_| None);
        let encodings = [self.encoding.clone()].into_iter().chain(unnamed).chain(others);
        encodings.map(|encoding| ReadOptions { encoding, ..self.clone() })
    }
}

/// Whether a file that holds one can hold the other. An array's values may be under other axes.
fn has_same_samples(one: &Object, other: &Object) -> bool {
    let bits = |array: &Object| array.values().into_iter().map(f64::to_bits);
    one == other || one.array().and(other.array()).is_some() && bits(one).eq(bits(other))
}

impl Template {
    /// That of the `copy` which `object` was read from. It is plain if the copy now reads as something else.
    pub fn of_copy(copy: &FileBytes, reading: &ReadOptions, object: &Object) -> Template {
        let points = [',', '.'].into_iter().filter(|_| object.array().is_some());
        (reading.in_each_encoding(std::slice::from_ref(copy)))
            .chain(points.map(|point| ReadOptions { decimal_point: Some(point), ..reading.clone() }))
            .filter_map(|reading| Input::load(copy, &reading).ok())
            .find(|input| has_same_samples(&input.object, object))
            .map_or(Template::Plain, |input| input.template)
    }
}

impl Input {
    /// As [`Input::load_alike`]. Nothing shows the encoding of a text with no byte-order mark and many control
    /// characters, so that is read in the one which gives the fewest symbols that the input lacks.
    pub fn load_copy_alike(
        &self,
        copy: &FileBytes,
        reading: &ReadOptions,
        measure: Measure,
    ) -> Result<Object, FileError> {
        let usual = self.load_alike(copy, reading, measure);
        if usual.is_ok() && (reading.kind != Some(Kind::Text) || text::is_text(&copy.bytes)) {
            return usual;
        }
        let alphabet: HashSet<_> = self.object.symbols().iter().collect();
        (reading.in_each_encoding(std::slice::from_ref(copy)))
            .filter_map(|reading| self.load_alike(copy, &reading, measure).ok())
            .min_by_key(|object| object.symbols().iter().filter(|it| !alphabet.contains(it)).count())
            .map_or(usual, Ok)
    }
}

/// The side information in `files`, read so that it has the hash in `model` if any encoding gives that.
pub fn side_for(model: &Container, files: &[FileBytes], reading: &ReadOptions) -> Result<Side, FileError> {
    let read = |reading: &ReadOptions| side_symbols(files, model.shape(), reading).map(Side::new);
    let reading = ReadOptions { kind: Some(Kind::of(model.shape())), ..reading.clone() };
    (reading.in_each_encoding(files))
        .find_map(|reading| read(&reading).ok().filter(|side| model.check_side(side).is_ok()))
        .map_or_else(|| read(&reading), Ok)
}
