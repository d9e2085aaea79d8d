//! The link's side of one island: its lease, and the turns that it takes with the coordinator.
//!
//! A handle outlives a broken connection, so that its island keeps its pool under the next lease.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use bytes::Bytes;
use ratefront_common::candidate::Part;
use ratefront_common::layout::Layout;
use ratefront_common::units::{Distortion, Rate, TradeOff, Work};
use ratefront_proto::connect::Islands;
use ratefront_proto::convert::MessageError;
use ratefront_proto::v1::worker_message::Kind;
use ratefront_proto::{MAX_OFFERS, transfer, v1};
use tokio::sync::mpsc;

use super::cores::Cores;
use super::outbox::Outbox;
use super::thread::{Arrival, Finds, Signals, Turn};
use crate::island::{Place, Share};

#[derive(Default)]
struct Lease {
    id: u64,
    /// The turn that the coordinator awaits a report on, and the work that ends its epoch.
    open_turn: Option<(u64, Work)>,
    /// The start of a migration that takes several messages.
    arriving: Vec<v1::Part>,
    offered: Vec<Arc<Part>>,
    /// In lockstep, the last pool by id.
    pool: HashMap<u64, Arc<Part>>,
}

/// An arrival whose region's pieces may have yet to be fetched, and the way to fetch them.
pub(super) type Dispatch = (Arrival, v1::Region, Islands);

pub(super) struct IslandHandle {
    definition: Arc<v1::Definition>,
    layout: Layout,
    /// As the last migration counted them.
    retractions: u32,
    lease: Option<Lease>,
    /// None once the island is told to stop.
    arrivals: Option<mpsc::UnboundedSender<Dispatch>>,
    pub signals: Arc<Signals>,
    pub cores: Cores,
    outbox: Outbox,
    unreported_work: Work,
}

impl IslandHandle {
    pub fn new(
        definition: Arc<v1::Definition>,
        cores: Cores,
        arrivals: mpsc::UnboundedSender<Dispatch>,
    ) -> Result<IslandHandle, MessageError> {
        let layout = definition.layout()?;
        Ok(IslandHandle {
            outbox: Outbox::new(&layout, definition.settings().is_papers_search()),
            definition,
            layout,
            retractions: 0,
            lease: None,
            arrivals: Some(arrivals),
            signals: Arc::default(),
            cores,
            unreported_work: Work(0),
        })
    }

    pub fn experiment(&self) -> &str {
        &self.definition.id
    }

    pub fn lease(&self) -> Option<u64> {
        self.lease.as_ref().map(|lease| lease.id)
    }

    pub fn set_lease(&mut self, id: Option<u64>) {
        self.lease = id.map(|id| Lease { id, ..Lease::default() });
        self.outbox.resend_all();
    }

    /// Until the island's thread has begun, its progress is the fetching.
    pub fn progress(&self, fetched_bytes: u64) -> u64 {
        match self.signals.progress.fetch_add(self.signals.is_waiting.load(Relaxed).into(), Relaxed) {
            0 => fetched_bytes,
            steps => steps,
        }
    }

    pub fn stop(&mut self) {
        self.signals.is_interrupted.store(true, Relaxed);
        self.arrivals = None;
    }

    /// Whether all that the island has posted is with the coordinator.
    pub fn has_handed_in(&self) -> bool {
        self.lease.as_ref().is_none_or(|lease| self.outbox.is_empty() && lease.offered.is_empty())
    }

