//! The pretrained model that a command loads, if it is the one that writes `denoised`.

use anyhow::Result;
use ratefront::LanguageModel;

use crate::cli::terminal::download_progress;

#[derive(clap::Args)]
pub struct LanguageModelFlags {
    /// A pretrained model that gives a second opinion on a text's repair: a folder, or a name on Hugging Face such
    /// as openai-community/gpt2, which is downloaded once
    #[arg(long, value_name = "NAME_OR_FOLDER")]
    language_model: Option<String>,
}

impl LanguageModelFlags {
    pub fn is_given(&self) -> bool {
        self.language_model.is_some()
    }

    pub fn load(&self) -> Result<Option<LanguageModel>> {
        let load = |name: &String| LanguageModel::load(name, download_progress()).wait();
        Ok(self.language_model.as_ref().map(load).transpose()?)
    }
}
