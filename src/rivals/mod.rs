//! Other codecs and denoisers, placed against a front.

mod catalogue;
mod denoisers;
mod encoders;
mod gaps;

use std::path::PathBuf;

use ratefront_common::distortion::Measure;
use ratefront_common::object::{Depth, ImageShape, Object};
use ratefront_formats::{Audience, FileBytes, FileError};
use ratefront_report::{NamedCurve, Table};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::outcome::{Contents, Inputs};
use crate::results::RIVALS;
use crate::wording::{one_line, shown_path};
use crate::{Error, Folder, Outcome, Result, Summary};
use catalogue::ENCODERS;
use gaps::Curve;

/// The blurs that are tried start from this σ, in pixels, and each is wider than the last by this factor.
const NARROWEST_BLUR: f64 = 0.3;
const BLUR_FACTOR: f64 = 1.12;
const BLURS: i32 = 22;
const OWN_MSS: &str = "ratefront, MSS";
const OWN_DENOISED: &str = "ratefront, denoised";

/// The codecs to compare a front with. The default is every installed encoder.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Rivals {
    /// What to call your own codec.
    pub name: String,
    /// Its files, each with the file that it decodes to.
    pub pairs: Vec<(PathBuf, PathBuf)>,
    /// More of its results, as bits and distortion.
    pub points: Vec<(f64, f64)>,
    /// Whether to leave the installed encoders out.
    pub only_own: bool,
}

impl Outcome {
    /// Places codecs, and with a reference denoisers, against the front. An outcome that was opened from a
    /// results folder also writes `rivals.json` there, and its report anew.
    pub fn compare(&self, rivals: &Rivals) -> Result<Comparison> {
        let folder = match &self.contents {
            Contents::Stored(stored) => Some(Folder::claim(&stored.path, &[])?),
            _ => None,
        };
        self.check_unchanged()?;
        let (inputs, _) = (self.inputs()?, self.estimates()?);
        let mut comparison = Comparison::default();
        let mut points = rivals.points.clone();
        for (bits, y) in self.read_pairs(&rivals.pairs)? {
            points.push((bits, distance(self, &inputs.x, &y)?));
        }
        if !points.is_empty() {
            comparison.add_codec(self, &rivals.name, points, true);
        }
        if !rivals.only_own {
            comparison.add_encoders(self, inputs);
        }
        if let Some(clean) = &inputs.clean {
            comparison.add_denoisers(self, clean)?;
        }
        if comparison.is_empty() {
            return Err(Error::Missing(
                "the encoders are for images and arrays, and the folder has no reference; give your own files with --pair".into(),
            ));
        }
        if let Some(mut folder) = folder {
            let mut draft = folder.draft(Audience::Everyone);
            draft.keep_the_rest();
            draft.write_json(RIVALS, &comparison)?;
            self.write_report(&mut draft, &comparison)?;
            draft.commit()?;
        }
        Ok(comparison)
    }

    /// The bits of each compressed file, and what it decodes to.
    fn read_pairs(&self, pairs: &[(PathBuf, PathBuf)]) -> Result<Vec<(f64, Object)>> {
        let input = self.inputs()?.input();
        let read = |(compressed, decoded): &(PathBuf, PathBuf)| {
            let unreadable = |cause: std::io::Error| FileError::Read {
                file: shown_path(compressed),
                source: cause.into(),
            };
            let bytes = std::fs::metadata(compressed).map_err(unreadable)?.len();
            let decoded = FileBytes::read(decoded, Some(self.summary.kind()))?;
            Ok((8.0 * bytes as f64, input.load_decoded(&decoded, self.summary.settings.distortion)?))
        };
        pairs.iter().map(read).collect()
    }
}

#[derive(Serialize, Deserialize)]
struct Codec {
    name: String,
    /// How far the front lies above it, under Euclidean distortion.
    gap_db: Option<f64>,
    /// How many more bits it needs than the front, at equal distortion.
    bd_rate_percent: Option<f64>,
    container_counted: bool,
    /// Bits and distortion.
    points: Vec<(f64, f64)>,
}

#[derive(Serialize, Deserialize)]
struct Denoiser {
    name: String,
    reference_distortion: f64,
    tuned_on_reference: bool,
}

