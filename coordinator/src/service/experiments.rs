//! The API for users.

use std::time::Duration;

use bytes::BytesMut;
use ratefront_proto::transfer;
use ratefront_proto::v1::experiments_server::Experiments;
use ratefront_proto::v1::{self, start_request::Step};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status, Streaming};

use super::{Answer, Replies, Service, compress};
use crate::experiment::Snapshot;
use crate::intake::{self, Upload};
use crate::state::Event;

const MAX_UPLOAD_BYTES: usize = 2 << 30;
const MAX_UPLOAD_BLOBS: usize = 50_000;
const MAX_BLOB_NAME_BYTES: usize = 1024;
const WATCH_INTERVAL: Duration = Duration::from_millis(250);
const SELDOM_WATCH_INTERVAL: Duration = Duration::from_secs(5);
const STOP_POLL: Duration = Duration::from_millis(20);
/// A message of a pull lists about this many models, or parts of models.
const ENTRIES_PER_MESSAGE: usize = 8192;

async fn receive(mut steps: Streaming<v1::StartRequest>) -> Result<Upload, Status> {
    let Some(Step::Header(header)) = steps.message().await?.and_then(|request| request.step) else {
        return Err(Status::invalid_argument("an upload must begin with its header"));
    };
    let (mut blobs, mut size) = (Vec::<(v1::Blob, BytesMut)>::new(), 0);
    while let Some(request) = steps.message().await? {
        match (request.step, blobs.last_mut()) {
            (Some(Step::Blob(blob)), _)
                if blob.role() != v1::Role::Unspecified && blob.name.len() <= MAX_BLOB_NAME_BYTES =>
            {
                blobs.push((
                    v1::Blob { role: blob.role, name: blob.name, ..Default::default() },
                    BytesMut::new(),
                ));
            }
            (Some(Step::Data(data)), Some((_, bytes))) => {
                size += data.len();
                bytes.extend_from_slice(&data);
            }
            _ => {
                return Err(Status::invalid_argument(
                    "after its header, an upload has blobs, each with a role and a short name, and their data",
                ));
            }
        }
        if size > MAX_UPLOAD_BYTES || blobs.len() > MAX_UPLOAD_BLOBS {
            return Err(Status::resource_exhausted("the upload is past the limit of 2 GiB in 50,000 blobs"));
        }
    }
    Ok(Upload { header, blobs: blobs.into_iter().map(|(blob, bytes)| (blob, bytes.freeze())).collect() })
}

fn pull_messages(
    Snapshot { status, history, models, bounded, parts, .. }: Snapshot,
) -> Vec<v1::PullResponse> {
    let models_per_message =
        (ENTRIES_PER_MESSAGE / models.iter().map(|model| model.parts.len()).fold(1, usize::max)).max(1);
    let first = v1::PullResponse { experiment: Some(status), history, ..Default::default() };
    let models = models
        .chunks(models_per_message)
        .map(|models| v1::PullResponse { models: models.into(), ..Default::default() });
    let parts =
        transfer::batches(&parts).into_iter().map(|parts| v1::PullResponse { parts, ..Default::default() });
    let bounded =
        bounded.into_iter().map(|model| v1::PullResponse { bounded: vec![model], ..Default::default() });
    [first].into_iter().chain(models).chain(bounded).chain(parts).collect()
}

#[tonic::async_trait]
impl Experiments for Service {
    type WatchStream = Replies<v1::Experiment>;
    type PullStream = Replies<v1::PullResponse>;
    type FetchStream = Replies<v1::FetchResponse>;
    type CompressStream = Replies<v1::CompressResponse>;

    async fn start(&self, request: Request<Streaming<v1::StartRequest>>) -> Answer<v1::Experiment> {
        let (upload, verifier) = (receive(request.into_inner()).await?, self.0.verifier.clone());
        let admitted = self.0.verifier.compute(move || intake::admit(upload, &verifier.codes)).await;
        let admitted = admitted
            .map_err(|error| Status::internal(error.to_string()))?
            .map_err(|error| Status::invalid_argument(error.to_string()))?;
        self.0.ask(|core| core.start(admitted)).await.map(Response::new)
    }

