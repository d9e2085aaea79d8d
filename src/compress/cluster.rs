//! Has a cluster encode the blocks, while the rest are still being read.

use std::collections::{BTreeMap, HashMap};
use std::time::{Duration, Instant};

use bytes::Bytes;
use ratefront_proto::release::{Release, VERSION};
use ratefront_proto::v1::compress_response::Kind;
use ratefront_proto::{transfer, v1};
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;

use super::{Executor, Job, Jobs};
use crate::client::{PATIENCE, REDIAL_PAUSE, is_passing};
use crate::{Client, Error, Result};

/// One being encoded, and one on its way there or being verified.
const BLOCKS_AN_ISLAND: usize = 2;
/// No more values are read while this many bytes of them await an answer.
const MOST_BYTES: usize = 384 << 20;
const STOP_POLL: Duration = Duration::from_millis(50);

impl Executor for Client {
    fn run(&self, jobs: &dyn Jobs) -> Result<()> {
        let run = || {
            let runtime =
                tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(Error::system)?;
            let mut pass = Pass { jobs, in_flight: BTreeMap::new(), last_heard: None, has_warned: false };
            runtime.block_on(async {
                tokio::select! {
                    outcome = pass.run(self) => outcome,
                    () = until_stopped(jobs) => Ok(()),
                }
            })
        };
        // The caller may be within a runtime, where no other can start.
        std::thread::scope(|scope| scope.spawn(run).join())
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

async fn until_stopped(jobs: &dyn Jobs) {
    while !jobs.is_stopped() {
        tokio::time::sleep(STOP_POLL).await;
    }
}

struct Pass<'a> {
    jobs: &'a dyn Jobs,
    /// Kept until they are answered, for a coordinator that restarts.
    in_flight: BTreeMap<u64, (v1::BlockHeader, Bytes)>,
    last_heard: Option<Instant>,
    has_warned: bool,
}

impl Pass<'_> {
    async fn run(&mut self, client: &Client) -> Result<()> {
        loop {
            match self.call(client).await {
                Err(error)
                    if is_passing(&error) && self.last_heard.is_some_and(|it| it.elapsed() < PATIENCE) =>
                {
                    tokio::time::sleep(REDIAL_PAUSE).await;
                }
                Err(Error::Coordinator(status)) if status.code() == tonic::Code::DataLoss => {
                    self.jobs.disown();
                    return Err(Error::Coordinator(status));
                }
                outcome => return outcome,
            }
        }
    }

    async fn call(&mut self, client: &Client) -> Result<()> {
        let (requests, queue) = mpsc::unbounded_channel();
        let send = |id: u64, (header, values): &(v1::BlockHeader, Bytes)| {
            let first = v1::CompressRequest { id, header: Some(header.clone()), values: Bytes::new() };
            let rest = transfer::chunks(values.clone()).map(|values| v1::CompressRequest {
                id,
                header: None,
                values,
            });
            // A broken call shows among the responses.
            [first].into_iter().chain(rest).for_each(|request| drop(requests.send(request)));
        };
        let answer = client.experiments().await?.compress(UnboundedReceiverStream::new(queue)).await?;
        if Release::read(&answer.metadata().clone().into_headers()) != Some(Release::own()) {
            return Err(Error::Setting(format!(
                "to compress on a cluster, its coordinator must be ratefront {VERSION} too"
            )));
        }
        self.in_flight.iter().for_each(|(&id, block)| send(id, block));
        let (mut responses, mut bodies, mut room) = (answer.into_inner(), HashMap::<u64, Vec<u8>>::new(), 1);
        let mut is_all_read = false;
        while !(is_all_read && self.in_flight.is_empty()) {
            let bytes: usize = self.in_flight.values().map(|(_, values)| values.len()).sum();
            let has_room = !is_all_read && self.in_flight.len() < room && bytes < MOST_BYTES;
            let response = tokio::select! {
                biased;
                response = responses.message() => response?,
                // The last block goes out before the next is read.
                () = tokio::task::yield_now(), if has_room => {
                    let Some(Job { id, block, tolerance, effort }) = self.jobs.next() else {
                        is_all_read = true;
                        continue;
                    };
                    let block = (v1::BlockHeader::new(&block, &tolerance, effort), block.into_bytes().into());
                    send(id as u64, self.in_flight.entry(id as u64).or_insert(block));
                    continue;
                }
            };
            self.last_heard = Some(Instant::now());
            match response
                .ok_or_else(|| tonic::Status::unavailable("the coordinator closed the connection"))?
                .kind
            {
                Some(Kind::Islands(islands)) => {
                    room = BLOCKS_AN_ISLAND * islands as usize + 1;
                    if islands == 0 && !std::mem::replace(&mut self.has_warned, true) {
                        tracing::warn!("the cluster has no worker of this release; waiting for one");
                    }
                }
                Some(Kind::Body(v1::BlockBody { id, data, continues, is_skipped })) => {
                    bodies.entry(id).or_default().extend_from_slice(&data);
                    if !continues {
                        self.in_flight
                            .remove(&id)
                            .ok_or(Error::Protocol("the body of a block that it was not sent"))?;
                        self.jobs.finish(id as usize, bodies.remove(&id).filter(|_| !is_skipped));
                    }
                }
                None => {}
            }
        }
        Ok(())
    }
}
