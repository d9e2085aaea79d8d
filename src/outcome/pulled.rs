//! An experiment at one moment, fetched from its coordinator and denoised here.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use ratefront_common::candidate::{Candidate, Part};
use ratefront_common::problem::Problem;
use ratefront_common::units::Distortion;
use ratefront_coordinator::STOPPED_REASON;
use ratefront_denoise::{Denoiser, Models, Noisy, Progress};
use ratefront_formats::{Audience, FileBytes, Kind, ReadOptions, Template};
use ratefront_proto::connect::Experiments;
use ratefront_proto::{transfer, v1};

use super::{Contents, Estimates, InMemory, Inputs, Postprocessing};
use crate::results::Originals;
use crate::{Error, Model, Object, Outcome, Result, Summary};

/// An attachment of this name says that everyone could read the experiment's files. Without it they may have been
/// private, and so what is pulled is.
pub const PUBLIC: &str = "public";
/// An empty attachment of this name says that an array from memory was a dataset's variable.
pub const VARIABLE: &str = "variable";

pub struct Pulled {
    experiment: v1::Experiment,
    history: Vec<v1::Milestone>,
    models: Vec<v1::Model>,
    bounded: Vec<v1::Model>,
    /// None if only the front was pulled.
    payload: Option<Payload>,
}

struct Payload {
    parts: Vec<Arc<Part>>,
    blobs: Vec<(v1::Blob, Vec<u8>)>,
}

impl Payload {
    fn blob(&self, role: v1::Role) -> Option<&[u8]> {
        self.blobs.iter().find(|(blob, _)| blob.role() == role).map(|(_, bytes)| &bytes[..])
    }

    /// The user's own files, or plain ones if another client started the experiment.
    fn take_originals(&mut self, x: &Object) -> Result<Originals> {
        let attached = self.blobs.extract_if(.., |(blob, _)| blob.role() == v1::Role::Attachment);
        if let Some(originals) = Originals::from_attachments(
            attached.map(|(blob, bytes)| (blob.name, bytes)).collect(),
            Kind::of(x.shape()),
        ) {
            return Ok(originals);
        }
        let plain = |packed: &[u8]| {
            Ok::<_, Error>(FileBytes::kept("", Template::Plain.render(&x.unpack_alike(packed)?)?))
        };
        let side = self.blob(v1::Role::Side).and_then(|packed| plain(packed).ok());
        let mut originals = Originals::new(
            plain(&x.pack())?,
            side.into_iter().collect(),
            ReadOptions::default(),
            Kind::of(x.shape()),
        );
        if let Some(packed) = self.blob(v1::Role::Reference) {
            originals.add_reference(plain(packed)?);
        }
        Ok(originals)
    }

    fn candidates<'a>(
        &self,
        models: impl Iterator<Item = &'a v1::Model>,
        problem: &Problem,
    ) -> Result<HashMap<String, Candidate>> {
        if !self.parts.iter().all(|part| problem.allows(part.score.code, part.score.slot)) {
            return Err(Error::Protocol("a part of another experiment"));
        }
        let by_id: HashMap<u64, &Arc<Part>> = self.parts.iter().map(|part| (part.score.id.0, part)).collect();
        let candidate = |model: &v1::Model| {
            let parts: Option<Vec<_>> =
                model.parts.iter().map(|id| by_id.get(id).map(|&part| part.clone())).collect();
            Ok((model.id.clone(), Candidate::new(parts.ok_or(Error::Protocol("a model without its parts"))?)))
        };
        models.map(candidate).collect()
    }
}

impl Pulled {
    /// `progress` follows the input and its attachments, which are most of the bytes.
    pub async fn fetch(
        experiments: &mut Experiments,
        id: &str,
        front_only: bool,
        progress: Progress<'_>,
    ) -> Result<Pulled> {
        let mut messages =
            experiments.pull(v1::PullRequest { id: id.into(), front_only }).await?.into_inner();
        let mut all = messages.message().await?.unwrap_or_default();
        while let Some(message) = messages.message().await? {
            all.history.extend(message.history);
            all.models.extend(message.models);
            all.bounded.extend(message.bounded);
            all.parts.extend(message.parts);
        }
        let experiment = all.experiment.ok_or(Error::Protocol("no experiment"))?;
        let is_plain = |model: &v1::Model| model.id.bytes().all(|byte| byte.is_ascii_alphanumeric());
        if !all.models.iter().chain(&all.bounded).chain(&experiment.mss).all(is_plain) {
            return Err(Error::Protocol("a model whose id is no file's name"));
        }
        let definition = experiment.definition();
        let wanted = definition.blobs.iter().filter(|blob| !front_only && blob.role() != v1::Role::Include);
        let (total, done) = (wanted.clone().map(|blob| blob.size as f64).sum::<f64>(), AtomicUsize::new(0));
        let count = |bytes: usize| {
            let done = done.fetch_add(bytes, Ordering::Relaxed) + bytes;
            progress.within(0.0..done as f64 / total.max(1.0)).finish();
        };
        let mut blobs = Vec::new();
        for blob in wanted {
            let answer =
                experiments.fetch(v1::FetchRequest::of_blob(&definition.id, blob)).await?.into_inner();
            blobs.push((blob.clone(), transfer::Download::new(blob).receive(answer, count).await?.into()));
        }
        let parts = transfer::assemble(all.parts)?.into_iter().map(Arc::new).collect();
        Ok(Pulled {
            experiment,
            history: all.history,
            models: all.models,
            bounded: all.bounded,
            payload: (!front_only).then_some(Payload { parts, blobs }),
        })
    }