    pub fn receive(
        &mut self,
        migration: v1::Migration,
        client: &Islands,
    ) -> Result<Option<Kind>, MessageError> {
        let Some(lease) = &mut self.lease else { return Ok(None) };
        lease.arriving.extend(migration.migrants);
        if migration.continues {
            return Ok(None);
        }
        let mut parts: Vec<_> =
            transfer::assemble(lease.arriving.drain(..))?.into_iter().map(Arc::new).collect();
        let epoch_work = Work(migration.epoch_work);
        let is_retraction =
            std::mem::replace(&mut self.retractions, migration.retractions) != self.retractions;
        let is_in_layout = |it: &v1::Region| it.pieces > 0 && it.range().end as usize <= self.layout.pieces();
        let region = migration.region.filter(is_in_layout).ok_or(MessageError::Field("region"))?;
        (lease.open_turn, lease.offered) = (Some((migration.turn, epoch_work)), Vec::new());
        if let Some(epoch) = &migration.epoch {
            lease.pool.extend(parts.drain(..).map(|part| (part.score.id.0, part)));
            let pool = epoch.pool.iter().map(|id| lease.pool.get(id).cloned());
            parts = pool.collect::<Option<_>>().ok_or(MessageError::Field("pool"))?;
            lease.pool = parts.iter().map(|part| (part.score.id.0, part.clone())).collect();
        } else {
            if is_retraction {
                self.outbox.resend_all();
            }
            self.outbox.add_migrants(&parts);
        }
        let arrival = Arrival {
            turn: Turn { lease: lease.id, number: migration.turn },
            island: migration.island,
            place: place(region, migration.band, &migration.merged),
            targets: Arc::default(),
            is_retraction,
            epoch_work,
            parts,
            epoch: migration.epoch.map(|epoch| (epoch.number, epoch.memory)),
        };
        if let Some(arrivals) = &self.arrivals {
            arrivals.send((arrival, region, client.clone())).ok();
        }
        Ok(self.report_if_due())
    }

    pub fn post(&mut self, finds: Finds) -> Option<Kind> {
        let Finds { mut parts, work, epoch } = finds;
        let Some((turn, memory)) = epoch else {
            self.outbox.add_finds(parts);
            self.unreported_work += work;
            return self.report_if_due();
        };
        let lease = self.lease.as_ref()?;
        let is_awaited = lease.open_turn.is_some_and(|(number, _)| turn == Turn { lease: lease.id, number });
        parts.sort_by_key(|part| part.score.trade_off.distortion);
        parts.truncate(MAX_OFFERS);
        is_awaited.then(|| self.report(parts, work, memory)).flatten()
    }

    pub fn report_if_due(&mut self) -> Option<Kind> {
        let (_, epoch_work) = self.lease.as_ref()?.open_turn?;
        let is_handing_in = self.arrivals.is_none() && !self.outbox.is_empty();
        if self.definition.settings().lockstep || self.unreported_work < epoch_work && !is_handing_in {
            return None;
        }
        let work = std::mem::take(&mut self.unreported_work);
        let parts = self.outbox.take(work.max(epoch_work));
        self.report(parts, work, Bytes::new())
    }

    fn report(&mut self, parts: Vec<Arc<Part>>, work: Work, memory: Bytes) -> Option<Kind> {
        let lease = self.lease.as_mut()?;
        let (turn, _) = lease.open_turn.take()?;
        let offers = parts.iter().map(|part| v1::Score::from(&**part)).collect();
        lease.offered = parts;
        Some(Kind::Report(v1::Report { lease: lease.id, turn, work: work.0, offers, memory }))
    }

    pub fn deliver(&self, mut wanted: v1::Wanted) -> Vec<Kind> {
        wanted.ids.sort_unstable();
        let offered = self.lease.iter().flat_map(|lease| &lease.offered);
        let batches =
            transfer::batches(offered.filter(|part| wanted.ids.binary_search(&part.score.id.0).is_ok()));
        let last = batches.len() - 1;
        let delivery = |(index, parts)| {
            let experiment = self.experiment().into();
            Kind::Delivery(v1::Delivery {
                lease: wanted.lease,
                turn: wanted.turn,
                parts,
                continues: index < last,
                experiment,
            })
        };
        batches.into_iter().enumerate().map(delivery).collect()
    }
}

fn place(region: v1::Region, band: Option<v1::Band>, merged: &[u64]) -> Place {
    let share = |v1::Rank { index, count }| Share { index, count };
    let point =
        |&[rate, distortion]: &[u64; 2]| TradeOff { rate: Rate(rate), distortion: Distortion(distortion) };
    Place {
        pieces: region.range(),
        among_pieces: share(region.rank()),
        among_whole: region.among_whole.map(share),
        band: band.unwrap_or(v1::Band::ALL),
        merged: merged.as_chunks().0.iter().map(point).collect(),
    }
}

impl Drop for IslandHandle {
    fn drop(&mut self) {
        self.stop();
    }
}
