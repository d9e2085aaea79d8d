//! A cluster's coordinator, as its users call it.

use std::time::{Duration, Instant};

use ratefront_common::code_list::CodeList;
use ratefront_denoise::Progress;
use ratefront_proto::connect::{ConnectError, Experiments, Target};
use ratefront_proto::token::Token;
use ratefront_proto::v1;
use tonic::Code;

use crate::outcome::{Postprocessing, Pulled};
use crate::{
    Budget, Error, Event, LanguageModel, Outcome, Proposal, Result, Stage, Status, Task, installed_codes,
};

/// How long to wait for a coordinator that has gone, as it does for a restart.
pub(crate) const PATIENCE: Duration = Duration::from_secs(300);
pub(crate) const REDIAL_PAUSE: Duration = Duration::from_millis(500);

/// Each call dials afresh. Wherever one takes an id, a name that only one experiment has will do.
///
/// ```no_run
/// # use ratefront::{Client, Search};
/// let token = std::fs::read_to_string("ratefront-data/token")?;
/// let client = Client::new("head:7420", Some(&token), None)?;
/// let id = client.start(Search::of_file("noisy.png").prepare()?).wait()?.id;
/// client.follow(&id, |status| println!("{} models", status.models)).wait()?;
/// client.pull(&id).wait()?.save("results")?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Client {
    pub(crate) target: Target,
    codes: Option<CodeList>,
    language_model: Option<LanguageModel>,
}

impl From<Target> for Client {
    fn from(target: Target) -> Client {
        Client { target, codes: None, language_model: None }
    }
}

fn parse_token(text: Option<&str>) -> Result<Option<Token>, ConnectError> {
    Ok(text.map(Token::new).transpose()?)
}

fn request(id: &str) -> v1::ExperimentRequest {
    v1::ExperimentRequest { id: id.into(), is_seldom: false }
}

impl Client {
    /// Encrypts, and checks the coordinator's certificate against `ca_pem`, the certificate of the CA that signed
    /// it, or else against the fingerprint in a token that the coordinator wrote. Only loopback may have neither.
    pub fn new(address: &str, token: Option<&str>, ca_pem: Option<&[u8]>) -> Result<Client> {
        Ok(Target::new(address, parse_token(token)?.as_ref(), ca_pem)?.into())
    }

    /// For a coordinator that runs with `--plaintext`. The token and the inputs cross the network in the clear.
    pub fn plaintext(address: &str, token: Option<&str>) -> Result<Client> {
        Ok(Target::plaintext(address, parse_token(token)?.as_ref())?.into())
    }

    /// The codes that pulled models are decoded with, in place of [`installed_codes`].
    pub fn code_list(self, codes: CodeList) -> Client {
        Client { codes: Some(codes), ..self }
    }