    /// Why the experiment failed, if it did.
    pub fn failure(&self) -> Option<String> {
        (self.experiment.state() == v1::State::Failed).then(|| self.experiment.reason.clone())
    }

    /// For an experiment that the user cancelled, and that was ended by a token budget and not by a stop.
    pub fn mark_as_stopped(&mut self) {
        if self.experiment.state() == v1::State::Finished {
            self.experiment.set_state(v1::State::Stopped);
            self.experiment.reason = STOPPED_REASON.into();
        }
    }

    pub fn finish(self, mut postprocessing: Postprocessing, progress: Progress) -> Result<Outcome> {
        let models: Vec<Model> = self.models.iter().map(Into::into).collect();
        let definition = self.experiment.definition();
        let has =
            |name| definition.blobs.iter().any(|it| it.role() == v1::Role::Attachment && it.name == name);
        let is_public = has(PUBLIC);
        postprocessing.is_variable |= has(VARIABLE);
        let mut outcome = Outcome {
            summary: Summary::new(&self.experiment, &models, &self.history)?,
            history: self.history.iter().map(Into::into).collect(),
            bounded: self.bounded.iter().map(Into::into).collect(),
            contents: Contents::FrontOnly,
            inputs: OnceLock::new(),
            estimates: OnceLock::new(),
            models,
            codes: postprocessing.codes.clone(),
            deadline: postprocessing.deadline,
            is_hurried: false,
            audience: postprocessing.audience.unwrap_or(if is_public {
                Audience::Everyone
            } else {
                Audience::Owner
            }),
        };
        let Some(mut payload) = self.payload else {
            outcome.summary.add_caveats();
            return Ok(outcome);
        };
        let [input, side] =
            [v1::Role::Input, v1::Role::Side].map(|role| payload.blob(role).unwrap_or_default());
        // The coordinator adds the codes of the models that a search starts from.
        let primed = postprocessing
            .problem
            .take()
            .filter(|problem| problem.code_indices().count() == definition.codes.len());
        let problem = primed.map_or_else(|| definition.problem(input, side, &outcome.codes), Ok)?;
        let (x, originals) = (problem.x().clone(), payload.take_originals(problem.x())?);
        let inputs = Inputs {
            template: Template::of_copy(&originals.input(), &originals.copies.reading, &x),
            side: problem.side().clone(),
            clean: payload.blob(v1::Role::Reference).map(|packed| x.unpack_alike(packed)).transpose()?,
            x,
        };
        outcome.summary.add_files(&originals.copies, &inputs.template);
        let candidates = payload
            .candidates(self.models.iter().chain(&self.bounded).chain(&self.experiment.mss), &problem)?;
        let mut memory = InMemory { problem, candidates, originals, edits: Vec::new() };
        let near_mss: Vec<_> = payload.parts.into_iter().filter(|part| part.independent).collect();
        outcome.denoise(
            &mut memory,
            &inputs,
            &near_mss,
            definition.settings(),
            (&postprocessing, progress),
        )?;
        outcome.summary.add_caveats();
        Ok(Outcome { contents: Contents::InMemory(Box::new(memory)), inputs: inputs.into(), ..outcome })
    }
}

impl Outcome {
    /// Does nothing if a search that is under way has no MSS yet.
    fn denoise(
        &mut self,
        memory: &mut InMemory,
        inputs: &Inputs,
        near_mss: &[Arc<Part>],
        settings: &v1::Settings,
        (postprocessing, progress): (&Postprocessing, Progress),
    ) -> Result<()> {
        if self.mss().is_none()
            && self.summary.has_ended()
            && let Some(exact) = self.models.last().filter(|model| model.distortion == 0.0)
        {
            self.summary.stand_in_for_mss(exact);
        }
        let Some(mss) = self.mss().map(|model| &memory.candidates[&model.id]) else { return Ok(()) };
        let problem = &memory.problem;
        // The coordinator has verified every model, and an exact one is the slowest to decode.
        let object_of = |model: &Candidate| match model.trade_off().distortion {
            Distortion(0) => Ok(Object::clone(&inputs.x)),
            _ => problem.decode(model),
        };
        let mut mss_object = object_of(mss)?;
        let front: Vec<Candidate> =
            self.models.iter().map(|model| memory.candidates[&model.id].clone()).collect();
        let models = Models { problem, front: &front, mss, mss_object: &mss_object, near_mss };
        let mut options = postprocessing.options(settings);
        options.may_be_computed |= inputs.template.is_variable();
        let noisy = Noisy { progress, ..postprocessing.noisy(problem, inputs.template.hints(), options) };
        let estimate =
            Denoiser::of(&noisy).with_models(&noisy, &models, postprocessing.filtered.as_deref().cloned())?;
        let estimate = postprocessing.reviewed(&inputs.x, estimate)?;
        if let Some(place) = estimate.mss.filter(|&place| front[place].id() != mss.id()) {
            mss_object = object_of(&front[place])?;
            self.summary.replace_mss(&self.models[place]);
        }
        let (measure, denoised) = (problem.measure(), &estimate.denoised.object);
        let from_reference =
            inputs.clean.as_ref().map(|clean| measure.shown_between(clean, denoised)).transpose()?;
        self.summary.add_denoising(&inputs.x, &estimate, from_reference);
        self.summary.language_model = postprocessing.language_model.as_ref().map(|model| model.name.clone());
        memory.edits = estimate.edits;
        self.estimates = Estimates { mss: mss_object, denoised: estimate.denoised.object }.into();
        Ok(())
    }
}
