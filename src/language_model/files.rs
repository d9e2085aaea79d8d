//! A model's files: in a folder, in the hub's cache, or downloaded into that.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use hf_hub::Cache;
use hf_hub::api::tokio::{Api, ApiError, Progress};
use ratefront_formats::Cause;
use tempfile::NamedTempFile;

use super::Download;
use super::hub::Hub;

type Observer = Arc<dyn Fn(&Download) + Send + Sync>;

pub(super) struct Files {
    pub config: PathBuf,
    pub tokenizer: PathBuf,
    pub weights: PathBuf,
}

#[derive(Clone)]
struct Meter {
    download: Arc<Mutex<Download>>,
    observe: Observer,
}

impl Meter {
    fn change(&self, change: impl FnOnce(&mut Download)) {
        let mut download = self.download.lock().unwrap_or_else(PoisonError::into_inner);
        change(&mut download);
        (self.observe)(&download);
    }
}

impl Progress for Meter {
    async fn init(&mut self, size: usize, file: &str) {
        self.change(|download| {
            *download = Download { file: file.into(), bytes: 0, total_bytes: size as u64 }
        });
    }

    async fn update(&mut self, size: usize) {
        self.change(|download| download.bytes += size as u64);
    }

    async fn finish(&mut self) {}
}

#[derive(Debug, thiserror::Error)]
#[error("it is no folder here, and its {file} cannot be downloaded from Hugging Face")]
struct Unreachable {
    file: &'static str,
    source: Cause,
}

fn is_hub_name(name: &str) -> bool {
    let is_plain = |part: &str| {
        part.starts_with(|first: char| first.is_ascii_alphanumeric())
            && part.chars().all(|symbol| symbol.is_ascii_alphanumeric() || "-_.".contains(symbol))
    };
    name.splitn(2, '/').all(is_plain)
}

async fn find(name: &str, file: &'static str, observe: &Observer) -> Result<PathBuf, Cause> {
    if Path::new(name).is_dir() {
        let path = Path::new(name).join(file);
        return if path.is_file() { Ok(path) } else { Err(format!("the folder has no {file}").into()) };
    }
    if !is_hub_name(name) {
        return Err("it is neither a folder nor a name such as openai-community/gpt2".into());
    }
    let hub = Hub::from_env()?;
    if let Some(path) = hub.cache.model(name.into()).get(file) {
        return Ok(path);
    }
    if hub.is_offline {
        return Err(Unreachable { file, source: "HF_HUB_OFFLINE is set".into() }.into());
    }
    let meter = Meter { download: Arc::default(), observe: observe.clone() };
    let api = hub.api()?;
    let downloaded = match api.model(name.into()).download_with_progress(file, meter.clone()).await {
        Err(ApiError::MissingHeader(_)) => from_mirror(&api, &hub.cache, name, file, meter).await,
        result => result.map_err(Cause::from),
    };
    Ok(downloaded.map_err(|source| Unreachable { file, source })?)
}

/// Some mirrors of the hub name the commit only in answer to HEAD, as Python's client asks it and hf-hub does not.
async fn from_mirror(
    api: &Api,
    cache: &Cache,
    name: &str,
    file: &str,
    mut meter: Meter,
) -> Result<PathBuf, Cause> {
    let url = api.model(name.into()).url(file);
    let head = api.client().head(&url).send().await?.error_for_status()?;
    let commit = head.headers().get("x-repo-commit").and_then(|value| value.to_str().ok());
    let commit = commit
        .filter(|it| !it.is_empty() && it.bytes().all(|byte| byte.is_ascii_hexdigit()))
        .ok_or("the server names no commit")?;
    let cache = cache.model(name.into());
    let folder = cache.pointer_path(commit);
    std::fs::create_dir_all(&folder)?;
    let (mut response, mut partial) =
        (api.client().get(&url).send().await?.error_for_status()?, NamedTempFile::new_in(&folder)?);
    meter.init(response.content_length().unwrap_or(0) as usize, file).await;
    while let Some(bytes) = response.chunk().await? {
        partial.write_all(&bytes)?;
        meter.update(bytes.len()).await;
    }
    partial.persist(folder.join(file))?;
    cache.create_ref(commit)?;
    Ok(folder.join(file))
}

impl Files {
    pub async fn find(name: &str, observe: Observer) -> Result<Files, Cause> {
        let config = find(name, "config.json", &observe).await?;
        // Refuse an unsupported model before downloading its weights.
        super::gpt2::Config::read(&config)?;
        let tokenizer = find(name, "tokenizer.json", &observe).await?;
        Ok(Files { config, tokenizer, weights: find(name, "model.safetensors", &observe).await? })
    }
}
