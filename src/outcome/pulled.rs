//! An experiment at one moment, fetched from its coordinator and written as a results folder.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use ratefront_common::candidate::{Candidate, Part};
use ratefront_common::codes::CodeList;
use ratefront_common::consensus::Evidence;
use ratefront_common::object::Object;
use ratefront_common::problem::Problem;
use ratefront_proto::connect::Experiments;
use ratefront_proto::{transfer, v1};
use serde::Serialize;

use super::{FRONT, Folder, HISTORY, Milestone, Originals, Results, SUMMARY, Scene, Summary, model_name};
use crate::files::{Input, Kind, Look, Reading, Saved};
use crate::terminal::ModelView;

pub struct Pulled {
    pub experiment: v1::Experiment,
    history: Vec<v1::Milestone>,
    models: Vec<v1::Model>,
    /// None if only the front was pulled.
    contents: Option<Contents>,
}

struct Contents {
    parts: Vec<Arc<Part>>,
    blobs: Vec<(v1::Blob, Vec<u8>)>,
}

impl Contents {
    fn blob(&self, role: v1::Role) -> Option<&[u8]> {
        self.blobs.iter().find(|(blob, _)| blob.role() == role).map(|(_, bytes)| &bytes[..])
    }

    /// The user's own files, or plain ones if another client started the experiment.
    fn take_originals(&mut self, x: &Object) -> Result<Originals> {
        let attached = self.blobs.extract_if(.., |(blob, _)| blob.role() == v1::Role::Attachment);
        if let Some(originals) =
            Originals::from_attachments(attached.map(|(blob, bytes)| (blob.name, bytes)).collect(), x.shape())
        {
            return Ok(originals);
        }
        let plain = |packed: &[u8]| {
            anyhow::Ok(Saved::kept("", Look::Plain.render(&Object::unpack(x.shape(), packed)?)?))
        };
        let side = self.blob(v1::Role::Side).and_then(|packed| plain(packed).ok());
        let mut originals =
            Originals::new(plain(&x.pack())?, side.into_iter().collect(), Reading::default(), x.shape());
        if let Some(packed) = self.blob(v1::Role::Reference) {
            originals.add_reference(plain(packed)?);
        }
        Ok(originals)
    }
}

impl Pulled {
    pub async fn fetch(experiments: &mut Experiments, id: &str, front_only: bool) -> Result<Pulled> {
        let mut messages =
            experiments.pull(v1::PullRequest { id: id.into(), front_only }).await?.into_inner();
        let mut all = messages.message().await?.unwrap_or_default();
        while let Some(message) = messages.message().await? {
            all.history.extend(message.history);
            all.models.extend(message.models);
            all.parts.extend(message.parts);
        }
        let experiment = all.experiment.context("the coordinator sent no experiment")?;
        let is_plain = |model: &v1::Model| model.id.bytes().all(|byte| byte.is_ascii_alphanumeric());
        ensure!(all.models.iter().all(is_plain), "the coordinator sent a model whose id is no file's name");
        let mut blobs = Vec::new();
        for blob in experiment
            .definition()
            .blobs
            .iter()
            .filter(|blob| !front_only && blob.role() != v1::Role::Include)
        {
            let request =
                v1::FetchRequest { experiment: experiment.definition().id.clone(), hash: blob.hash.clone() };
            blobs.push((
                blob.clone(),
                transfer::receive_blob(experiments.fetch(request).await?.into_inner(), blob).await?.into(),
            ));
        }
        let parts = transfer::assemble(all.parts)?.into_iter().map(Arc::new).collect();
        Ok(Pulled {
            experiment,
            history: all.history,
            models: all.models,
            contents: (!front_only).then_some(Contents { parts, blobs }),
        })
    }

