//! What was found, in plain words first and the paper's terms after. The closing lines and the report share these.

use std::path::Path;

use ratefront_denoise::three_figures;
use thousands::Separable;

use super::{Noise, Summary};
use crate::wording::{printable, rounded, shown_path};
use crate::{Model, Shape, Verdict};

/// How far the advice moves the strength.
const STRENGTH_STEP: f64 = 1.4;
/// A gain of less than this share is not worth a longer search.
const NEGLIGIBLE_GAIN: f64 = 0.001;

impl Noise {
    /// What noise was found.
    pub(crate) fn found(&self) -> String {
        if !self.description.is_empty() {
            return self.description.clone();
        }
        match (self.verdict, self.sigma, self.share) {
            (Verdict::Unstructured, ..) => {
                "The input is too short, or too random, to show structure that noise could be told from."
                    .into()
            }
            (Verdict::Clean, Some(sigma), _) => {
                format!("The input looks clean: its noise is about σ = {sigma:.2}.")
            }
            (Verdict::Clean, ..) => "The input looks clean.".into(),
            (_, Some(sigma), _) => format!("The noise is about σ = {sigma:.2}."),
            (_, _, Some(share)) if share < 1e-4 => "Under 0.01% of the input looks like noise.".into(),
            (_, _, share) => {
                format!("About {:.2}% of the input looks like noise.", 100.0 * share.unwrap_or(0.0))
            }
        }
    }

    /// With the units of the values after the σ in its description.
    pub(crate) fn in_units(mut self, units: Option<&str>) -> Noise {
        // A quantity with no dimension has the units "1".
        if let Some((sigma, units)) = self.sigma.zip(units.filter(|&units| units != "1")) {
            let level = format!("σ = {}", three_figures(sigma as f32));
            self.description = self.description.replacen(&level, &format!("{level} {}", printable(units)), 1);
        }
        self
    }

    /// What was done about it. A folder of format 1 may not say.
    fn done(&self, shape: Option<Shape>) -> Option<String> {
        let count = |changes: u64, what: &str| {
            format!("{} {what}{}", changes.separate_with_commas(), if changes == 1 { "" } else { "s" })
        };
        Some(match (self.changes?, shape) {
            (0, _) => "Nothing was changed.".into(),
            _ if self.sigma.is_some() => "That noise was filtered out.".into(),
            (changes, Some(Shape::Image(_))) => format!("Denoising changed {}.", count(changes, "pixel")),
            (changes, _) => format!("The repair made {}.", count(changes, "edit")),
        })
    }

    /// What was found, what was done about it, and the denoiser's `notes`.
    pub(crate) fn plainly(&self, shape: Option<Shape>, notes: &[String]) -> Vec<String> {
        [self.found()].into_iter().chain(self.done(shape)).chain(notes.iter().cloned()).collect()
    }

    /// What to try if the result looks wrong.
    pub(crate) fn advice(&self, shape: Option<Shape>, strength: Option<f64>) -> Option<String> {
        let now = strength.unwrap_or(1.0);
        let [less, more] = [now / STRENGTH_STEP, now * STRENGTH_STEP]
            .map(|it| if it < 0.3 { (1000.0 * it).round() / 1000.0 } else { (10.0 * it).round() / 10.0 });
        let (too_much, too_little) = match shape {
            _ if self.sigma.is_some() => ("detail was lost", "noise remains"),
            Some(Shape::Image(_)) => ("small marks were lost", "specks remain"),
            _ => ("good words were changed", "errors remain"),
        };
        match self.changes? {
            0 if self.verdict == Verdict::Unstructured => None,
            0 if strength.is_none() => Some("If it is noisy after all, add --strength 1.".into()),
            0 => Some(format!("If it is noisy after all, try --strength {more}.")),
            _ => Some(format!("If {too_much}, try --strength {less}; if {too_little}, --strength {more}.")),
        }
    }
}