    fn task<T: Send + 'static>(
        &self,
        work: impl AsyncFnOnce(Client) -> Result<T> + Send + 'static,
    ) -> Task<T> {
        let client = self.clone();
        Task::spawn(async move |canceller| {
            tokio::select! {
                result = work(client) => result,
                () = canceller.cancelled() => Err(Error::Cancelled),
            }
        })
    }

    pub(crate) async fn experiments(&self) -> Result<Experiments> {
        Ok(self.target.connect().await?.experiments())
    }

    /// Starts an experiment, which goes on whatever becomes of this process.
    pub fn start(&self, proposal: Proposal) -> Task<Status> {
        self.task(async move |client| client.upload(proposal.into_upload()).await)
    }

    pub(crate) async fn upload(&self, steps: Vec<v1::StartRequest>) -> Result<Status> {
        Ok(self.experiments().await?.start(tokio_stream::iter(steps)).await?.get_ref().into())
    }

    pub fn status(&self, id: &str) -> Task<Status> {
        let request = request(id);
        self.task(async move |client| Ok(client.experiments().await?.get(request).await?.get_ref().into()))
    }

    /// Every experiment, the oldest first.
    pub fn list(&self) -> Task<Vec<Status>> {
        self.task(async move |client| {
            let listed = client.experiments().await?.list(v1::ListRequest {}).await?.into_inner();
            Ok(listed.experiments.iter().map(Into::into).collect())
        })
    }

    /// Ends an experiment's search, and keeps its front.
    pub fn stop(&self, id: &str) -> Task<Status> {
        let request = request(id);
        self.task(async move |client| Ok(client.experiments().await?.stop(request).await?.get_ref().into()))
    }

    /// Continues an experiment that has ended, with this much more to spend.
    pub fn resume(&self, id: &str, budget: Budget) -> Task<Status> {
        let request = v1::ResumeRequest { id: id.into(), budget: Some(budget.into()) };
        self.task(async move |client| Ok(client.experiments().await?.resume(request).await?.get_ref().into()))
    }

    pub fn delete(&self, id: &str) -> Task<()> {
        let request = request(id);
        self.task(async move |client| Ok(client.experiments().await?.delete(request).await.map(drop)?))
    }

    /// Shows an experiment a few times a second until it ends, and outlasts a coordinator's restart. The
    /// experiment's failure is an error.
    pub fn follow(&self, id: &str, show: impl FnMut(&Status) + Send + 'static) -> Task<Status> {
        let id = id.to_owned();
        self.task(async move |client| client.watch(&id, show).await?.unless_failed())
    }

    pub(crate) async fn watch(&self, id: &str, show: impl FnMut(&Status)) -> Result<Status> {
        self.watch_by(request(id), show).await
    }

    pub(crate) async fn await_end(&self, id: &str) -> Result<Status> {
        self.watch_by(v1::ExperimentRequest { is_seldom: true, ..request(id) }, |_| ()).await
    }

    async fn watch_by(
        &self,
        request: v1::ExperimentRequest,
        mut show: impl FnMut(&Status),
    ) -> Result<Status> {
        let mut last_heard: Option<Instant> = None;
        loop {
            let watch = async {
                let mut updates = self.experiments().await?.watch(request.clone()).await?.into_inner();
                while let Some(experiment) = updates.message().await? {
                    last_heard = Some(Instant::now());
                    let status = Status::from(&experiment);
                    show(&status);
                    if experiment.state().has_ended() {
                        return Ok(status);
                    }
                }
                Err(tonic::Status::unavailable("the coordinator closed the connection").into())
            };
            match watch.await {
                Err(error)
                    if is_passing(&error) && last_heard.is_some_and(|heard| heard.elapsed() < PATIENCE) =>
                {
                    tokio::time::sleep(REDIAL_PAUSE).await;
                }
                result => return result,
            }
        }
    }

    /// Gives a second opinion on the repair of each text that is pulled.
    pub fn language_model(self, model: LanguageModel) -> Client {
        Client { language_model: Some(model), ..self }
    }

    /// The experiment as it stands, with its models. This process denoises, so it needs no worker.
    pub fn pull(&self, id: &str) -> Task<Outcome> {
        self.pull_observed(id, |_| ())
    }

    /// As [`Client::pull`]. `observe` hears how far fetching and denoising have come, on another thread.
    pub fn pull_observed(&self, id: &str, observe: impl FnMut(Event) + Send + 'static) -> Task<Outcome> {
        self.fetch(id, false, observe)
    }

    /// The front alone: an outcome without objects.
    pub fn pull_front(&self, id: &str) -> Task<Outcome> {
        self.fetch(id, true, |_| ())
    }

    fn fetch(
        &self,
        id: &str,
        front_only: bool,
        mut observe: impl FnMut(Event) + Send + 'static,
    ) -> Task<Outcome> {
        let id = id.to_owned();
        self.task(async move |client| {
            let (mut experiments, tell) = (client.experiments().await?, Stage::Fetching.begin(&mut observe));
            let pulled = Pulled::fetch(&mut experiments, &id, front_only, Progress::new(&tell)).await?;
            drop(tell);
            pulled.finish(client.postprocessing()?, Progress::new(&Stage::Denoising.begin(observe)))
        })
    }

    pub(crate) fn postprocessing(&self) -> Result<Postprocessing> {
        Ok(Postprocessing::new(
            self.codes.clone().map_or_else(installed_codes, Ok)?,
            self.language_model.clone(),
        ))
    }
}

/// Whether a retry may succeed.
pub(crate) fn is_passing(error: &Error) -> bool {
    match error {
        Error::Connect(error) => matches!(error, ConnectError::Unreachable { .. }),
        Error::Coordinator(status) => {
            status.code() == Code::Unavailable || std::error::Error::source(status).is_some()
        }
        _ => false,
    }
}
