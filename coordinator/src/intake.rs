//! Turns an upload into an experiment, or says what is wrong with it.

use std::sync::Arc;

use bytes::Bytes;
use rand::seq::IndexedRandom;
use ratefront_common::candidate::Part;
use ratefront_common::code_list::CodeList;
use ratefront_common::container::Container;
use ratefront_common::distortion::Measure;
use ratefront_common::object::MAX_SIDE_LENGTH;
use ratefront_common::problem::{Axes, CodeName, MOST_CODES, Problem};
use ratefront_proto::{MAX_NAME_LENGTH, convert, transfer, v1};
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use crate::experiment::Experiment;
use crate::store::Blobs;
use crate::verify::{AnyError, Scorer};

/// Each lockstep island's pool lives in the coordinator.
const MAX_LOCKSTEP_ISLANDS: u32 = 1024;
/// Without the letters that look like digits, or that would spell words.
const ID_ALPHABET: &[u8] = b"bcdfghjkmnpqrstvwxz";
const ID_LENGTH: usize = 8;

pub(crate) struct Upload {
    pub header: v1::StartHeader,
    /// Only their roles and names are filled in.
    pub blobs: Vec<(v1::Blob, Bytes)>,
}

pub(crate) struct Admitted {
    pub experiment: Experiment,
    pub scorer: Scorer,
    pub blobs: Blobs,
}

/// An `.rf` file to start from.
struct ModelFile<'a> {
    name: &'a str,
    container: Container<'a>,
}

fn refusal(model: &str, cause: impl std::fmt::Display) -> AnyError {
    format!("cannot start from the model {model:?}: {cause}").into()
}

impl Upload {
    fn all(&self, role: v1::Role) -> impl Iterator<Item = &(v1::Blob, Bytes)> {
        self.blobs.iter().filter(move |(blob, _)| blob.role() == role)
    }

    fn models(&self, list: &CodeList) -> Result<Vec<ModelFile<'_>>, AnyError> {
        let mut models = Vec::new();
        for (blob, file) in self.all(v1::Role::Model) {
            let container = Container::parse(file, list).map_err(|error| refusal(&blob.name, error))?;
            models.push(ModelFile { name: &blob.name, container });
        }
        Ok(models)
    }

    fn only(&self, role: v1::Role) -> Result<Option<&[u8]>, AnyError> {
        match self.all(role).collect::<Vec<_>>()[..] {
            [] => Ok(None),
            [(_, bytes)] => Ok(Some(bytes)),
            _ => Err(format!("an experiment takes one blob of {}", role.as_str_name()).into()),
        }
    }
}

pub(crate) fn check_budget(budget: v1::Budget) -> Result<(), &'static str> {
    (budget.seconds.is_finite() && budget.seconds >= 0.0)
        .then_some(())
        .ok_or("a budget's seconds must be 0 or more")
}

fn check(name: &str, settings: &v1::Settings) -> Result<(), AnyError> {
    check_budget(settings.budget.unwrap_or_default())?;
    let is_known = v1::Distortion::try_from(settings.distortion).is_ok()
        && v1::Search::try_from(settings.search).is_ok()
        && v1::Topology::try_from(settings.topology).is_ok()
        && v1::Emigrants::try_from(settings.emigrants).is_ok()
        && v1::Replacement::try_from(settings.replacement).is_ok();
    let complaint = if !is_known {
        "a setting has a value that this coordinator does not know; upgrade it".into()
    } else if name.chars().count() > MAX_NAME_LENGTH {
        format!("an experiment's name has at most {MAX_NAME_LENGTH} characters")
    } else if settings.lockstep && !(1..=MAX_LOCKSTEP_ISLANDS).contains(&settings.islands) {
        format!("lockstep needs a number of islands, from 1 to {MAX_LOCKSTEP_ISLANDS}")
    } else if settings.lockstep && settings.replacement() != v1::Replacement::Dominated {
        "in lockstep, migrants replace only what they dominate".into()
    } else {
        return Ok(());
    };
    Err(complaint.into())
}

