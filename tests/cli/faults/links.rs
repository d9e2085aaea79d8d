//! Links that are slow, break, are dropped or are crowded.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use ratefront_proto::connect::Target;
use ratefront_proto::v1;
use ratefront_proto::v1::islands_server::{Islands, IslandsServer};
use tonic::{Request, Response, Status, Streaming};

use crate::harness::Sandbox;

/// A coordinator that accepts every worker, notes when, and hangs up.
struct Dropper(mpsc::Sender<Instant>);

#[tonic::async_trait]
impl Islands for Dropper {
    type WorkStream = tokio_stream::Empty<Result<v1::CoordinatorMessage, Status>>;
    type FetchStream = tokio_stream::Empty<Result<v1::FetchResponse, Status>>;

    async fn work(
        &self,
        _: Request<Streaming<v1::WorkerMessage>>,
    ) -> Result<Response<Self::WorkStream>, Status> {
        self.0.send(Instant::now()).ok();
        Ok(Response::new(tokio_stream::empty()))
    }

    async fn fetch(&self, _: Request<v1::FetchRequest>) -> Result<Response<Self::FetchStream>, Status> {
        Err(Status::not_found("nothing"))
    }
}

#[test]
fn a_worker_backs_off_from_a_coordinator_that_accepts_and_hangs_up() {
    let (runtime, (sender, dials)) = (tokio::runtime::Runtime::new().unwrap(), mpsc::channel());
    let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
    let address = listener.local_addr().unwrap();
    let connections = tokio_stream::wrappers::TcpListenerStream::new(listener);
    runtime.spawn(
        tonic::transport::Server::builder()
            .serve_with_incoming(IslandsServer::new(Dropper(sender)), connections),
    );
    let sandbox = Sandbox::new();
    let _worker = sandbox.spawn(&format!("worker --islands 1 --coordinator {address}"));
    let dials: Vec<_> = (0..6).map(|_| dials.recv_timeout(Duration::from_secs(60)).unwrap()).collect();
    assert!(dials[5] - dials[0] > Duration::from_secs(1));
}

#[test]
fn a_worker_that_never_reaches_its_coordinator_fails() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let words = format!(
        "worker --exit-when-idle 500ms --log-level off --coordinator {}",
        silent.local_addr().unwrap()
    );
    Sandbox::new().refuses(&words, "never reached the coordinator");
}

/// Relays a few connections to `address`. Each passes `limit` bytes back, at most 64 KiB to a `pause`.
fn relay(address: &str, limit: usize, pause: Duration) -> String {
    let (listener, address) = (TcpListener::bind("127.0.0.1:0").unwrap(), address.to_owned());
    let own = listener.local_addr().unwrap().to_string();
    std::thread::spawn(move || {
        for mut near in listener.incoming().flatten().take(20) {
            let Ok(mut far) = TcpStream::connect(&address) else { return };
            let (mut from, mut to) = (near.try_clone().unwrap(), far.try_clone().unwrap());
            std::thread::spawn(move || std::io::copy(&mut from, &mut to));
            let (mut buffer, mut passed) = (vec![0; 1 << 16], 0);
            while let Ok(length @ 1..) = far.read(&mut buffer)
                && passed < limit
                && near.write_all(&buffer[..length]).is_ok()
            {
                passed += length;
                std::thread::sleep(pause.mul_f64(length as f64 / buffer.len() as f64));
            }
            [near, far].iter().for_each(|stream| _ = stream.shutdown(Shutdown::Both));
        }
    });
    own
}

fn check_fetches_through(limit: usize, pause: Duration) {
    let mut sandbox = Sandbox::new();
    let _coordinator = sandbox.serve("--lease-timeout 2s");
    sandbox.write("large.bin", vec![0; 4 << 20]);
    let id = sandbox.succeeds("start large.bin --code zstd --evaluations 1");
    let address = relay(sandbox.address(), limit, pause);
    let _worker = sandbox.spawn(&format!("worker --islands 1 --coordinator {address}"));
    sandbox.until_status(&id, |status| {
        assert_ne!(sandbox.json("workers")[0]["reason"], "an island of it makes no progress");
        std::thread::sleep(Duration::from_millis(300));
        status["state"] == "finished"
    });
}

#[test]
fn a_fetch_carries_on_where_its_link_broke() {
    check_fetches_through(5 << 19, Duration::from_millis(10));
}

#[test]
fn a_slow_fetch_counts_as_progress() {
    check_fetches_through(usize::MAX, Duration::from_millis(180));
}

#[test]
fn a_connection_has_a_hundred_calls_open_at_most() {
    let mut sandbox = Sandbox::new();
    let _coordinator = sandbox.serve("");
    let request = v1::ExperimentRequest { id: sandbox.succeeds("start data/cross.png"), is_seldom: false };
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let mut client =
            Target::new(sandbox.address(), None, None).unwrap().connect().await.unwrap().experiments();
        let mut open = Vec::new();
        for _ in 0..100 {
            open.push(client.watch(request.clone()).await.unwrap());
        }
        let mut one_more = Box::pin(client.watch(request));
        assert!(tokio::time::timeout(Duration::from_secs(1), &mut one_more).await.is_err());
        open.clear();
        one_more.await.unwrap();
    });
}
