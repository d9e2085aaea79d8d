//! Decodes and rescores other workers' claims.

use std::collections::BTreeSet;
use std::sync::Arc;

use ratefront_common::candidate::Part;
use ratefront_common::code::CodeError;
use ratefront_common::problem::Problem;
use ratefront_proto::connect::Islands;
use ratefront_proto::v1::worker_message::Kind;
use ratefront_proto::{transfer, v1};
use tokio::sync::mpsc;

use super::problems::Problems;
use super::seats::Seats;

pub(super) struct Checker {
    /// The start of a check that takes several messages.
    arriving: Vec<v1::Part>,
    seats: Arc<Seats>,
}

impl Checker {
    pub fn new(seats: Arc<Seats>) -> Checker {
        Checker { arriving: Vec::new(), seats }
    }

    pub fn disconnect(&mut self) {
        self.arriving.clear();
    }

    /// The verdict goes back on the connection that the check came by.
    pub fn take(
        &mut self,
        check: v1::Check,
        problems: &mut Problems,
        mut client: Islands,
        outgoing: mpsc::UnboundedSender<v1::WorkerMessage>,
    ) {
        self.arriving.extend(check.parts);
        let Some(definition) = check.experiment else { return };
        let (claims, source) =
            (transfer::assemble(self.arriving.drain(..)), problems.load(definition.into(), client.clone()));
        let seats = self.seats.clone();
        let finding = async move {
            let (claims, source) = (claims.ok()?, source.await.ok()?);
            let slots: BTreeSet<_> = claims.iter().map(|claim| claim.score.slot).collect();
            let _targets = source.hold(slots.into_iter().collect(), &mut client).await.ok()?;
            // If the decoder panics, the coordinator decides.
            Some(seats.run(move || finding(&source.problem, &claims)).await.unwrap_or(v1::Finding::Unsound))
        };
        tokio::spawn(async move {
            let verdict = v1::Verdict { check: check.id, finding: finding.await.unwrap_or_default().into() };
            outgoing.send(v1::WorkerMessage { kind: Some(Kind::Verdict(verdict)) }).ok();
        });
    }
}

fn finding(problem: &Problem, claims: &[Part]) -> v1::Finding {
    let fault = |claim: &Part| match problem.verify(claim.score.code, claim.score.slot, &claim.body) {
        Ok((part, _)) if part.score == claim.score => None,
        Err(CodeError::Compressor(_)) => Some(v1::Finding::Unspecified),
        _ => Some(v1::Finding::Unsound),
    };
    claims.iter().find_map(fault).unwrap_or(v1::Finding::Sound)
}