#[derive(Serialize, Deserialize)]
struct Skipped {
    name: String,
    reason: String,
}

/// What `rivals.json` holds.
#[derive(Serialize, Deserialize)]
pub struct Comparison {
    format_version: u32,
    codecs: Vec<Codec>,
    denoisers: Vec<Denoiser>,
    not_run: Vec<Skipped>,
}

impl Default for Comparison {
    fn default() -> Comparison {
        Comparison { format_version: 1, codecs: Vec::new(), denoisers: Vec::new(), not_run: Vec::new() }
    }
}

fn distance(outcome: &Outcome, from: &Object, to: &Object) -> Result<f64> {
    let measure = outcome.summary.settings.distortion;
    Ok(measure.shown_between(from, to)?)
}

impl Comparison {
    fn add_codec(&mut self, outcome: &Outcome, name: &str, points: Vec<(f64, f64)>, container_counted: bool) {
        let (shape, measure, points) =
            (outcome.summary.shape, outcome.summary.settings.distortion, gaps::undominated(points));
        let is_euclidean = measure == Measure::Euclidean;
        // Any quality that falls with the distortion serves for the BD-rate.
        let quality = |(bits, distortion): (f64, f64)| {
            (
                bits,
                if is_euclidean {
                    outcome.summary.rate_unit().decibels(shape, distortion)
                } else {
                    -distortion
                },
            )
        };
        let front =
            Curve::new(outcome.models.iter().map(|model| quality((model.rate_bits, model.distortion))));
        let rival = Curve::new(points.iter().copied().map(quality));
        let lossless = outcome
            .models
            .last()
            .zip(points.last())
            .filter(|(model, point)| model.distortion == 0.0 && point.1 == 0.0);
        let extra_rate =
            front.extra_rate_of(&rival).or(lossless.map(|(model, point)| point.0 / model.rate_bits - 1.0));
        let pixels = shape.image().map_or(shape.symbols(), ImageShape::pixels) as f64;
        let gap_db = front.decibels_above(&rival, pixels).filter(|_| is_euclidean);
        self.codecs.push(Codec {
            name: name.into(),
            gap_db,
            bd_rate_percent: extra_rate.map(|share| 100.0 * share),
            container_counted,
            points,
        });
    }

    /// Sweeps the installed encoders. With a reference, the best of JPEG 2000 also counts as a denoiser.
    fn add_encoders(&mut self, outcome: &Outcome, inputs: &Inputs) {
        let score = |y: &Object| {
            Ok((
                distance(outcome, &inputs.x, y)?,
                inputs.clean.as_ref().map(|clean| distance(outcome, clean, y)).transpose()?,
            ))
        };
        for encoder in ENCODERS.iter().filter(|encoder| encoder.is_for(&inputs.x)) {
            let swept = match encoder.is_installed() {
                true => encoder.sweep(&inputs.x, score),
                false => Err(anyhow::anyhow!("{}", encoder.absence())),
            };
            match swept {
                Ok(points) => {
                    let closest = points
                        .iter()
                        .filter_map(|(_, (_, from_clean))| *from_clean)
                        .reduce(f64::min)
                        .filter(|_| encoder.name == "JPEG 2000");
                    self.denoisers.extend(closest.map(|closest| Denoiser {
                        name: "JPEG 2000, best in hindsight".into(),
                        reference_distortion: closest,
                        tuned_on_reference: true,
                    }));
                    self.add_codec(
                        outcome,
                        encoder.name,
                        points.into_iter().map(|(bits, (distortion, _))| (bits, distortion)).collect(),
                        false,
                    );
                }
                Err(error) => {
                    self.not_run.push(Skipped { name: encoder.name.into(), reason: one_line(error.as_ref()) })
                }
            }
        }
    }