    /// `problem` saves setting the experiment's up again.
    pub fn write(
        mut self,
        mut folder: Folder,
        codes: &CodeList,
        problem: Option<Problem>,
    ) -> Result<Summary> {
        let models: Vec<ModelView> = self.models.iter().map(Into::into).collect();
        let mut summary = Summary::new(&self.experiment, &models)?;
        let earlier = Results::open(folder.path())
            .ok()
            .map(|results| results.summary)
            .filter(|earlier| earlier.id == summary.id);
        let mut finished = None;
        if let Some(mut contents) = self.contents.take() {
            let (input, side) = (
                contents.blob(v1::Role::Input).unwrap_or_default(),
                contents.blob(v1::Role::Side).unwrap_or_default(),
            );
            let problem =
                problem.map_or_else(|| self.experiment.definition().problem(input, side, codes), Ok)?;
            let originals = contents.take_originals(problem.x())?;
            let look = match Input::load(
                &Saved::kept("", originals.files[0].1.clone()),
                &originals.copies.reading,
            ) {
                Ok(input) if input.object == **problem.x() => input.look,
                _ => Look::Plain,
            };
            folder.announce(
                models.iter().map(model_name).chain(originals.files.iter().map(|(name, _)| name.clone())),
            )?;
            originals.files.iter().try_for_each(|(name, bytes)| folder.write(name, bytes))?;
            summary.files = Some(originals.copies);
            let scene = self.write_objects(&mut folder, (&problem, look), &contents, &mut summary)?;
            // The problem keeps its codes primed for the report.
            finished = Some((problem, scene));
        } else {
            summary.files = earlier.as_ref().and_then(|earlier| earlier.files.clone());
        }
        let history: Vec<Milestone> = self.history.iter().map(Into::into).collect();
        folder.write(
            FRONT,
            &csv_of("id,code,rate_bits,distortion,codelength_bits,reference_distortion", &models)?,
        )?;
        folder.write(HISTORY, &csv_of("seconds,evaluations,models,hypervolume", &history)?)?;
        folder.write(SUMMARY, format!("{}\n", serde_json::to_string_pretty(&summary)?).as_bytes())?;
        // A pull of the front alone keeps what an earlier pull of the same experiment brought, but for stale models.
        let current: std::collections::HashSet<String> = models.iter().map(model_name).collect();
        let keeps_earlier = finished.is_none() && earlier.is_some();
        folder.sweep(|name| keeps_earlier && (!name.starts_with("models/") || current.contains(name)))?;
        if let Some((_problem, Some(scene))) = finished {
            let results = Results { path: folder.path().into(), summary: summary.clone(), models, history };
            results.write_report(&mut folder, &scene, codes, &crate::rivals::Comparison::default())?;
        }
        Ok(summary)
    }

    /// Writes the models, and if there is an MSS yet, that and the denoised object.
    fn write_objects(
        &self,
        folder: &mut Folder,
        (problem, look): (&Problem, Look),
        contents: &Contents,
        summary: &mut Summary,
    ) -> Result<Option<Scene>> {
        ensure!(
            contents.parts.iter().all(|part| problem.allows(part.score.code, part.score.slot)),
            "the coordinator sent a part of another experiment"
        );
        let by_id: HashMap<u64, &Arc<Part>> =
            contents.parts.iter().map(|part| (part.score.id.0, part)).collect();
        let candidate = |model: &v1::Model| {
            let parts: Option<Vec<_>> =
                model.parts.iter().map(|id| by_id.get(id).map(|&part| part.clone())).collect();
            parts.map(Candidate::new).context("the coordinator sent a model without its parts")
        };
        for model in &self.models {
            folder.write(&model_name(&model.into()), &problem.file(&candidate(model)?))?;
        }
        let Some(mss) = self.experiment.mss.as_ref().map(candidate).transpose()? else { return Ok(None) };
        let mss_object = problem.decode(&mss)?;
        let near_mss: Vec<_> = contents.parts.iter().filter(|part| part.independent).cloned().collect();
        let denoised =
            Evidence { problem, mss: &mss, mss_object: &mss_object, near_mss: &near_mss }.denoise()?;
        let extension = Kind::of(problem.x().shape()).extension();
        let (mss_file, denoised_file) =
            rayon::join(|| look.render(&mss_object), || look.render(&denoised.object));
        folder.write("mss.rf", &problem.file(&mss))?;
        folder.write(&format!("mss.{extension}"), &mss_file?)?;
        folder.write(&format!("denoised.{extension}"), &denoised_file?)?;

        let measure = problem.measure();
        let clean = contents
            .blob(v1::Role::Reference)
            .map(|packed| Object::unpack(problem.x().shape(), packed))
            .transpose()?;
        let from_reference =
            clean.as_ref().map(|clean| measure.between(clean, &denoised.object)).transpose()?;
        summary.add_denoising(
            &denoised,
            from_reference.map(|distortion| measure.shown(distortion)),
            !problem.side().is_empty(),
        );
        Ok(Some(Scene {
            x: problem.x().clone(),
            side: problem.side().clone(),
            look,
            mss: mss_object,
            denoised: denoised.object,
            clean,
        }))
    }
}

/// The header is written out, so that a table without rows has one too.
fn csv_of(header: &str, rows: &[impl Serialize]) -> Result<Vec<u8>> {
    let mut writer =
        csv::WriterBuilder::new().has_headers(false).from_writer(format!("{header}\n").into_bytes());
    rows.iter().try_for_each(|row| writer.serialize(row))?;
    Ok(writer.into_inner()?)
}
