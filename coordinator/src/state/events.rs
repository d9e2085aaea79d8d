//! What goes into the state machine, and what comes out.

use std::sync::Arc;

use bytes::Bytes;
use ratefront_common::candidate::Part;
use ratefront_proto::v1::{self, coordinator_message, worker_message};

use crate::experiment::{LeaseId, WorkerId};

pub(crate) type CheckId = u64;
/// One `Compress` call.
pub(crate) type ClientId = u64;
pub(crate) type BlockId = u64;

/// A block as a client sent it.
#[derive(Clone, Debug)]
pub(crate) struct Submission {
    /// The client's number for it.
    pub id: u64,
    pub header: v1::BlockHeader,
    pub values: Vec<Bytes>,
}

/// Why the coordinator decodes some parts.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Ticket {
    /// They end this turn in lockstep, where no part could be retracted without changing the bytes.
    Epoch {
        worker: WorkerId,
        lease: LeaseId,
        turn: u64,
    },
    Check(CheckId),
}

#[derive(Clone, Debug)]
pub(crate) enum Rejection {
    /// The worker is at fault.
    False(String),
    /// The coordinator cannot verify, so the experiment cannot go on.
    Broken(String),
}

/// For each claim, the part that it really is.
pub(crate) type Verdicts = Vec<Result<Arc<Part>, Rejection>>;

#[derive(Clone, Debug)]
pub(crate) enum Event {
    Joined(WorkerId, v1::Hello),
    Said(WorkerId, worker_message::Kind),
    Verified(Ticket, Verdicts),
    Left(WorkerId),
    Submitted(ClientId, Submission),
    /// Whether the block keeps its bounds.
    BlockVerified(BlockId, bool),
    ClientLeft(ClientId),
}

#[derive(Debug)]
pub(crate) enum Action {
    Send(WorkerId, coordinator_message::Kind),
    /// Decode and rescore these parts, and answer with [`Event::Verified`].
    Verify(Ticket, Arc<v1::Definition>, Vec<Arc<Part>>),
    /// Close this connection: another worker has taken its name.
    Supersede(WorkerId),
    /// Decode this body of the block, and answer with [`Event::BlockVerified`].
    VerifyBlock(BlockId, Submission, Vec<Bytes>),
    /// Give the client the body of its block of this number, if there is one.
    Answer(ClientId, u64, Option<Vec<Bytes>>),
    Refuse(ClientId, tonic::Status),
}
