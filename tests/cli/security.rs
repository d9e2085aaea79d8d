//! Tokens and TLS.

mod encryption;

use std::io::{Read, Write};
use std::os::unix::fs::PermissionsExt;

use rand::RngCore;
use ratefront_proto::connect::Target;
use tonic::Code;

use crate::harness::{Sandbox, count};

const USERS_CALLS: [&str; 11] =
    ["Start", "List", "Get", "Watch", "Stop", "Resume", "Delete", "Pull", "Fetch", "ListWorkers", "Compress"];
const OTHER_CALLS: [&str; 4] = [
    "ratefront.v1.Islands/Work",
    "ratefront.v1.Islands/Fetch",
    "grpc.reflection.v1.ServerReflection/ServerReflectionInfo",
    "grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo",
];

/// How a gRPC call with an empty message fares.
fn call(address: &str, path: &str, token: Option<&str>) -> Code {
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let mut client = tonic::client::Grpc::new(
            Target::new(address, None, None).unwrap().connect().await.unwrap().channel(),
        );
        let mut request = tonic::Request::new(());
        token.map(|token| {
            request.metadata_mut().insert("authorization", format!("Bearer {token}").parse().unwrap())
        });
        client.ready().await.unwrap();
        let answer = client
            .server_streaming::<(), (), _>(
                request,
                format!("/{path}").parse().unwrap(),
                tonic_prost::ProstCodec::default(),
            )
            .await;
        answer.map_or_else(|status| status.code(), |_| Code::Ok)
    })
}

pub fn get(address: &str, path: &str, token: Option<&str>) -> String {
    let mut stream = std::net::TcpStream::connect(address).unwrap();
    let header = token.map(|token| format!("Authorization: Bearer {token}\r\n")).unwrap_or_default();
    write!(stream, "GET {path} HTTP/1.0\r\nHost: localhost\r\n{header}\r\n").unwrap();
    let mut answer = String::new();
    stream.read_to_string(&mut answer).unwrap();
    answer
}

#[test]
fn every_route_but_health_needs_the_right_token() {
    let mut sandbox = Sandbox::new();
    sandbox.write("full", "\u{feff}full-secret\r\n");
    sandbox.write("lesser", "worker-secret");
    let _coordinator = sandbox.serve("--token-file full --worker-token-file lesser");
    let address = sandbox.address();
    for path in USERS_CALLS
        .map(|call| format!("ratefront.v1.Experiments/{call}"))
        .into_iter()
        .chain(OTHER_CALLS.map(String::from))
    {
        assert_eq!(
            [None, Some("wrong")].map(|token| call(address, &path, token)),
            [Code::Unauthenticated; 2],
            "{path}"
        );
        assert_eq!(
            call(address, &path, Some("worker-secret")) == Code::PermissionDenied,
            !path.contains("Islands"),
            "{path}"
        );
        assert!(
            ![Code::Unauthenticated, Code::PermissionDenied, Code::Unimplemented].contains(&call(
                address,
                &path,
                Some("full-secret")
            )),
            "{path}"
        );
    }
    for path in ["/", "/metrics"] {
        let statuses = [None, Some("wrong"), Some("worker-secret"), Some("full-secret")]
            .map(|token| get(address, path, token)[9..12].to_owned());
        assert_eq!(statuses, ["401", "401", "403", "200"], "{path}");
    }
    assert_eq!(sandbox.succeeds("health"), "serving");

    let _worker = sandbox.spawn("worker --islands 1 --token-file lesser --name <b>worker");
    let id =
        sandbox.succeeds("start data/cross.png --name <b>name --evaluations 10 --wait --token-file full");
    sandbox.refuses(&format!("delete {id} --token-file lesser"), "admits only workers");
    sandbox.refuses("list", "needs a token");
    let dashboard = get(address, "/", Some("full-secret"));
    assert!(
        !dashboard.contains("<b>")
            && dashboard.contains("&#60;b&#62;name")
            && dashboard.contains("&#60;b&#62;worker")
    );
    assert!(
        get(address, "/metrics", Some("full-secret")).contains("ratefront_experiments{state=\"finished\"} 1")
    );
}

#[test]
fn the_read_token_changes_nothing_and_sees_no_files() {
    let mut sandbox = Sandbox::new();
    sandbox.write("reader", "read-secret");
    let _coordinator = sandbox.serve("--read-token-file reader");
    let is_admitted =
        |path: &str| call(sandbox.address(), path, Some("read-secret")) != Code::PermissionDenied;
    let admitted: Vec<_> = USERS_CALLS
        .into_iter()
        .filter(|call| is_admitted(&format!("ratefront.v1.Experiments/{call}")))
        .collect();
    assert_eq!(admitted, ["List", "Get", "Watch", "ListWorkers"]);
    assert!(!OTHER_CALLS.into_iter().any(is_admitted));
    for path in ["/", "/metrics"] {
        let statuses =
            [None, Some("read-secret")].map(|token| get(sandbox.address(), path, token)[9..12].to_owned());
        assert_eq!(statuses, ["401", "200"], "{path}");
    }
    sandbox.succeeds("list --token-file reader");
}

#[test]
fn a_coordinator_that_strangers_could_reach_makes_its_own_tokens() {
    let mut sandbox = Sandbox::new();
    let _coordinator = sandbox.serve("--listen 0.0.0.0:0 --data state");
    for name in ["state/token", "state/worker-token", "state/read-token"] {
        assert_eq!(sandbox.path(name).metadata().unwrap().permissions().mode() & 0o077, 0);
    }
    sandbox.refuses("list", "needs a token");
    sandbox.succeeds("list --token-file state/token");
}

#[test]
fn a_large_input_and_its_front_cross_tls() {
    let mut sandbox = Sandbox::new();
    let authority = |name: &str| {
        let mut parameters = rcgen::CertificateParams::default();
        parameters.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
        parameters.distinguished_name.push(rcgen::DnType::CommonName, name);
        let authority =
            rcgen::CertifiedIssuer::self_signed(parameters, rcgen::KeyPair::generate().unwrap()).unwrap();
        sandbox.write(name, authority.pem());
        authority
    };
    let (own, _, key) = (authority("ca.pem"), authority("other.pem"), rcgen::KeyPair::generate().unwrap());
    sandbox.write(
        "cert.pem",
        rcgen::CertificateParams::new(["127.0.0.1".into()]).unwrap().signed_by(&key, &own).unwrap().pem(),
    );
    sandbox.write("key.pem", key.serialize_pem());
    let mut noise = vec![0; 4_300_000];
    ratefront_common::random::seeded(&[1]).fill_bytes(&mut noise);
    sandbox.write("noise.bin", &noise);

    let _coordinator = sandbox.serve("--tls-cert cert.pem --tls-key key.pem");
    sandbox.refuses("list --ca-cert other.pem", "check --ca-cert");
    sandbox.refuses("list", "or else --ca-cert");
    sandbox.variables.push(("RATEFRONT_CA_CERT", "ca.pem".into()));
    let _worker = sandbox.worker("only");
    let id = sandbox.succeeds("start noise.bin --code zstd --evaluations 1 --wait");
    assert!(count(&sandbox.json(&format!("pull {id} --out out")), "models") >= 1);
    sandbox.succeeds("pick out --distortion 0 --out back.bin");
    assert!(sandbox.read("back.bin") == noise && sandbox.rows("out").last().unwrap().1 > (8 << 22).into());
}
