//! Which language models are taken, and where they are looked for. The hub is a stand-in on loopback.
#![cfg(feature = "language-model")]

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use serde_json::{Value, json};

use crate::harness::Sandbox;

const RUN: &str = "run data/wilde-noisy.txt --time 1h --out out --language-model";

fn write_config(sandbox: &Sandbox, folder: &str, key: &str, value: Value) {
    let mut config = json!({
        "model_type": "gpt2", "n_embd": 2, "n_head": 1, "n_layer": 0, "n_positions": 1024, "vocab_size": 2,
        "layer_norm_epsilon": 1e-5, "n_inner": null, "activation_function": "gelu_new",
    });
    config[key] = value;
    std::fs::create_dir_all(sandbox.path(folder)).unwrap();
    sandbox.write(format!("{folder}/config.json"), config.to_string());
}

#[test]
fn a_language_model_that_would_be_computed_wrongly_is_refused() {
    let sandbox = Sandbox::new();
    for (key, value) in [
        ("scale_attn_by_inverse_layer_idx", json!(true)),
        ("scale_attn_weights", json!(false)),
        ("activation_function", json!("relu")),
        ("activation_function", json!("gelu")),
        ("tie_word_embeddings", json!(false)),
        ("n_inner", json!(3)),
    ] {
        write_config(&sandbox, "model", key, value);
        sandbox.refuses(&format!("{RUN} model"), key);
    }
    write_config(&sandbox, "model", "scale_attn_by_inverse_layer_idx", json!(false));
    sandbox.refuses(&format!("{RUN} model"), "no tokenizer.json");

    // The configuration says nothing of this head.
    let tokenizer = json!({"model": {"type": "WordLevel", "vocab": {"a": 0, "b": 1}, "unk_token": "a"}});
    sandbox.write("model/tokenizer.json", tokenizer.to_string());
    let tensor = |start: usize| json!({"dtype": "F32", "shape": [2, 2], "data_offsets": [start, start + 16]});
    let header = json!({"transformer.wte.weight": tensor(0), "lm_head.weight": tensor(16)}).to_string();
    let values: Vec<u8> = (0..8u8).flat_map(|value| f32::from(value).to_le_bytes()).collect();
    let size = (header.len() as u64).to_le_bytes();
    sandbox.write("model/model.safetensors", [&size, header.as_bytes(), &values].concat());
    sandbox.refuses(&format!("{RUN} model"), "lm_head");
}

#[test]
fn a_language_model_is_looked_for_where_the_hubs_variables_say() {
    let mut sandbox = Sandbox::new();
    let hub = TcpListener::bind("127.0.0.1:0").unwrap();
    sandbox.variables.extend([
        ("HF_ENDPOINT", format!("http://{}", hub.local_addr().unwrap())),
        ("NO_PROXY", "127.0.0.1".into()),
        ("HF_HOME", "home".into()),
        ("HF_HUB_CACHE", "cache".into()),
        ("HF_TOKEN", "made-up".into()),
        ("HF_HUB_OFFLINE", "false".into()),
    ]);
    let (sender, requests) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        for mut stream in hub.incoming().flatten() {
            let lines = BufReader::new(&stream).lines().map_while(Result::ok);
            sender.send(lines.take_while(|line| !line.is_empty()).collect::<Vec<_>>().join("\n")).ok();
            stream
                .write_all(b"HTTP/1.1 404 Not Found\r\ncontent-length: 0\r\nconnection: close\r\n\r\n")
                .ok();
        }
    });
    write_config(&sandbox, "cache/models--some--model/snapshots/abc", "n_inner", json!(8));
    std::fs::create_dir(sandbox.path("cache/models--some--model/refs")).unwrap();
    sandbox.write("cache/models--some--model/refs/main", "abc");

    sandbox.refuses(&format!("{RUN} some/model"), "tokenizer.json cannot be downloaded");
    let request = requests.try_recv().expect("the hub was asked nothing");
    assert!(request.contains("/tokenizer.json") && request.contains("Bearer made-up"), "{request}");
    sandbox.variables.push(("HF_HUB_OFFLINE", "True".into()));
    sandbox.refuses(&format!("{RUN} some/model"), "HF_HUB_OFFLINE");
}
