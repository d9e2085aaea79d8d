//! A pretrained language model, which gives a second opinion on a text's repair. It never touches a rate.

#[cfg(feature = "language-model")]
mod files;
#[cfg(feature = "language-model")]
mod gpt2;
#[cfg(feature = "language-model")]
mod hub;
#[cfg(feature = "language-model")]
mod reader;

use std::sync::Arc;
use std::time::Instant;

use ratefront_denoise::{Estimate, Question};
use ratefront_formats::Cause;

use crate::{Error, Object, Result, Shape, Task};

/// About what one core spends on each character of a noisy text, with GPT-2.
pub(crate) const SECONDS_A_CHARACTER: f64 = 7e-3;

trait Scorer: Send + Sync {
    /// For each question, the bits that `text` costs with each reading in place, up to a constant. Those that were
    /// not reached by `deadline` have none.
    fn answer(
        &self,
        text: &str,
        questions: &[Question],
        deadline: Option<Instant>,
    ) -> Result<Vec<Vec<f32>>, Cause>;
}

/// A model of GPT-2's architecture. Clones share it.
#[derive(Clone)]
pub struct LanguageModel {
    pub(crate) name: String,
    scorer: Arc<dyn Scorer>,
}

/// How far the download of one of a model's files has come.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Download {
    pub file: String,
    pub bytes: u64,
    pub total_bytes: u64,
}

#[cfg(feature = "language-model")]
async fn open(
    name: &str,
    observe: impl Fn(&Download) + Send + Sync + 'static,
) -> Result<Arc<dyn Scorer>, Cause> {
    Ok(Arc::new(reader::Reader::open(&files::Files::find(name, Arc::new(observe)).await?)?))
}

#[cfg(not(feature = "language-model"))]
async fn open(_: &str, _: impl Fn(&Download)) -> Result<Arc<dyn Scorer>, Cause> {
    Err("this ratefront was built without `--features language-model`".into())
}

impl LanguageModel {
    /// Loads it from a folder, or else by its name on Hugging Face, downloading what is not in that hub's cache.
    /// This needs the cargo feature `language-model`.
    pub fn load(
        name_or_folder: &str,
        observe: impl Fn(&Download) + Send + Sync + 'static,
    ) -> Task<LanguageModel> {
        let name = name_or_folder.to_owned();
        Task::spawn(async move |canceller| {
            let opened = tokio::select! {
                opened = open(&name, observe) => opened,
                () = canceller.cancelled() => return Err(Error::Cancelled),
            };
            match opened {
                Ok(scorer) => Ok(LanguageModel { name, scorer }),
                Err(source) => Err(Error::LanguageModel { name, source }),
            }
        })
    }

    /// Lets the model choose the edits of `x` anew, as far as it gets by `deadline`.
    pub(crate) fn review(
        &self,
        x: &Object,
        estimate: &mut Estimate,
        deadline: Option<Instant>,
    ) -> Result<()> {
        if !matches!(x.shape(), Shape::Text { .. }) {
            estimate.notes.push("The language model was not used, since the input is no text.".into());
            return Ok(());
        }
        let (questions, text) = (estimate.questions(), estimate.denoised.object.pack());
        let answers = (self.scorer.answer(&String::from_utf8_lossy(&text), &questions, deadline))
            .map_err(|source| Error::LanguageModel { name: self.name.clone(), source })?;
        estimate.reconsider(x, &answers);
        let answered = answers.iter().filter(|answer| !answer.is_empty()).count();
        if answered < questions.len() {
            let asked = questions.len();
            estimate.notes.push(format!(
                "The language model had time for {answered} of {asked} doubtful places; give more --time."
            ));
        }
        Ok(())
    }
}
