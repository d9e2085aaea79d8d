//! Joins new results with a folder's earlier ones of the same input and settings.
//!
//! The front keeps each model that none of either search dominates. The MSS and the denoised object come together from
//! one search, the better one.

use std::collections::HashMap;

use ratefront_common::candidate::Id;
use ratefront_common::container::Container;
use ratefront_common::front::{Frame, Front, Member, RateGrid, dominated_area};
use ratefront_common::simplify;
use ratefront_common::units::{Distortion, Rate, TradeOff};

use super::summary::EarlierSearch;
use super::{Draft, Milestone, RIVALS, Stored, model_name};
use crate::{Comparison, Measure, Model, Object, Outcome, Result};

/// A row as a front ranks it. Non-negative floats sort as their bit patterns do.
#[derive(Clone)]
struct Ranked(TradeOff);

impl Ranked {
    fn of(model: &Model) -> Ranked {
        Ranked(TradeOff {
            rate: Rate::from_bits(model.rate_bits),
            distortion: Distortion(model.distortion.to_bits()),
        })
    }
}

impl Member for Ranked {
    fn trade_off(&self) -> TradeOff {
        self.0
    }

    fn id(&self) -> Id {
        Id(0)
    }
}

/// Whether `later` has all that a search which had found `earlier` would still keep.
fn supersedes(later: &[Model], earlier: &[Model]) -> bool {
    let mut front = Front::new(RateGrid::Coarse);
    later.iter().for_each(|model| _ = front.insert(&Ranked::of(model)));
    earlier.iter().all(|model| !front.admits(Ranked::of(model).0, Id::LAST))
}

/// By rising rate, the models whose `error` is less than that of every shorter one. Of equals, the first stays.
fn undominated<'a>(models: impl Iterator<Item = &'a Model>, error: fn(&Model) -> f64) -> Vec<Model> {
    let mut models: Vec<Model> = models.cloned().collect();
    models.sort_by(|left, right| {
        left.rate_bits.total_cmp(&right.rate_bits).then(error(left).total_cmp(&error(right)))
    });
    models.dedup_by(|longer, shorter| error(longer) >= error(shorter));
    models
}

/// A table's rectangle counts each column in its own steps, and its rows count them all in the user's units.
fn has_one_scale(x: &Object) -> bool {
    x.array().is_none_or(|form| form.grids().len() == 1)
}

/// As [`Frame::hypervolume`], from the rows.
fn hypervolume(models: &[Model], x: &Object, measure: Measure) -> Result<f64> {
    let corner = Frame::of(x, measure).corner();
    let top = match x.array() {
        Some(_) => measure.shown_between(x, &simplify::flat(x, measure))?.max(f64::MIN_POSITIVE),
        None => measure.shown(corner.distortion),
    };
    Ok(dominated_area(
        models.iter().map(|model| (model.rate_bits / corner.rate.bits(), model.distortion / top)),
    ))
}

impl Outcome {
    /// Writes the join of this outcome and the `earlier` one. What it gives reads its files from the draft.
    pub(super) fn write_joined(&self, earlier: &Outcome, draft: &mut Draft) -> Result<Outcome> {
        let better = if earlier.has_better_estimate_than(self) { earlier } else { self };
        let searches = self.summary.searches_before(&earlier.summary);
        let mut joined =
            Outcome::in_folder(Stored::at(&draft.path()), self.summary.clone(), self.codes.clone());
        (joined.models, joined.bounded) =
            match searches.is_empty() && supersedes(&self.models, &earlier.models) {
                // A later state of the same experiment gives the same rows as it would in an empty folder.
                true => (self.models.clone(), self.bounded.clone()),
                false => self.joined_fronts(earlier),
            };
        joined.summary.take_estimate_of(&better.summary);
        joined.summary.hypervolume = match (joined.models == self.models, joined.models == earlier.models) {
            (true, _) => self.summary.hypervolume,
            (_, true) => earlier.summary.hypervolume,
            _ if better.has_files() && has_one_scale(better.input()?) => {
                hypervolume(&joined.models, better.input()?, self.summary.settings.distortion)?
            }
            // The rows cannot be placed in the rectangle, so only this much is known.
            _ => self.summary.hypervolume.max(earlier.summary.hypervolume),
        };
        joined.history = self.joined_history(earlier, &searches, &joined);
        joined.summary.describe_join(
            &earlier.summary,
            searches,
            &joined.models,
            joined.models != self.models,
        );
        joined.write_tables(draft)?;
        if !self.has_files() {
            draft.keep_the_rest();
            return Ok(joined);
        }

        better.write_objects(draft)?;
        let own: HashMap<&str, &Model> = self.all_models().map(|model| (&model.id[..], model)).collect();
        for model in joined.all_models() {
            let holder = if own.contains_key(&model.id[..]) { self } else { earlier };
            draft.write(&model_name(model), &holder.model_file(model)?)?;
        }
        let comparison = [earlier, self].into_iter().find_map(Outcome::stored_comparison);
        let comparison = comparison.map(|comparison| comparison.against(&joined));
        comparison.iter().try_for_each(|comparison| draft.write_json(RIVALS, comparison))?;
        if joined.noise().is_some() {
            (joined.inputs, joined.estimates) =
                (better.inputs()?.clone().into(), better.estimates()?.clone().into());
            joined.write_report(draft, &comparison.unwrap_or_default())?;
        }
        Ok(joined)
    }

