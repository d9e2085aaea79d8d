//! Writes a long search's results now and then, so that they can be read early and a kill loses little.

use std::sync::Arc;
use std::time::{Duration, Instant};

use ratefront_denoise::Progress;
use tokio::sync::Mutex;

use crate::deadline::Deadline;
use crate::outcome::{Postprocessing, Pulled};
use crate::wording::one_line;
use crate::{Client, Error, Folder, Result};

const LEAST_PAUSE: Duration = Duration::from_secs(10);
/// A pause is this many times what the last refresh took, which bounds what refreshing takes from the search.
const PAUSES_A_REFRESH: u32 = 25;
/// A refresh denoises as a search of this share of the time so far would.
const DENOISING_SHARE: f64 = 0.02;

/// Whoever writes the folder holds it, so that the final results come last.
pub(super) type SharedFolder = Arc<Mutex<Folder>>;

pub(super) struct Refresher<'a> {
    pub client: &'a Client,
    pub id: &'a str,
    pub folder: Option<SharedFolder>,
    pub postprocessing: &'a Postprocessing,
}

impl Refresher<'_> {
    /// Never returns: it is dropped when the search ends.
    pub async fn run(self) {
        let (began, mut pause) = (Instant::now(), LEAST_PAUSE);
        let is_worth_it = |pause: Duration| {
            self.postprocessing.deadline.is_none_or(|deadline| {
                (deadline.began.elapsed() + pause + LEAST_PAUSE).as_secs_f64() <= deadline.asked_seconds
            })
        };
        while let Some(folder) = self.folder.as_ref().filter(|_| is_worth_it(pause)) {
            tokio::time::sleep(pause).await;
            let asked_seconds = DENOISING_SHARE * began.elapsed().as_secs_f64();
            let deadline = Deadline { began: Instant::now(), asked_seconds };
            if let Err(error) = self.refresh(folder, deadline).await {
                tracing::warn!("the results so far were not written: {}", one_line(&error));
            }
            pause = LEAST_PAUSE.max(PAUSES_A_REFRESH * deadline.began.elapsed());
        }
        std::future::pending().await
    }

    async fn refresh(&self, folder: &SharedFolder, deadline: Deadline) -> Result<()> {
        let pulled =
            Pulled::fetch(&mut self.client.experiments().await?, self.id, false, Progress::UNTOLD).await?;
        let (mut folder, postprocessing) =
            (folder.clone().lock_owned().await, self.postprocessing.provisional(deadline));
        let save = move || pulled.finish(postprocessing, Progress::UNTOLD)?.write_into(&mut folder).map(drop);
        tokio::task::spawn_blocking(save).await.map_err(Error::system)?
    }
}