impl Summary {
    /// A distortion, with its PSNR where that means something.
    pub(crate) fn shown(&self, distortion: f64) -> String {
        match self.decibels(distortion) {
            Some(decibels) => format!("{} ({decibels:.2} dB)", rounded(distortion)),
            None => rounded(distortion),
        }
    }

    pub(crate) fn described(&self, model: &Model) -> String {
        let unit = self.rate_unit();
        format!(
            "{} bits ({:.3} a {}) at distortion {}, under {}",
            model.rate_bits.round().separate_with_commas(),
            model.rate_bits / unit.count,
            unit.name,
            self.shown(model.distortion),
            printable(&model.code)
        )
    }

    /// What noise was found, and what was done about it.
    pub(crate) fn verdict(&self) -> Vec<String> {
        self.noise.iter().flat_map(|noise| noise.plainly(Some(self.shape), &self.denoising_notes)).collect()
    }

    pub(crate) fn advice(&self) -> Option<String> {
        self.noise.as_ref()?.advice(Some(self.shape), self.settings.strength)
    }

    /// What the curve shows, a sentence at a time.
    pub(crate) fn findings(&self) -> Vec<String> {
        let ending = if self.stop_reason.is_empty() { &self.state } else { &self.stop_reason };
        let mut lines = vec![format!(
            "The curve has {} {} after {:.1} s and {} evaluations; {}.",
            self.models.separate_with_commas(),
            if self.models == 1 { "model" } else { "models" },
            self.search_seconds,
            self.evaluations.separate_with_commas(),
            printable(ending)
        )];
        let opening = match self.noise.as_ref().map(|noise| noise.verdict) {
            Some(Verdict::Noisy) => "The MSS, where structure ends and noise begins,",
            Some(_) if self.array.is_some() => {
                "No noise was found, so the MSS marks no limit to what is real, and moves as the search goes on. It"
            }
            _ => "The MSS, the model with the least codelength,",
        };
        lines.extend(self.mss.iter().map(|mss| format!("{opening} takes {}.", self.described(&mss.model))));
        lines.extend(self.lossless.iter().map(|x| {
            format!("The input itself takes {} bits.", x.model.rate_bits.round().separate_with_commas())
        }));
        lines.extend(self.array.iter().map(|array| array.sentence()));
        if let Some(scores) = &self.reference {
            let distances = [
                ("input", scores.input_distortion),
                ("MSS", scores.mss_distortion),
                ("denoised", scores.denoised_distortion),
                ("best model in hindsight", scores.best_model.model.reference_distortion),
            ];
            let known: Vec<String> = distances
                .iter()
                .filter_map(|(name, distance)| Some(format!("{name} {}", self.shown((*distance)?))))
                .collect();
            lines.push(format!("Distortion from the reference: {}.", known.join(", ")));
        }
        lines.extend(self.notes.iter().filter(|note| !self.denoising_notes.contains(note)).cloned());
        // A search that has barely begun says nothing of what more time would buy.
        let recent_gain = self.recent_gain.filter(|_| !self.has_few_models());
        lines.extend(recent_gain.map(|gain| match gain < NEGLIGIBLE_GAIN {
            true => "The second half of the search hardly lowered the curve, so more time would buy little.".into(),
            false => format!(
                "The second half of the search lowered the curve by {:.1}%; twice the time would probably buy less than that again.",
                100.0 * gain
            ),
        }));
        lines
    }

    /// `going_on` is the command line that would continue the search.
    pub fn closing_lines(&self, folder: &Path, going_on: &str) -> String {
        let file = |name: &str| shown_path(&folder.join(name));
        let mut lines = self.verdict();
        if self.noise.is_some() {
            let denoised = file(&format!("denoised.{}", self.extension()));
            lines.push(format!(
                "The result is {denoised}, and {} shows it beside the input.",
                file("report.html")
            ));
            lines.extend(self.advice());
            lines.push(String::new());
        }
        lines.extend(self.findings());
        lines.push(format!("The curve is {}. To go on from it: {going_on}", file("front.csv")));
        lines.join("\n")
    }
}
