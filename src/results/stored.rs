//! Reads a results folder.

use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use ratefront_common::container::Container;
use ratefront_formats::{FileBytes, Input, shown_path};
use ratefront_report::Change;
use serde::de::DeserializeOwned;

use super::originals::Copies;
use super::summary::FORMAT_VERSION;
use super::{BOUNDED, FRONT, HISTORY, Milestone, SUMMARY, edits, folder, model_name};
use crate::{Error, Model, Object, Result, Shape, Summary};

pub(crate) struct Stored {
    pub path: PathBuf,
}

impl Stored {
    pub fn at(path: &Path) -> Stored {
        Stored { path: path.into() }
    }

    fn parse<T>(&self, name: &str, parse: impl FnOnce(Vec<u8>) -> anyhow::Result<T>) -> Result<T> {
        let bytes = std::fs::read(self.path.join(name)).with_context(|| format!("cannot read {name}"));
        bytes
            .and_then(parse)
            .map_err(|cause| Error::ReadFolder { folder: shown_path(&self.path), source: cause.into() })
    }

    pub fn read(&self, name: &str) -> Result<Vec<u8>> {
        self.parse(name, Ok)
    }

    fn rows<Row: DeserializeOwned>(&self, name: &str) -> Result<Vec<Row>> {
        self.parse(name, |bytes| {
            let rows: Result<Vec<Row>, _> = csv::Reader::from_reader(&bytes[..]).deserialize().collect();
            rows.with_context(|| format!("its {name} is damaged"))
        })
    }

    pub fn summary(&self) -> Result<Summary> {
        let mut summary: Summary = self.parse(SUMMARY, |bytes| {
            let summary: serde_json::Value =
                serde_json::from_slice(&bytes).context("its summary.json is damaged")?;
            let version = summary["format_version"].as_u64().unwrap_or(0);
            ensure!(
                version <= FORMAT_VERSION.into(),
                "it has format version {version}, which this ratefront does not know; upgrade it"
            );
            serde_json::from_value(summary).context("its summary.json is damaged")
        })?;
        // 0.1.0 recorded an array's shape as bytes.
        if let Shape::Bytes { .. } = summary.shape
            && summary.array.is_some()
            && let Some(shape) = self.shape_of_models()
        {
            summary.shape = shape;
        }
        Ok(summary)
    }

    fn shape_of_models(&self) -> Option<Shape> {
        let codes = ratefront_codes::built_in();
        let shape_of = |model| Some(Container::parse(&self.model_file(model).ok()?, &codes).ok()?.shape());
        self.front().ok()?.iter().find_map(shape_of)
    }

    pub fn front(&self) -> Result<Vec<Model>> {
        self.rows(FRONT)
    }

    /// Only an array's folder has any.
    pub fn bounded(&self) -> Result<Vec<Model>> {
        if self.path.join(BOUNDED).exists() { self.rows(BOUNDED) } else { Ok(Vec::new()) }
    }

    pub fn history(&self) -> Result<Vec<Milestone>> {
        self.rows(HISTORY)
    }

    /// None for anything but a text, and in a folder of format 1.
    pub(super) fn changes(&self, x: &Object) -> Vec<Change> {
        self.rows(edits::FILE).map(|rows| edits::changes(x, rows)).unwrap_or_default()
    }

    /// Whether every file that ratefront wrote here is still there.
    pub fn is_whole(&self) -> bool {
        self.summary().is_ok() && self.files().iter().all(|file| file.exists())
    }

    /// Every file that ratefront wrote here.
    pub fn files(&self) -> Vec<PathBuf> {
        folder::own_files(&self.path).into_iter().flatten().map(|name| self.path.join(name)).collect()
    }

    pub fn model_file(&self, model: &Model) -> Result<Vec<u8>> {
        let name = model_name(model);
        if !self.path.join(&name).exists() {
            return Err(self.incomplete("lacks a model"));
        }
        self.read(&name)
    }

    fn incomplete(&self, how: &str) -> Error {
        Error::Missing(format!("{} {how}; pull it without --front-only", shown_path(&self.path)))
    }

    pub(super) fn copies<'a>(&self, summary: &'a Summary) -> Result<&'a Copies> {
        summary.files.as_ref().ok_or_else(|| self.incomplete("has only the front"))
    }

    pub fn input_file(&self, summary: &Summary) -> Result<Vec<u8>> {
        self.read(&self.copies(summary)?.input)
    }

    /// A copy or a result, as an object that can be compared with the `input`.
    pub(super) fn alike(&self, name: &str, input: &Input, summary: &Summary) -> Result<Object> {
        let saved = FileBytes::read(&self.path.join(name), Some(summary.kind()))?;
        Ok(input.load_copy_alike(&saved, &self.copies(summary)?.reading, summary.settings.distortion)?)
    }
}
