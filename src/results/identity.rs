//! What two searches must share for their fronts to be one curve: the files, and the settings that shape results.

use std::collections::BTreeSet;

use ratefront_common::problem::CodeName;
use ratefront_proto::{transfer, v1};
use serde::Serialize;

use super::{Digests, Stored, listed, noise_choice};
use crate::{Measure, NoiseChoice, Outcome, Result, Shape};

/// A folder that records no noise model is older than these codes, so its search could not choose them.
const CODES_SINCE_NOISE_MODELS: [&str; 2] = ["glyph", "trellis"];

impl Digests {
    /// For a folder whose summary has none, from its copies.
    fn of_copies(stored: &Stored, outcome: &Outcome) -> Result<Digests> {
        let (inputs, summary) = (outcome.inputs()?, &outcome.summary);
        let mut blobs = vec![listed(v1::Role::Input, "", &inputs.x.pack())];
        if !inputs.side.is_empty() {
            blobs.push(listed(v1::Role::Side, "", &inputs.x.shape().pack(inputs.side.symbols())));
        }
        blobs.extend(inputs.clean.iter().map(|clean| listed(v1::Role::Reference, "", &clean.pack())));
        if let Some(copies) = &summary.files {
            for name in [&copies.input].into_iter().chain(&copies.side).chain(&copies.reference) {
                blobs.push(listed(v1::Role::Attachment, name, &stored.read(name)?));
            }
        }
        Ok(Digests::of(&inputs.x.array().map(|form| form.header()).unwrap_or_default(), &blobs))
    }
}

/// The budget, the seed and the islands are no part of it. What is None was not recorded.
#[derive(Serialize)]
pub(crate) struct Identity {
    /// None for a folder that has only a front, and from before digests were recorded.
    pub digests: Option<Digests>,
    shape: Shape,
    distortion: Measure,
    codes: BTreeSet<String>,
    automatic_codes: Option<bool>,
    is_papers_search: bool,
    noise: Option<NoiseChoice>,
    strength: Option<f64>,
}

fn names(codes: &[CodeName]) -> BTreeSet<String> {
    codes.iter().map(|code| code.name.clone()).collect()
}

/// An array counts by its length, as in the fingerprints that batches have stored. Its digest covers the rest.
fn recorded_shape(shape: Shape) -> Shape {
    match shape {
        Shape::Array(_) => Shape::Bytes { length: shape.symbols() as u32 },
        Shape::Image(_) | Shape::Text { .. } | Shape::Bytes { .. } => shape,
    }
}

impl Identity {
    pub fn new(digests: Digests, shape: Shape, settings: &v1::Settings, codes: &[CodeName]) -> Identity {
        Identity {
            digests: Some(digests),
            shape: recorded_shape(shape),
            distortion: settings.measure(shape),
            codes: names(codes),
            automatic_codes: Some(settings.codes.is_empty()),
            is_papers_search: settings.is_papers_search(),
            noise: Some(noise_choice(settings)),
            strength: settings.strength,
        }
    }

    /// Of the search that gave `outcome`.
    pub fn of(outcome: &Outcome) -> Result<Identity> {
        let summary = &outcome.summary;
        let (settings, stored) =
            (&summary.settings, outcome.stored().ok().filter(|_| summary.files.is_some()));
        Ok(Identity {
            digests: match &summary.digests {
                None => stored.map(|stored| Digests::of_copies(stored, outcome)).transpose()?,
                recorded => recorded.clone(),
            },
            shape: recorded_shape(summary.shape),
            distortion: settings.distortion,
            codes: names(&settings.codes),
            automatic_codes: settings.automatic_codes,
            is_papers_search: settings.search == "paper",
            noise: settings.noise,
            strength: settings.strength,
        })
    }

    pub fn fingerprint(&self) -> String {
        transfer::hash(serde_json::json!(self).to_string().as_bytes())
    }

    fn has_codes_of(&self, earlier: &Identity) -> bool {
        let mut known_then = self.codes.clone();
        known_then.retain(|name| earlier.noise.is_some() || !CODES_SINCE_NOISE_MODELS.contains(&&name[..]));
        let is_automatic = |identity: &Identity| identity.automatic_codes == Some(true);
        // Which codes suit an input changes from release to release.
        self.codes == earlier.codes
            || is_automatic(self) && (is_automatic(earlier) || known_then == earlier.codes)
    }

    /// What the `earlier` results are of, if they cannot be joined with this search's.
    pub fn difference(&self, earlier: &Identity) -> Option<&'static str> {
        let Some((own, other)) = self.digests.as_ref().zip(earlier.digests.as_ref()) else {
            return Some("another experiment");
        };
        let differences = [
            (
                own.input != other.input || self.shape != earlier.shape,
                "another input, or another reading of it",
            ),
            (own.side != other.side, "a search with other side information"),
            (own.reference != other.reference, "a search with another reference"),
            (self.distortion != earlier.distortion, "a search under another distortion"),
            (self.is_papers_search != earlier.is_papers_search, "another kind of search"),
            (!self.has_codes_of(earlier), "a search under other codes"),
            (self.noise.zip(earlier.noise).is_some_and(|(own, other)| own != other), "another noise model"),
            (self.strength != earlier.strength, "another strength"),
        ];
        differences.into_iter().find(|(differs, _)| *differs).map(|(_, what)| what)
    }
}
