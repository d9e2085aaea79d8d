//! What a listener between a coordinator and its callers learns, and what an impostor gets. `.ci/hosts.py` does
//! the same across hosts.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{self, sign};

use crate::harness::Sandbox;

/// HTTP/2 sends headers in a Huffman code. These have its codes of five bits, counting from 0 (RFC 7541).
const FIVE_BIT_CHARACTERS: &str = "012aceiost";
const SECRETS: [&str; 2] = ["to0aste1cit2ies0ato1sit2", "se2ats1coi0etics2tea1at0"];
const PRIVATE_LINE: &str = "The patient's results are for her doctor alone. ";

/// Relays connections to `address`, and keeps what passed in each direction of each.
fn recording_relay(address: &str) -> (String, Arc<Mutex<Vec<Vec<u8>>>>) {
    let (listener, address) = (TcpListener::bind("127.0.0.1:0").unwrap(), address.to_owned());
    let (own, streams) = (listener.local_addr().unwrap().to_string(), Arc::new(Mutex::new(Vec::new())));
    let shared = streams.clone();
    let pass = move |mut from: TcpStream, mut to: TcpStream| {
        let streams = shared.clone();
        streams.lock().unwrap().push(Vec::new());
        let place = streams.lock().unwrap().len() - 1;
        std::thread::spawn(move || {
            let mut buffer = vec![0; 1 << 16];
            while let Ok(length @ 1..) = from.read(&mut buffer) {
                streams.lock().unwrap()[place].extend(&buffer[..length]);
                to.write_all(&buffer[..length]).ok();
            }
            to.shutdown(Shutdown::Both).ok();
        });
    };
    std::thread::spawn(move || {
        for near in listener.incoming().flatten() {
            let Ok(far) = TcpStream::connect(&address) else { return };
            pass(near.try_clone().unwrap(), far.try_clone().unwrap());
            pass(far, near);
        }
    });
    (own, streams)
}

/// Whether the token, the worker token and the input can be read in what crossed during an experiment.
fn overheard(flags: &str) -> [bool; 3] {
    let mut sandbox = Sandbox::new();
    sandbox.write("full", SECRETS[0]);
    sandbox.write("lesser", SECRETS[1]);
    sandbox.write("private.txt", PRIVATE_LINE.repeat(10));
    let _coordinator =
        sandbox.serve(&format!("--listen 0.0.0.0:0 --token-file full --worker-token-file lesser {flags}"));
    let (relay, streams) = recording_relay(sandbox.address());
    let with = |token| format!("--coordinator {relay} --token-file ratefront-data/{token} {flags}");
    let _worker = sandbox.spawn(&format!("worker --islands 1 {}", with("worker-token")));
    let id =
        sandbox.succeeds(&format!("start private.txt --code zstd --evaluations 1 --wait {}", with("token")));
    sandbox.succeeds(&format!("pull {id} --out out {}", with("token")));

    let bits = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:08b}")).collect::<String>();
    let huffman = |secret: &str| -> String {
        secret.chars().map(|it| format!("{:05b}", FIVE_BIT_CHARACTERS.find(it).unwrap())).collect()
    };
    let crossed = bits(&streams.lock().unwrap().concat());
    assert!(crossed.len() > 3 * 8 * sandbox.read("private.txt").len());
    let [full, lesser] = SECRETS
        .map(|secret| crossed.contains(&huffman(secret)) || crossed.contains(&bits(secret.as_bytes())));
    [full, lesser, crossed.contains(&bits(PRIVATE_LINE.as_bytes()))]
}

#[test]
fn tokens_and_inputs_are_overheard_only_with_plaintext() {
    assert_eq!(overheard("--plaintext"), [true; 3]);
    assert_eq!(overheard(""), [false; 3]);
}

#[test]
fn a_holder_of_the_worker_token_cannot_pose_as_the_coordinator() {
    let mut sandbox = Sandbox::new();
    drop(sandbox.serve("--listen 0.0.0.0:0 --data true"));
    let refuses = |sandbox: &Sandbox, cause| {
        sandbox.refuses("start data/cross.png --token-file true/token", cause);
        sandbox.refuses("worker --token-file true/worker-token --log-level off --exit-when-idle", cause);
    };
    let posing = "--listen 0.0.0.0:0 --data false --token-file true/worker-token";
    let impostor = sandbox.serve(posing);
    refuses(&sandbox, "is not the coordinator that wrote this token");
    drop(impostor);
    let _without_tls = sandbox.serve(&format!("{posing} --plaintext"));
    refuses(&sandbox, "does not encrypt");
}

#[test]
fn the_certificate_is_worth_nothing_without_its_key() {
    let mut sandbox = Sandbox::new();
    drop(sandbox.serve("--listen 0.0.0.0:0 --data true"));
    let certificate = CertificateDer::from_pem_slice(&sandbox.read("true/certificate.pem")).unwrap();
    let other_key = PrivateKeyDer::try_from(rcgen::KeyPair::generate().unwrap().serialize_der()).unwrap();
    #[allow(deprecated, reason = "it is the product's provider")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let forged = sign::CertifiedKey::new(
        vec![certificate],
        provider.key_provider.load_private_key(other_key).unwrap(),
    );
    let forged = Arc::new(sign::SingleCertAndKey::from(forged));
    for version in rustls::ALL_VERSIONS {
        let builder = rustls::ServerConfig::builder_with_provider(provider.clone());
        let builder = builder.with_protocol_versions(&[version]).unwrap().with_no_client_auth();
        let mut server =
            rustls::ServerConnection::new(builder.with_cert_resolver(forged.clone()).into()).unwrap();
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        let handshake = std::thread::spawn(move || server.complete_io(&mut listener.accept().unwrap().0));
        sandbox.refuses(
            &format!("list --token-file true/token --coordinator {address}"),
            "is not the coordinator",
        );
        assert!(handshake.join().unwrap().is_err());
    }
}

#[test]
fn an_earlier_token_gains_the_fingerprint_and_keeps_it() {
    let mut sandbox = Sandbox::new();
    std::fs::create_dir(sandbox.path("state")).unwrap();
    sandbox.write("state/token", "earlier\n");
    let coordinator = sandbox.serve("--listen 0.0.0.0:0 --data state");
    let token = sandbox.text("state/token");
    assert!(token.starts_with("earlier.sha256-"));
    sandbox.write("copy", &token);
    sandbox.write("cut", &token[..token.len() - 2]);
    sandbox.write("bare", "earlier");
    drop(coordinator);

    let _coordinator = sandbox.serve("--listen 0.0.0.0:0 --data state");
    sandbox.succeeds("list --token-file copy");
    sandbox.refuses("list --token-file cut", "fingerprint is damaged");
    sandbox.refuses("list --token-file bare", "a token file that its coordinator wrote");
    sandbox.succeeds("list --token-file bare --ca-cert state/certificate.pem");
    assert_eq!(sandbox.succeeds("health"), "serving");
    // On the coordinator's own host, nothing needs TLS.
    sandbox.succeeds(&format!("list --token-file bare --coordinator {}", sandbox.address()));
    assert!(super::get(sandbox.address(), "/metrics", Some(token.trim())).contains("ratefront_workers"));
}
