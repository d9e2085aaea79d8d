//! The input with its side information, read and checked: what fixes a front's axes.

use std::sync::Arc;

use ratefront_common::code_list::CodeList;
use ratefront_common::object::Side;
use ratefront_common::problem::{Axes, Problem, ProblemError};
use ratefront_formats::{FileBytes, Input, Kind, ReadOptions, Template, read_side, side_symbols};
use ratefront_proto::v1;

use super::{Search, Source};
use crate::results::Originals;
use crate::{Measure, Object, Result};

pub(super) struct LoadedInput {
    pub input: Input,
    pub measure: Measure,
    pub side: Arc<Side>,
    reading: ReadOptions,
}

/// An object as the file that a results folder keeps of it.
fn as_file(object: &Object) -> Result<FileBytes> {
    Ok(FileBytes { label: "the object".into(), ..FileBytes::kept("", Template::Plain.render(object)?) })
}

impl Search {
    /// Reads the input, which may be a pipe, and so is read only once.
    pub(super) fn read_input(&self) -> Result<FileBytes> {
        self.check_choices()?;
        if let Some(extract) = self.extract()? {
            return Ok(extract);
        }
        match &self.input {
            Source::File(path) => Ok(FileBytes::read_input(path, &self.reading)?),
            Source::Object(object) => {
                object.shape().check_limits()?;
                as_file(object)
            }
        }
    }
}

impl LoadedInput {
    /// `saved` is what [`Search::read_input`] gave.
    pub fn load(search: &Search, saved: &FileBytes) -> Result<(LoadedInput, Originals)> {
        let (reading, input) = match &search.input {
            Source::File(_) => {
                let reading = search.reading.settled(saved)?;
                let input = Input::load(saved, &reading)?;
                (reading, input)
            }
            Source::Object(object) => (search.reading.clone(), Input::plain(object.clone())),
        };
        let shape = input.object.shape();
        let measure = search.measure.unwrap_or(Measure::usual_for(input.object.shape()));
        if !measure.suits(shape) {
            return Err(ProblemError::Measure { measure, shape }.into());
        }
        let mut side_files = Vec::new();
        // Files that follow each other are read together, so that they share the limit.
        for run in search.side.chunk_by(|left, right| left.path().and(right.path()).is_some()) {
            match run {
                [Source::Object(object)] => side_files.push(as_file(object)?),
                files => {
                    let paths: Vec<_> = files.iter().filter_map(Source::path).map(Into::into).collect();
                    side_files.extend(read_side(&paths, shape)?);
                }
            }
        }
        let side = Arc::new(Side::new(side_symbols(&side_files, shape, &reading)?));
        let originals =
            Originals::new(saved.clone(), side_files, reading.clone(), Kind::of(input.object.shape()));
        Ok((LoadedInput { input, measure, side, reading }, originals))
    }

    /// A reference or a candidate, as an object that can be compared with the input.
    pub fn alike(&self, source: &Source) -> Result<(FileBytes, Object)> {
        let shape = self.input.object.shape();
        match source {
            Source::File(path) => {
                let saved = FileBytes::read(path, Some(Kind::of(self.input.object.shape())))?;
                let object = self.input.load_alike(&saved, &self.reading, self.measure)?;
                Ok((saved, object))
            }
            Source::Object(object) => {
                self.measure.check_comparable(shape, object.shape())?;
                let saved = as_file(object)?;
                let alike = match self.input.object.array() {
                    // It must lie on the input's grid.
                    Some(_) => self.input.load_alike(&saved, &self.reading, self.measure)?,
                    None => object.clone(),
                };
                Ok((saved, alike))
            }
        }
    }

    /// Primes the codes, which may take seconds.
    pub fn problem(&self, settings: &v1::Settings, list: &CodeList) -> Result<Problem> {
        let x = &self.input.object;
        let axes =
            Axes::choose(&settings.codes, settings.is_papers_search(), (x, &self.side), self.measure, list)?;
        Ok(Problem::new(Arc::new(x.clone()), self.side.clone(), axes, list)?)
    }

    /// One line that says how the input was read.
    pub fn understood(&self) -> String {
        self.input.understood(self.measure)
    }
}

impl Source {
    pub(super) fn path(&self) -> Option<&std::path::Path> {
        if let Source::File(path) = self { Some(path) } else { None }
    }
}