    fn has_files(&self) -> bool {
        self.summary.files.is_some()
    }

    fn has_better_estimate_than(&self, later: &Outcome) -> bool {
        let is_better = self.summary.rank() > later.summary.rank();
        match (self.has_files(), later.has_files()) {
            (true, true) => {
                is_better
                    && self.estimates().is_ok()
                    && self.object_files().iter().all(|(_, path)| path.exists())
            }
            (false, false) => is_better,
            (has_files, _) => has_files,
        }
    }

    fn joined_fronts(&self, earlier: &Outcome) -> (Vec<Model>, Vec<Model>) {
        let own: HashMap<&str, &Model> = self.all_models().map(|model| (&model.id[..], model)).collect();
        let is_sound = |model: &&Model| match own.get(&model.id[..]) {
            // An id counts a code by its place in the experiment's list, so under two lists it can name two models.
            Some(namesake) => namesake.code == model.code,
            None if self.has_files() => {
                earlier.model_file(model).is_ok_and(|file| Container::parse(&file, &self.codes).is_ok())
            }
            None => true,
        };
        let join = |own: &[Model], other: &[Model], error| {
            undominated(own.iter().chain(other.iter().filter(is_sound)), error)
        };
        (
            join(&self.models, &earlier.models, |model| model.distortion),
            join(&self.bounded, &earlier.bounded, |model| model.max_error.unwrap_or(f64::INFINITY)),
        )
    }

    /// The earlier `searches` and then this one, as if one had gone on from the other.
    fn joined_history(
        &self,
        earlier: &Outcome,
        searches: &[EarlierSearch],
        joined: &Outcome,
    ) -> Vec<Milestone> {
        if searches.is_empty() {
            return self.history.clone();
        }
        let seconds: f64 = searches.iter().map(|search| search.search_seconds).sum();
        let evaluations: u64 = searches.iter().map(|search| search.evaluations).sum();
        let is_before = |milestone: &&Milestone| {
            self.summary.id != earlier.summary.id || milestone.evaluations <= evaluations
        };
        let mut history: Vec<Milestone> = earlier.history.iter().filter(is_before).copied().collect();
        let reached = history.last().map_or(0.0, |milestone| milestone.hypervolume);
        let later = |own: &Milestone| Milestone {
            seconds: seconds + own.seconds,
            evaluations: evaluations + own.evaluations,
            ..*own
        };
        let Some((last, before)) = self.history.split_last() else { return history };
        history.extend(before.iter().filter(|milestone| milestone.hypervolume > reached).map(later));
        let (models, hypervolume) = (joined.models.len() as u64, joined.summary.hypervolume);
        history.push(Milestone { models, hypervolume, ..later(last) });
        history
    }

    fn stored_comparison(&self) -> Option<Comparison> {
        serde_json::from_slice(&self.stored().ok()?.read(RIVALS).ok()?).ok()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::Search;

    fn model((rate, distortion): (u8, u8)) -> Model {
        Model {
            id: format!("m{rate}x{distortion}"),
            code: "bwt".into(),
            rate_bits: rate.into(),
            distortion: distortion.into(),
            codelength_bits: 0.0,
            reference_distortion: None,
            max_error: None,
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn a_join_matches_or_beats_every_model_and_holds_none_that_is_dominated(
            points in proptest::collection::vec((0u8..20, 0u8..20), 0..30),
        ) {
            let models: Vec<Model> = points.into_iter().map(model).collect();
            let front = undominated(models.iter(), |model| model.distortion);
            let covers = |kept: &Model, model: &Model| kept.rate_bits <= model.rate_bits && kept.distortion <= model.distortion;
            prop_assert!(models.iter().all(|model| front.iter().any(|kept| covers(kept, model))));
            prop_assert!(front.windows(2).all(|pair| !covers(&pair[0], &pair[1]) && !covers(&pair[1], &pair[0])));
            prop_assert!(supersedes(&front, &models));
            prop_assert!(front.is_empty() || !supersedes(&front[1..], &models));
        }
    }

    #[test]
    fn the_rows_give_the_hypervolume_that_the_coordinator_does() {
        for name in ["cross-noisy.png", "cat.png", "field.npy"] {
            let input = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/data").join(name);
            let outcome =
                Search::of_file(input).evaluations(100).lockstep().islands(1).seed(1).run().unwrap();
            let (summary, x) = (outcome.summary(), outcome.input().unwrap());
            let from_rows = hypervolume(outcome.front(), x, summary.settings.distortion).unwrap();
            assert!((from_rows - summary.hypervolume).abs() < 1e-9, "{name}: {from_rows}");
        }
    }
}
