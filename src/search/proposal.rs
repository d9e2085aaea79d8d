//! An experiment that is ready to start, here or on a cluster.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Instant;

use ratefront_common::candidate::{Candidate, CodeIndex};
use ratefront_common::code_list::CodeList;
use ratefront_common::layout::Slot;
use ratefront_common::problem::Axes;
use ratefront_formats::{Audience, FileBytes, Kind, Template, bare_png};
use ratefront_proto::{MAX_NAME_LENGTH, transfer, v1};

use super::loaded::LoadedInput;
use super::{Search, Source};
use crate::outcome::{PUBLIC, VARIABLE};
use crate::results::{DENOISED_TIFF, Digests, Identity, Originals, listed};
use crate::{Error, LanguageModel, Object, Outcome, Result, Shape};

/// Past this, a filter leaves nothing of any input.
const GREATEST_STRENGTH: f64 = 100.0;

/// A [`Search`] whose files are read and whose choices are checked.
pub struct Proposal {
    pub(super) loaded: LoadedInput,
    pub(super) settings: v1::Settings,
    pub(super) codes: CodeList,
    pub(super) language_model: Option<LanguageModel>,
    pub(super) dashboard: Option<SocketAddr>,
    /// When the reading began, from which the promise on time counts.
    pub(super) began: Instant,
    pub(super) name: String,
    /// Who may read all of its sources.
    pub(super) audience: Audience,
    pub(super) is_variable: bool,
    blobs: Vec<Blob>,
    sources: Vec<PathBuf>,
}

struct Blob {
    role: v1::Role,
    name: String,
    bytes: Vec<u8>,
}

pub(super) fn short_name(source: &Source) -> String {
    let name = source.path().map_or("object".as_ref(), |path| path.file_name().unwrap_or_default());
    name.to_string_lossy().chars().take(MAX_NAME_LENGTH).collect()
}

impl Search {
    pub(crate) fn check_choices(&self) -> Result<()> {
        let refusal = if self.dashboard.is_some_and(|address| !address.ip().is_loopback()) {
            "the dashboard of `run` has no token, so it takes only a loopback address".into()
        } else if self.settings.strength.is_some_and(|it| !(it > 0.0 && it <= GREATEST_STRENGTH)) {
            format!(
                "the strength must be above 0 and at most {GREATEST_STRENGTH}; 1 takes the noise as it was found"
            )
        } else if self.budget.time.is_some_and(|time| time.is_zero()) || self.budget.evaluations == Some(0) {
            "a budget must be above zero".into()
        } else {
            return Ok(());
        };
        Err(Error::Setting(refusal))
    }
}

/// Under the `png` code an input that is a PNG is itself a model, and an optimiser may have made it shorter
/// than any that the search would write.
fn own_png_model(
    search: &Search,
    loaded: &LoadedInput,
    originals: &Originals,
    codes: &CodeList,
) -> Option<Vec<u8>> {
    let name = search.settings.codes.iter().find(|name| *name == "png")?;
    let body = bare_png(&originals.input().bytes)?;
    let only_png = v1::Settings { codes: vec![name.clone()], ..v1::Settings::default() };
    let problem = loaded.problem(&only_png, codes).ok()?;
    let (part, object) = problem.verify(CodeIndex(0), Slot::Whole, &body).ok()?;
    (object == **problem.x()).then(|| problem.file(&Candidate::new(vec![part.into()])))
}

