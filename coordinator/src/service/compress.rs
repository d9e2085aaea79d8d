//! One `Compress` call: blocks come in as fast as there is room for them, and their bodies go out.

use std::collections::HashMap;
use std::time::Duration;

use ratefront_proto::v1::{self, compress_response::Kind};
use tokio::sync::mpsc;
use tonic::{Status, Streaming};

use crate::hub::{Answers, Hub};
use crate::state::{ClientId, Event, Submission};

/// The values that one call may have in flight. No more are read until a body has gone out.
const MOST_BYTES: usize = 512 << 20;
/// The same in blocks, however small.
const MOST_BLOCKS: usize = 4096;
const CENSUS_INTERVAL: Duration = Duration::from_secs(1);

pub(super) type Responses = mpsc::Sender<Result<v1::CompressResponse, Status>>;

/// Returns once the caller has gone, or with the reason why the call fails.
pub(super) async fn relay(
    hub: &Hub,
    (client, mut answers): (ClientId, Answers),
    mut requests: Streaming<v1::CompressRequest>,
    responses: &Responses,
) -> Result<(), Status> {
    let respond = async |kind| {
        let response = v1::CompressResponse { kind: Some(kind) };
        responses.send(Ok(response)).await.map_err(|_| Status::cancelled("the caller has gone"))
    };
    let mut census = tokio::time::interval(CENSUS_INTERVAL);
    let (mut in_flight, mut arriving) = (HashMap::<u64, usize>::new(), None::<(Submission, usize)>);
    loop {
        let has_room = in_flight.len() < MOST_BLOCKS && in_flight.values().sum::<usize>() < MOST_BYTES;
        tokio::select! {
            _ = census.tick() => respond(Kind::Islands(hub.ask(|core| Ok(core.state.block_islands())).await?)).await?,
            Some(answer) = answers.recv() => {
                let (id, body) = answer?;
                in_flight.remove(&id);
                for message in v1::BlockBody::messages(id, body) {
                    respond(Kind::Body(message)).await?;
                }
            }
            request = requests.message(), if has_room => {
                let Some(request) = request? else { return Ok(()) };
                if let Some(submission) = assemble(&mut arriving, request)? {
                    let bytes = submission.values.iter().map(|chunk| chunk.len()).sum();
                    if in_flight.insert(submission.id, bytes).is_some() {
                        return Err(Status::invalid_argument("two blocks in flight have one id"));
                    }
                    hub.tell(Event::Submitted(client, submission)).await;
                }
            }
        }
    }
}

/// Gives a block once all its values have come. `arriving` is the one under way, and the bytes that it lacks.
fn assemble(
    arriving: &mut Option<(Submission, usize)>,
    v1::CompressRequest { id, header, values }: v1::CompressRequest,
) -> Result<Option<Submission>, Status> {
    let refusal =
        || Status::invalid_argument("each block has one header, and then as many bytes as that says");
    let (mut submission, lacking) = match (arriving.take(), header) {
        (None, Some(header)) => {
            let bytes = header.bytes().map_err(|error| Status::invalid_argument(error.to_string()))?;
            (Submission { id, header, values: Vec::new() }, bytes)
        }
        (Some(under_way), None) => under_way,
        _ => return Err(refusal()),
    };
    let lacking = lacking.checked_sub(values.len()).ok_or_else(refusal)?;
    submission.values.extend(Some(values).filter(|values| !values.is_empty()));
    if lacking > 0 {
        *arriving = Some((submission, lacking));
        return Ok(None);
    }
    Ok(Some(submission))
}
