//! Hugging Face's variables, read as its Python client reads them. hf-hub knows only two of them.

use std::env::{home_dir, var, var_os};
use std::path::PathBuf;

use hf_hub::Cache;
use hf_hub::api::tokio::{Api, ApiBuilder, ApiError};

pub(super) struct Hub {
    pub cache: Cache,
    pub is_offline: bool,
    token: Option<String>,
}

/// A service's configuration may leave a `~` that no shell has expanded.
fn path_in(variable: &str) -> Option<PathBuf> {
    let path = PathBuf::from(var_os(variable).filter(|value| !value.is_empty())?);
    match path.strip_prefix("~") {
        Ok(rest) => Some(home_dir()?.join(rest)),
        Err(_) => Some(path),
    }
}

fn filled(text: String) -> Option<String> {
    Some(text.trim().to_owned()).filter(|text| !text.is_empty())
}

impl Hub {
    pub fn from_env() -> Result<Hub, &'static str> {
        let caches = path_in("XDG_CACHE_HOME").or_else(|| Some(home_dir()?.join(".cache")));
        let home = path_in("HF_HOME").or(caches.map(|caches| caches.join("huggingface")));
        let in_home = |name: &str| home.as_ref().map(|home| home.join(name));
        let cache = path_in("HF_HUB_CACHE").or(in_home("hub"));
        let stored_token = || std::fs::read_to_string(path_in("HF_TOKEN_PATH").or(in_home("token"))?).ok();
        let is_true = |value: String| ["1", "ON", "YES", "TRUE"].contains(&&*value.to_uppercase());
        Ok(Hub {
            cache: Cache::new(cache.ok_or("there is no home folder to keep it in; set HF_HOME")?),
            is_offline: var("HF_HUB_OFFLINE").is_ok_and(is_true),
            token: var("HF_TOKEN").ok().and_then(filled).or_else(|| stored_token().and_then(filled)),
        })
    }

    pub fn api(&self) -> Result<Api, ApiError> {
        let builder = ApiBuilder::from_cache(self.cache.clone()).with_token(self.token.clone());
        var("HF_ENDPOINT").ok().and_then(filled).into_iter().fold(builder, ApiBuilder::with_endpoint).build()
    }
}