impl Proposal {
    pub(super) fn new(search: &Search, saved: &FileBytes, began: Instant) -> Result<Proposal> {
        let codes = search.list_of_codes()?;
        let (loaded, mut originals) = LoadedInput::load(search, saved)?;
        let x = &loaded.input.object;
        let mut blobs = Vec::new();
        let mut add = |role, name: &str, bytes| blobs.push(Blob { role, name: name.into(), bytes });
        add(v1::Role::Input, "input", x.pack());
        if !loaded.side.is_empty() {
            add(v1::Role::Side, "side", x.shape().pack(loaded.side.symbols()));
        }
        if let Some(reference) = &search.reference {
            let (saved, clean) = loaded.alike(reference)?;
            add(v1::Role::Reference, "reference", clean.pack());
            originals.add_reference(saved);
        }
        for candidate in &search.included {
            add(v1::Role::Include, &short_name(candidate), loaded.alike(candidate)?.1.pack());
        }
        if let Some(folder) = &search.earlier_results {
            let earlier = Outcome::open(folder)?;
            for model in earlier.front() {
                add(v1::Role::Model, &model.id, earlier.model_file(model)?);
            }
        }
        if let Some(file) = own_png_model(search, &loaded, &originals, &codes) {
            add(v1::Role::Model, "input", file);
        }
        for (name, bytes) in originals.into_attachments()? {
            add(v1::Role::Attachment, &name, bytes);
        }
        let settings = v1::Settings {
            distortion: v1::Distortion::from(loaded.measure).into(),
            budget: Some(search.budget.into()),
            // Short enough to type again, and for any JSON reader to keep exactly.
            seed: search.seed.unwrap_or_else(|| rand::random::<u32>().into()),
            ..search.settings.clone()
        };
        let sources =
            [&search.input].into_iter().chain(&search.side).chain(&search.reference).chain(&search.included);
        let sources: Vec<PathBuf> = sources.filter_map(Source::path).map(Into::into).collect();
        let audience = Audience::of(&sources);
        if audience == Audience::Everyone {
            add(v1::Role::Attachment, PUBLIC, Vec::new());
        }
        if search.is_variable {
            add(v1::Role::Attachment, VARIABLE, Vec::new());
        }
        let name = search.name.clone().unwrap_or_else(|| short_name(&search.input));
        let name = match &search.reading.variables[..] {
            [variable] if search.is_extract => {
                format!("{name}: {variable}").chars().take(MAX_NAME_LENGTH).collect()
            }
            _ => name,
        };
        Ok(Proposal {
            name,
            sources,
            audience,
            language_model: search.language_model.clone(),
            dashboard: search.dashboard,
            is_variable: search.is_variable || loaded.input.template.is_variable(),
            loaded,
            settings,
            codes,
            began,
            blobs,
        })
    }

    pub fn shape(&self) -> Shape {
        self.loaded.input.object.shape()
    }

    pub(super) fn reference(&self) -> Result<Option<Object>> {
        let blob = self.blobs.iter().find(|blob| blob.role == v1::Role::Reference);
        Ok(blob.map(|blob| self.loaded.input.object.unpack_alike(&blob.bytes)).transpose()?)
    }

    /// One line that says how the input was read.
    pub fn understood(&self) -> String {
        self.loaded.understood()
    }

    /// The files and folders that were read, which no result may overwrite.
    pub fn sources(&self) -> &[PathBuf] {
        &self.sources
    }

    /// Unless the search names a number.
    pub(crate) fn prefer_one_island(&mut self) {
        self.settings.islands = self.settings.islands.max(1);
    }

    pub(crate) fn code_list(&self) -> &CodeList {
        &self.codes
    }

    pub(crate) fn identity(&self) -> Result<Identity> {
        let (LoadedInput { input, side, measure, .. }, settings) = (&self.loaded, &self.settings);
        let x = &input.object;
        let axes =
            Axes::choose(&settings.codes, settings.is_papers_search(), (x, side), *measure, &self.codes)?;
        let blobs: Vec<_> =
            self.blobs.iter().map(|blob| listed(blob.role, &blob.name, &blob.bytes)).collect();
        let digests = Digests::of(&x.array().map(|form| form.header()).unwrap_or_default(), &blobs);
        Ok(Identity::new(digests, x.shape(), settings, &axes.codes))
    }

    /// The names in its results folder that depend on the input.
    pub(crate) fn object_names(&self) -> Vec<String> {
        let kind = Kind::of(self.loaded.input.object.shape());
        let extension = match &self.loaded.input.template {
            Template::Array(template) => template.extension(),
            _ => kind.extension(),
        };
        let is_copy =
            |blob: &&Blob| ["input.", "side/", "reference."].iter().any(|it| blob.name.starts_with(it));
        let copies = self.blobs.iter().filter(|blob| blob.role == v1::Role::Attachment).filter(is_copy);
        let tables =
            [(Kind::Text, "edits.csv"), (Kind::Array, "bounded.csv")].into_iter().filter(|it| it.0 == kind);
        (copies.map(|blob| blob.name.clone()))
            .chain(["mss", "denoised"].map(|stem| format!("{stem}.{extension}")))
            .chain(self.loaded.input.template.is_tiff_picture().then(|| DENOISED_TIFF.into()))
            .chain(tables.map(|(_, name)| name.into()))
            .collect()
    }

    /// The messages of a `Start` call.
    pub(crate) fn into_upload(self) -> Vec<v1::StartRequest> {
        use v1::start_request::Step;
        let shape = Some(self.shape().into());
        let array = self.loaded.input.object.array().map(|form| form.header()).unwrap_or_default().into();
        let mut steps = vec![Step::Header(v1::StartHeader {
            name: self.name,
            shape,
            array,
            settings: Some(self.settings),
        })];
        for Blob { role, name, bytes } in self.blobs {
            steps.push(Step::Blob(v1::Blob { role: role.into(), name, ..v1::Blob::default() }));
            steps.extend(transfer::chunks(bytes.into()).map(Step::Data));
        }
        steps.into_iter().map(|step| v1::StartRequest { step: Some(step) }).collect()
    }
}