    fn add_denoisers(&mut self, outcome: &Outcome, clean: &Object) -> Result<()> {
        let (x, estimates) = (outcome.input()?, outcome.estimates()?);
        let mut add = |name: String, y: &Object, tuned_on_reference| {
            self.denoisers.push(Denoiser {
                name,
                reference_distortion: distance(outcome, clean, y)?,
                tuned_on_reference,
            });
            Ok::<_, Error>(())
        };
        [("input", x), (OWN_MSS, &estimates.mss), (OWN_DENOISED, &estimates.denoised)]
            .into_iter()
            .try_for_each(|(name, y)| add(name.into(), y, false))?;
        if let Some(image) = x.shape().image() {
            match image.depth {
                Depth::Bilevel => add("neighbour vote".into(), &denoisers::neighbour_vote(x, image)?, false)?,
                _ => add("BayesShrink".into(), &denoisers::bayes_shrink(x, image)?, false)?,
            }
            let try_blur = |step: i32| {
                let sigma = NARROWEST_BLUR * BLUR_FACTOR.powi(step);
                Ok((distance(outcome, clean, &denoisers::gaussian_blur(x, image, sigma)?)?, sigma))
            };
            let blurs: Vec<(f64, f64)> = (0..BLURS).into_par_iter().map(try_blur).collect::<Result<_>>()?;
            let best = blurs.into_iter().min_by(|left, right| left.0.total_cmp(&right.0));
            self.denoisers.extend(best.map(|(distance, sigma)| Denoiser {
                name: format!("Gaussian blur, σ = {sigma:.2}"),
                reference_distortion: distance,
                tuned_on_reference: true,
            }));
        }
        self.sort_denoisers();
        Ok(())
    }

    fn sort_denoisers(&mut self) {
        self.denoisers
            .sort_by(|left, right| left.reference_distortion.total_cmp(&right.reference_distortion));
    }

    /// The same rivals, placed against a later `outcome` of the same input.
    pub(crate) fn against(mut self, outcome: &Outcome) -> Comparison {
        for Codec { name, points, container_counted, .. } in std::mem::take(&mut self.codecs) {
            self.add_codec(outcome, &name, points, container_counted);
        }
        for denoiser in &mut self.denoisers {
            let now = outcome.summary.reference.as_ref().and_then(|scores| match &denoiser.name[..] {
                OWN_MSS => scores.mss_distortion,
                OWN_DENOISED => scores.denoised_distortion,
                _ => None,
            });
            denoiser.reference_distortion = now.unwrap_or(denoiser.reference_distortion);
        }
        self.sort_denoisers();
        self
    }

    fn is_empty(&self) -> bool {
        self.codecs.is_empty() && self.denoisers.is_empty() && self.not_run.is_empty()
    }

    pub(crate) fn curves(&self) -> Vec<NamedCurve> {
        self.codecs
            .iter()
            .map(|codec| NamedCurve { name: codec.name.clone(), points: codec.points.clone() })
            .collect()
    }

    /// Those that have any rows.
    pub fn tables(&self, summary: &Summary) -> Vec<Table> {
        let codec = |codec: &Codec| {
            let gap = codec.gap_db.map_or("–".into(), |gap| format!("{gap:+.2} dB"));
            let extra = codec.bd_rate_percent.map_or("–".into(), |percent| format!("{percent:+.1}%"));
            vec![
                codec.name.clone(),
                gap,
                extra,
                if codec.container_counted { "counted" } else { "not counted" }.into(),
            ]
        };
        let denoiser = |it: &Denoiser| {
            vec![
                it.name.clone(),
                summary.shown(it.reference_distortion),
                if it.tuned_on_reference { "yes" } else { "no" }.into(),
            ]
        };
        let tables: [(&[&str], Vec<Vec<String>>); 3] = [
            (
                &["Codec", "Front above it", "Its extra bits (BD-rate)", "Container bytes"],
                self.codecs.iter().map(codec).collect(),
            ),
            (
                &["Denoiser", "Distortion from the reference", "Tuned on the clean object"],
                self.denoisers.iter().map(denoiser).collect(),
            ),
            (
                &["Not run", "Why"],
                self.not_run
                    .iter()
                    .map(|skipped| vec![skipped.name.clone(), skipped.reason.clone()])
                    .collect(),
            ),
        ];
        let filled = tables.into_iter().filter(|(_, rows)| !rows.is_empty());
        filled
            .map(|(heads, rows)| Table { heads: heads.iter().map(|&head| head.into()).collect(), rows })
            .collect()
    }
}
