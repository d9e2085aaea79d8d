//! What became of a picture, a field or a series, before it is put back on its grid.

use super::Estimate;
use super::audit::Misfit;
use crate::{Denoised, Verdict};
use ratefront_common::object::Object;

pub(super) struct Finding<T> {
    /// None leaves the input as it is.
    pub filtered: Option<T>,
    /// Why the audit left it.
    pub misfit: Option<Misfit>,
    /// In the user's units.
    pub sigma: f32,
    pub description: String,
    pub notes: Vec<String>,
}

impl<T> Finding<T> {
    pub fn clean(description: &str) -> Finding<T> {
        Finding {
            filtered: None,
            misfit: None,
            sigma: 0.0,
            description: description.into(),
            notes: Vec::new(),
        }
    }

    pub fn noisy(filtered: T, sigma: f32, description: String) -> Finding<T> {
        Finding { filtered: Some(filtered), sigma, description, ..Finding::clean("") }
    }

    pub fn map<U>(self, change: impl FnOnce(T) -> U) -> Finding<U> {
        let Finding { filtered, misfit, sigma, description, notes } = self;
        Finding { filtered: filtered.map(change), misfit, sigma, description, notes }
    }

    /// `object_of` makes the result of what was filtered.
    pub fn estimate(self, x: &Object, object_of: impl FnOnce(T) -> Object) -> Estimate {
        let verdict = match (&self.filtered, self.misfit) {
            (Some(_), _) => Verdict::Noisy,
            (None, Some(_)) => Verdict::Unstructured,
            (None, None) => Verdict::Clean,
        };
        let object = self.filtered.map_or_else(|| x.clone(), object_of);
        let denoised = Denoised { object, noise: self.sigma.into(), verdict };
        Estimate { description: self.description, notes: self.notes, ..denoised.into() }
    }
}

impl Finding<()> {
    /// The one that speaks for several parts: the first that was filtered, or else that failed its audit. It has the
    /// notes of all.
    pub fn foremost(mut parts: Vec<Finding<()>>) -> Finding<()> {
        let mut notes = Vec::new();
        for note in parts.iter_mut().flat_map(|part| std::mem::take(&mut part.notes)) {
            if !notes.contains(&note) {
                notes.push(note);
            }
        }
        let first = parts.into_iter().min_by_key(|part| (part.filtered.is_none(), part.misfit.is_none()));
        Finding { notes, ..first.unwrap_or(Finding::clean("")) }
    }
}

impl<T> From<Misfit> for Finding<T> {
    fn from(misfit: Misfit) -> Finding<T> {
        Finding { misfit: Some(misfit), ..Finding::clean(&misfit.description()) }
    }
}
