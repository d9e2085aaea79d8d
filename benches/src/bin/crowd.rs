//! A crowd of simulated workers, each on its own loopback connection: `crowd PORT WORKERS SECONDS`.
//!
//! The coordinator must be running cross-noisy under the context code. The workers do not search. They offer
//! true candidates from a stock made beforehand, better ones as time passes, at the interval they are given.
//! They find every check sound without decoding it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use rand::Rng;
use ratefront_benches::{example, problem, refine};
use ratefront_common::candidate::Part;
use ratefront_common::object::Side;
use ratefront_common::random::seeded;
use ratefront_common::units::Slope;
use ratefront_proto::connect::Target;
use ratefront_proto::v1::worker_message::Kind;
use ratefront_proto::v1::{self, coordinator_message};
use ratefront_proto::{PROTOCOL, transfer};
use tokio_stream::wrappers::UnboundedReceiverStream;

const STOCK_REFINEMENTS: u64 = 300;
const OFFERS_A_TURN: usize = 32;
/// What a unit of work stands for.
const WORK_TIME: Duration = Duration::from_nanos(25);

struct Crowd {
    target: Target,
    stock: Vec<Arc<Part>>,
    started: Instant,
    duration: Duration,
}

fn main() -> Result<()> {
    let numbers: Vec<u64> = std::env::args().skip(1).map(|word| word.parse()).collect::<Result<_, _>>()?;
    let [port, workers, seconds] = numbers.try_into().ok().context("usage: crowd PORT WORKERS SECONDS")?;
    let (target, stock) = (Target::new(&format!("127.0.0.1:{port}"), None, None)?, stock()?);
    let crowd =
        Arc::new(Crowd { target, stock, started: Instant::now(), duration: Duration::from_secs(seconds) });
    println!("{} candidates in stock", crowd.stock.len());
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let tasks: tokio::task::JoinSet<_> = (0..workers).map(|index| crowd.clone().work(index)).collect();
        let turns: u64 = tasks.join_all().await.into_iter().sum::<Result<_>>()?;
        println!("{turns}");
        Ok(())
    })
}

fn stock() -> Result<Vec<Arc<Part>>> {
    let problem = problem(example("cross-noisy.png")?, Side::none(), "context")?;
    let mut stock = Vec::new();
    for seed in 0..STOCK_REFINEMENTS {
        let slope = Slope(seeded(&[seed]).random_range(2.0..7.0));
        stock.extend(refine(&problem, slope, 0, seed)?.into_iter().map(Arc::new));
    }
    Ok(stock)
}

impl Crowd {
    /// From the part of the stock that is released by now, so that the front improves to the end.
    fn draw(&self, random: &mut impl Rng) -> Vec<Arc<Part>> {
        let share = self.started.elapsed().div_duration_f64(self.duration).min(1.0);
        let released = ((self.stock.len() as f64 * share) as usize).max(1);
        let mut parts: Vec<_> =
            (0..OFFERS_A_TURN).map(|_| self.stock[random.random_range(0..released)].clone()).collect();
        parts.sort_by_key(|part| part.score.id);
        parts.dedup_by_key(|part| part.score.id);
        parts
    }

    /// Returns how many turns it took.
    async fn work(self: Arc<Crowd>, index: u64) -> Result<u64> {
        let mut random = seeded(&[index]);
        tokio::time::sleep(Duration::from_millis(random.random_range(0..3000))).await;
        let (sender, queue) = tokio::sync::mpsc::unbounded_channel();
        let say = |kind| sender.send(v1::WorkerMessage { kind: Some(kind) });
        say(Kind::Hello(v1::Hello {
            protocol: PROTOCOL,
            version: "crowd".into(),
            name: format!("crowd-{index}"),
            process: index,
            islands: 1,
            codes: vec![v1::Code { name: "context".into(), version: 1 }],
        }))?;
        let connection = self.target.connect().await?;
        let mut messages = connection.islands().work(UnboundedReceiverStream::new(queue)).await?.into_inner();
        let (mut heartbeats, mut beats) = (tokio::time::interval(Duration::from_secs(1)), 0);
        let (mut leases, mut offered, mut turns) = (Vec::<v1::Lease>::new(), Vec::new(), 0);
        // The report that ends the epoch under way, and when it is due.
        let (mut report, mut due) = (None, tokio::time::Instant::now());
        while self.started.elapsed() < self.duration {
            tokio::select! {
                _ = heartbeats.tick() => {
                    beats += 1;
                    let progress = leases.iter().map(|lease| (lease.id, beats)).collect();
                    say(Kind::Heartbeat(v1::Heartbeat { progress, ..Default::default() }))?;
                }
                () = tokio::time::sleep_until(due), if report.is_some() => {
                    offered = self.draw(&mut random);
                    turns += 1;
                    let offers = offered.iter().map(|part| v1::Score::from(&**part)).collect();
                    say(Kind::Report(v1::Report { offers, ..report.take().unwrap_or_default() }))?;
                }
                message = messages.message() => match message?.and_then(|message| message.kind).context("the stream ended")? {
                    coordinator_message::Kind::Assignment(assignment) => leases = assignment.leases,
                    coordinator_message::Kind::Migration(v1::Migration { lease, turn, epoch_work, .. }) => {
                        report = (epoch_work > 0).then(|| v1::Report { lease, turn, work: epoch_work, ..Default::default() });
                        due = tokio::time::Instant::now() + WORK_TIME.mul_f64(epoch_work as f64);
                    }
                    coordinator_message::Kind::Check(check) => {
                        say(Kind::Verdict(v1::Verdict { check: check.id, finding: v1::Finding::Sound.into() }))?;
                    }
                    coordinator_message::Kind::BlockTask(_) | coordinator_message::Kind::Recall(_) => {}
                    coordinator_message::Kind::Wanted(v1::Wanted { lease, turn, ids }) => {
                        let wanted = ids.iter().filter_map(|&id| offered.iter().find(|part| part.score.id.0 == id));
                        let parts = transfer::batches(wanted).concat();
                        let experiment = leases.first().map(|lease| lease.experiment.clone()).unwrap_or_default();
                        say(Kind::Delivery(v1::Delivery { lease, turn, parts, continues: false, experiment }))?;
                    }
                },
            }
        }
        Ok(turns)
    }
}
