//! Encodes a dataset's blocks, and verifies those that other workers encoded.

use std::collections::HashMap;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};

use bytes::Bytes;
use ratefront_common::block::BlockCode;
use ratefront_proto::v1::worker_message::Kind;
use ratefront_proto::{transfer, v1};
use tokio::sync::mpsc;

use super::seats::Seats;

pub(super) struct BlockTasks {
    code: Arc<dyn BlockCode>,
    seats: Arc<Seats>,
    /// The start of a task that takes several messages.
    arriving: Task,
    /// Whether each task under way has been recalled.
    recalled: HashMap<u64, Weak<AtomicBool>>,
}

#[derive(Default)]
struct Task {
    values: Vec<Bytes>,
    body: Vec<Bytes>,
}

impl BlockTasks {
    pub fn new(code: Arc<dyn BlockCode>, seats: Arc<Seats>) -> BlockTasks {
        BlockTasks { code, seats, arriving: Task::default(), recalled: HashMap::new() }
    }

    pub fn recall(&self, task: u64) {
        if let Some(is_recalled) = self.recalled.get(&task).and_then(Weak::upgrade) {
            is_recalled.store(true, Relaxed);
        }
    }

    /// The coordinator has given this worker's tasks to others.
    pub fn disconnect(&mut self) {
        self.arriving = Task::default();
        self.recalled.keys().for_each(|&task| self.recall(task));
    }

    pub fn take(&mut self, message: v1::BlockTask, outgoing: mpsc::UnboundedSender<v1::WorkerMessage>) {
        let v1::BlockTask { id, values, body, header, verifies } = message;
        self.arriving.values.push(values);
        self.arriving.body.push(body);
        let Some(header) = header else { return };
        let is_recalled = Arc::new(AtomicBool::new(false));
        self.recalled.retain(|_, flag| flag.strong_count() > 0);
        self.recalled.insert(id, Arc::downgrade(&is_recalled));

        let (Task { values, body }, code) = (std::mem::take(&mut self.arriving), self.code.clone());
        let verdict = move |finding: v1::Finding| {
            vec![Kind::Verdict(v1::Verdict { check: id, finding: finding.into() })]
        };
        let work = move || {
            let block = header.block(&values).ok().filter(|_| !is_recalled.load(Relaxed))?;
            drop(values);
            if verifies {
                let is_sound = header.is_met(&block, &body, &*code);
                return Some(verdict(if is_sound { v1::Finding::Sound } else { v1::Finding::Unsound }));
            }
            let effort = header.effort.try_into().ok().filter(|&effort| effort <= code.last_effort())?;
            let body = code.encode(&block, &header.tolerance(), effort, &|| is_recalled.load(Relaxed));
            let chunks = body.map(|body| transfer::chunks(body.into()).collect());
            (!is_recalled.load(Relaxed))
                .then(|| v1::BlockBody::messages(id, chunks).map(Kind::BlockBody).collect())
        };
        let seats = self.seats.clone();
        tokio::spawn(async move {
            let answers =
                seats.run(work).await.flatten().unwrap_or_else(|| verdict(v1::Finding::Unspecified));
            answers
                .into_iter()
                .try_for_each(|kind| outgoing.send(v1::WorkerMessage { kind: Some(kind) }))
                .ok();
        });
    }
}