/// Primes the codes and scores the seeds, which may take seconds.
pub(crate) fn admit(upload: Upload, list: &CodeList) -> Result<Admitted, AnyError> {
    let mut settings = upload.header.settings.clone().unwrap_or_default();
    check(&upload.header.name, &settings)?;
    let input = upload.only(v1::Role::Input)?.ok_or("an experiment needs an input")?;
    let (x, side) = convert::objects(
        convert::shape(upload.header.shape, &upload.header.array)?,
        &upload.header.array,
        input,
        upload.only(v1::Role::Side)?.unwrap_or_default(),
    )?;
    if side.symbols().len() > MAX_SIDE_LENGTH as usize {
        return Err("the side information is past the limit of 32 MiB".into());
    }
    if settings.distortion() == v1::Distortion::Unspecified {
        settings.set_distortion(Measure::usual_for(x.shape()).into());
    }
    let (shape, measure) = (x.shape(), settings.measure(x.shape()));
    let mut axes = Axes::choose(&settings.codes, settings.is_papers_search(), (&x, &side), measure, list)?;
    let models = upload.models(list)?;
    add_versions_in(&models, &mut axes.codes);
    let codes = axes.codes.iter().cloned().map(Into::into).collect();
    let scorer = Scorer::new(Problem::new(x, side, axes, list)?, upload.only(v1::Role::Reference)?)?;

    let mut seeds = Vec::new();
    for (blob, bytes) in upload.all(v1::Role::Include) {
        seeds.extend(
            described(&scorer, bytes).map_err(|error| format!("cannot include {:?}: {error}", blob.name))?,
        );
    }
    seeds.extend(unpacked(&scorer, models)?);

    let mut listed = Vec::new();
    let mut blobs = Blobs { pieces: Blobs::pieces_of(scorer.problem.x()), whole: Vec::new() };
    for (blob, bytes) in upload.blobs.into_iter().filter(|(blob, _)| blob.role() != v1::Role::Model) {
        let blob = v1::Blob { hash: transfer::hash(&bytes), size: bytes.len() as u64, ..blob };
        if blob.role() != v1::Role::Input || blobs.pieces.is_empty() {
            blobs.whole.push((blob.hash.clone(), bytes));
        }
        listed.push(blob);
    }
    let id = (0..ID_LENGTH)
        .filter_map(|_| ID_ALPHABET.choose(&mut rand::rng()))
        .map(|&letter| char::from(letter))
        .collect();
    let definition = v1::Definition {
        id,
        name: upload.header.name,
        settings: Some(settings),
        shape: Some(shape.into()),
        codes,
        blobs: listed,
        array: upload.header.array,
        alphabet: scorer.problem.spheres().alphabet(),
    };
    Ok(Admitted { experiment: Experiment::new(definition, &scorer.problem, &seeds), scorer, blobs })
}

/// Adds the earlier versions of `codes` that the `.rf` files use, so that their models are kept.
fn add_versions_in(models: &[ModelFile], codes: &mut Vec<CodeName>) {
    for ModelFile { container, .. } in models {
        for used in container.parts().map(|(_, info, _)| CodeName::from(info.clone())) {
            if codes.iter().any(|code| code.name == used.name)
                && !codes.contains(&used)
                && codes.len() < MOST_CODES
            {
                codes.push(used);
            }
        }
    }
}

/// A hand-made candidate, under every code that can describe it.
fn described(scorer: &Scorer, packed: &[u8]) -> Result<Vec<Arc<Part>>, AnyError> {
    let problem = &scorer.problem;
    let y = problem.x().unpack_alike(packed)?;
    let mut parts = Vec::new();
    for code in problem.code_indices() {
        for part in problem.describe(code, &y)?.iter().flat_map(|candidate| candidate.parts()) {
            parts.push(Arc::new(scorer.score(code, part.score.slot, &part.body)?));
        }
    }
    Ok(parts)
}

/// The parts of `.rf` files, but for those under a code that this experiment does not use.
fn unpacked(scorer: &Scorer, models: Vec<ModelFile>) -> Result<Vec<Arc<Part>>, AnyError> {
    let problem = &scorer.problem;
    let mut bodies = FxHashSet::default();
    for ModelFile { name, container } in &models {
        if (container.shape(), container.array()) != (problem.x().shape(), problem.x().array()) {
            return Err(refusal(name, format!("it stands for another input ({})", container.shape())));
        }
        container.check_side(problem.side()).map_err(|error| refusal(name, error))?;
        for (slot, info, body) in container.parts() {
            bodies.extend(
                problem
                    .code_indices()
                    .find(|&code| problem.code(code).info == *info)
                    .map(|code| (code, slot, body)),
            );
        }
    }
    Ok(bodies
        .into_par_iter()
        .map(|(code, slot, body)| scorer.score(code, slot, body).map(Arc::new))
        .collect::<Result<_, _>>()?)
}
