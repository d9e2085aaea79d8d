//! Other codecs and denoisers, placed against a front.

mod denoisers;
mod encoders;
mod gaps;

use anyhow::Result;
use ratefront_common::distortion::{Measure, psnr};
use ratefront_common::object::{Depth, ImageShape, Object};
use ratefront_coordinator::report::{RivalCurve, Table};
use rayon::prelude::*;
use serde::Serialize;

use crate::results::{Results, Scene, Summary};
use encoders::ENCODERS;
use gaps::Curve;

/// The blurs that are tried: from this width, each this many times the last, this many in all.
const BLURS: (f64, f64, i32) = (0.3, 1.12, 22);

#[derive(Serialize)]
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

#[derive(Serialize)]
struct Denoiser {
    name: String,
    reference_distortion: f64,
    tuned_on_reference: bool,
}

#[derive(Serialize)]
struct Absentee {
    name: &'static str,
    reason: String,
}

#[derive(Serialize)]
pub struct Comparison {
    format_version: u32,
    codecs: Vec<Codec>,
    denoisers: Vec<Denoiser>,
    not_run: Vec<Absentee>,
}

impl Default for Comparison {
    fn default() -> Comparison {
        Comparison { format_version: 1, codecs: Vec::new(), denoisers: Vec::new(), not_run: Vec::new() }
    }
}

fn distance(results: &Results, from: &Object, to: &Object) -> Result<f64> {
    let measure = results.summary.settings.distortion;
    Ok(measure.shown(measure.between(from, to)?))
}

impl Comparison {
    /// Adds the user's own codec, from the bits of each file and what it decodes to.
    pub fn add_own(
        &mut self,
        results: &Results,
        scene: &Scene,
        name: &str,
        files: &[(f64, Object)],
    ) -> Result<()> {
        let points = files
            .iter()
            .map(|(bits, y)| Ok((*bits, distance(results, &scene.x, y)?)))
            .collect::<Result<_>>()?;
        self.add_codec(results, name, points, true);
        Ok(())
    }

    fn add_codec(&mut self, results: &Results, name: &str, points: Vec<(f64, f64)>, container_counted: bool) {
        let (shape, measure, points) =
            (results.summary.shape, results.summary.settings.distortion, gaps::undominated(points));
        let is_euclidean = measure == Measure::Euclidean;
        // Any quality that falls with the distortion serves for the BD-rate.
        let quality = |(bits, distortion): (f64, f64)| {
            (bits, if is_euclidean { psnr(shape, distortion * distortion) } else { -distortion })
        };
        let front =
            Curve::new(results.models.iter().map(|model| quality((model.rate_bits, model.distortion))));
        let rival = Curve::new(points.iter().copied().map(quality));
        let lossless = results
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
    pub fn add_encoders(&mut self, results: &Results, scene: &Scene, image: ImageShape) {
        let score = |y: &Object| {
            Ok((
                distance(results, &scene.x, y)?,
                scene.clean.as_ref().map(|clean| distance(results, clean, y)).transpose()?,
            ))
        };
        for encoder in &ENCODERS {
            let swept = match encoder.is_installed() {
                true => encoder.sweep(&scene.x, image, score),
                false => Err(anyhow::anyhow!("{} were not found", encoder.programs.join(" and "))),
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
                        results,
                        encoder.name,
                        points.into_iter().map(|(bits, (distortion, _))| (bits, distortion)).collect(),
                        false,
                    );
                }
                Err(error) => self
                    .not_run
                    .push(Absentee { name: encoder.name, reason: crate::terminal::one_line(&error) }),
            }
        }
    }

    pub fn add_denoisers(&mut self, results: &Results, scene: &Scene, clean: &Object) -> Result<()> {
        let x = &*scene.x;
        let mut add = |name: String, y: &Object, tuned_on_reference| {
            self.denoisers.push(Denoiser {
                name,
                reference_distortion: distance(results, clean, y)?,
                tuned_on_reference,
            });
            anyhow::Ok(())
        };
        [("input", x), ("ratefront, MSS", &scene.mss), ("ratefront, denoised", &scene.denoised)]
            .into_iter()
            .try_for_each(|(name, y)| add(name.into(), y, false))?;
        if let Some(image) = x.shape().image() {
            match image.depth {
                Depth::Bilevel => add("neighbour vote".into(), &denoisers::neighbour_vote(x, image)?, false)?,
                _ => add("BayesShrink".into(), &denoisers::bayes_shrink(x, image)?, false)?,
            }
            let try_blur = |step: i32| {
                let sigma = BLURS.0 * BLURS.1.powi(step);
                Ok((distance(results, clean, &denoisers::gaussian_blur(x, image, sigma)?)?, sigma))
            };
            let blurs: Vec<(f64, f64)> = (0..BLURS.2).into_par_iter().map(try_blur).collect::<Result<_>>()?;
            let best = blurs.into_iter().min_by(|left, right| left.0.total_cmp(&right.0));
            self.denoisers.extend(best.map(|(distance, sigma)| Denoiser {
                name: format!("Gaussian blur, σ = {sigma:.2}"),
                reference_distortion: distance,
                tuned_on_reference: true,
            }));
        }
        self.denoisers
            .sort_by(|left, right| left.reference_distortion.total_cmp(&right.reference_distortion));
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.codecs.is_empty() && self.denoisers.is_empty() && self.not_run.is_empty()
    }

    pub fn curves(&self) -> Vec<RivalCurve> {
        self.codecs
            .iter()
            .map(|codec| RivalCurve { name: codec.name.clone(), points: codec.points.clone() })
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
                    .map(|absentee| vec![absentee.name.into(), absentee.reason.clone()])
                    .collect(),
            ),
        ];
        let filled = tables.into_iter().filter(|(_, rows)| !rows.is_empty());
        filled
            .map(|(heads, rows)| Table { heads: heads.iter().map(|&head| head.into()).collect(), rows })
            .collect()
    }
}