    async fn list(&self, _: Request<v1::ListRequest>) -> Answer<v1::ListResponse> {
        Ok(Response::new(v1::ListResponse { experiments: self.0.ask(|core| core.list()).await? }))
    }

    async fn get(&self, request: Request<v1::ExperimentRequest>) -> Answer<v1::Experiment> {
        self.0.ask(|core| core.status(&request.into_inner().id)).await.map(Response::new)
    }

    async fn watch(&self, request: Request<v1::ExperimentRequest>) -> Answer<Self::WatchStream> {
        let v1::ExperimentRequest { id, is_seldom } = request.into_inner();
        let id = self.0.ask(move |core| core.resolve(&id)).await?;
        let (hub, (sender, updates)) = (self.0.clone(), mpsc::channel(1));
        tokio::spawn(async move {
            let mut active = hub.active.clone();
            loop {
                let asked = id.clone();
                let status = hub.ask(move |core| core.status(&asked)).await;
                let goes_on = status.as_ref().is_ok_and(|status| !status.state().has_ended());
                if sender.send(status).await.is_err() || !goes_on {
                    break;
                }
                let interval = if is_seldom { SELDOM_WATCH_INTERVAL } else { WATCH_INTERVAL };
                tokio::time::timeout(interval, active.wait_for(|ids| !ids.contains(&id))).await.ok();
            }
        });
        Ok(Response::new(Box::pin(ReceiverStream::new(updates))))
    }

    async fn stop(&self, request: Request<v1::ExperimentRequest>) -> Answer<v1::Experiment> {
        let id = self.0.ask(|core| core.resolve(&request.into_inner().id)).await?;
        let wind_down = |id: String| self.0.ask(move |core| core.wind_down(&id));
        while !wind_down(id.clone()).await? {
            tokio::time::sleep(STOP_POLL).await;
        }
        self.0.ask(move |core| core.stop(&id)).await.map(Response::new)
    }

    async fn resume(&self, request: Request<v1::ResumeRequest>) -> Answer<v1::Experiment> {
        let v1::ResumeRequest { id, budget } = request.into_inner();
        let more = budget.unwrap_or_default();
        intake::check_budget(more).map_err(Status::invalid_argument)?;
        self.0.ask(move |core| core.resume(&id, more)).await.map(Response::new)
    }

    async fn delete(&self, request: Request<v1::ExperimentRequest>) -> Answer<v1::DeleteResponse> {
        self.0.ask(|core| core.delete(&request.into_inner().id)).await?;
        Ok(Response::new(v1::DeleteResponse {}))
    }

    async fn pull(&self, request: Request<v1::PullRequest>) -> Answer<Self::PullStream> {
        let v1::PullRequest { id, front_only } = request.into_inner();
        let snapshot = self.0.ask(move |core| core.snapshot(&id, !front_only)).await?;
        Ok(Response::new(Box::pin(tokio_stream::iter(pull_messages(snapshot).into_iter().map(Ok)))))
    }

    async fn fetch(&self, request: Request<v1::FetchRequest>) -> Answer<Self::FetchStream> {
        self.fetch_from(request, Clone::clone).await
    }

    async fn compress(
        &self,
        request: Request<Streaming<v1::CompressRequest>>,
    ) -> Answer<Self::CompressStream> {
        let (hub, (responses, outgoing)) = (self.0.clone(), mpsc::channel(4));
        tokio::spawn(async move {
            let Ok((client, answers)) = hub.admit_client().await else { return };
            let outcome = compress::relay(&hub, (client, answers), request.into_inner(), &responses).await;
            hub.tell(Event::ClientLeft(client)).await;
            if let Err(status) = outcome {
                responses.send(Err(status)).await.ok();
            }
        });
        Ok(Response::new(Box::pin(ReceiverStream::new(outgoing))))
    }

    async fn list_workers(&self, _: Request<v1::ListWorkersRequest>) -> Answer<v1::ListWorkersResponse> {
        Ok(Response::new(v1::ListWorkersResponse {
            workers: self.0.ask(|core| Ok(core.state.workers())).await?,
        }))
    }
}
