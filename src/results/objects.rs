//! The objects of a results folder, as the search that wrote it had them.
//!
//! The rules by which files are read may have changed since, so the models have the last word.

use std::path::PathBuf;
use std::sync::Arc;

use ratefront_common::container::Container;
use ratefront_common::object::Side;
use ratefront_formats::{FileBytes, Input, Template, read_side, shown_path, side_for, side_symbols};

use super::originals::Copies;
use crate::outcome::{Estimates, Inputs};
use crate::{Error, Object, Outcome, Result};

impl Outcome {
    pub(crate) fn read_inputs(&self) -> Result<Inputs> {
        let (stored, summary) = (self.stored()?, &self.summary);
        let copies = stored.copies(summary)?;
        let copy =
            FileBytes::kept(&stored.path.join(&copies.input).to_string_lossy(), stored.input_file(summary)?);
        let side = Arc::new(self.read_side(copies)?);
        let input = self.read_input(&copy, copies, &side)?;
        let clean =
            copies.reference.as_deref().map(|name| stored.alike(name, &input, summary)).transpose()?;
        Ok(Inputs { x: Arc::new(input.object), template: input.template, side, clean })
    }

    pub(crate) fn read_estimates(&self) -> Result<Estimates> {
        let (input, extension) = (self.inputs()?.input(), self.summary.extension());
        if self.summary.array.is_some() && extension != "npy" && matches!(input.template, Template::Plain) {
            let source =
                format!("its .{extension} files now read as other values than were searched; search anew");
            return Err(Error::ReadFolder {
                folder: shown_path(&self.stored()?.path),
                source: source.into(),
            });
        }
        let load = |stem: &str| self.stored()?.alike(&format!("{stem}.{extension}"), &input, &self.summary);
        Ok(Estimates { mss: load("mss")?, denoised: load("denoised")? })
    }

    fn read_side(&self, Copies { side, reading, .. }: &Copies) -> Result<Side> {
        let (folder, shape) = (&self.stored()?.path, self.summary.shape);
        let paths: Vec<PathBuf> = side.iter().map(|name| folder.join(name)).collect();
        let files = read_side(&paths, shape)?;
        let models = self.models.iter().filter(|_| !files.is_empty());
        for file in models.filter_map(|model| self.model_file(model).ok()) {
            if let Some(model) = Container::parse(&file, &self.codes).ok().filter(Container::needs_side) {
                return Ok(side_for(&model, &files, reading)?);
            }
        }
        Ok(Side::new(side_symbols(&files, shape, reading)?))
    }

    fn read_input(
        &self,
        copy: &FileBytes,
        Copies { input, reading, .. }: &Copies,
        side: &Arc<Side>,
    ) -> Result<Input> {
        // Decoding the exact model is slow, and a digest can show that it would give the same.
        let is_vouched_for = |read: &Input| {
            let digests = self.summary.digests.as_ref();
            digests.is_some_and(|it| it.is_of_input(&read.object, input, &copy.bytes))
        };
        let read = match Input::load(copy, reading) {
            Ok(read) if is_vouched_for(&read) && read.object.shape() == self.summary.shape => {
                return Ok(read);
            }
            read => read,
        };
        match (self.exact_object(side), read) {
            (Some(exact), Ok(read)) if read.object == exact => Ok(read),
            (Some(exact), _) => {
                Ok(Input { template: Template::of_copy(copy, reading, &exact), ..Input::plain(exact) })
            }
            (None, Ok(read)) if read.object.shape() != self.summary.shape => Err(Error::ReadFolder {
                folder: shown_path(&self.stored()?.path),
                source: format!("it has no exact model, and its {input} is not what was searched").into(),
            }),
            (None, read) => Ok(read?),
        }
    }

    /// None if the search ended before it had an exact model, or that is gone, or its code is not installed.
    fn exact_object(&self, side: &Arc<Side>) -> Option<Object> {
        let file = self.model_file(self.models.last().filter(|model| model.distortion == 0.0)?).ok()?;
        Container::parse(&file, &self.codes).ok()?.decode(side, &self.codes).ok()
    }
}
