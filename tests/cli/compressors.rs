//! Standard and outside compressors as the code.

use std::io::Read;

use crate::harness::{Sandbox, count};

fn declare(sandbox: &Sandbox, declarations: &str) {
    std::fs::create_dir_all(sandbox.path("config/ratefront")).unwrap();
    sandbox.write("config/ratefront/config.toml", declarations);
}

#[test]
fn a_picked_standard_file_is_exactly_its_rate() {
    let sandbox = Sandbox::new();
    for (input, code, extension) in [
        ("data/cat.png", "png", "png"),
        ("data/cross-noisy.png", "png", "png"),
        ("data/wilde.txt", "gzip", "gz"),
        ("data/wilde.txt", "zstd", "zst"),
    ] {
        assert!(
            count(
                &sandbox.json(&format!(
                    "run {input} --code {code} --evaluations 60 --lockstep --islands 1 --seed 1 --out out --replace"
                )),
                "models"
            ) > 3
        );
        sandbox.audit("out", input, "");
        let picked = sandbox.json(&format!("pick out --rate 2500 --out picked.{extension}"));
        let (file, mut plain) = (sandbox.read(&format!("picked.{extension}")), Vec::new());
        assert_eq!(picked["rate_bits"], 8.0 * file.len() as f64);
        match code {
            "gzip" => _ = flate2::read::GzDecoder::new(&file[..]).read_to_end(&mut plain).unwrap(),
            "zstd" => plain = zstd::decode_all(&file[..]).unwrap(),
            _ => plain = file,
        }
        sandbox.write("plain", plain);
        assert_eq!(picked["distortion"], sandbox.distance(input, "plain"));
    }
}

#[test]
fn a_broken_compressor_fails_the_experiment_and_says_how() {
    let sandbox = Sandbox::new();
    for (compress, decompress, cause) in [
        ("'sleep', '60'", "'cat'", "did not finish"),
        ("'false'", "'cat'", "it ended with"),
        ("'cat'", "'head', '-c', '3'", "does not give back"),
        ("'no-such-program'", "'cat'", "cannot run"),
        ("'yes'", "'cat'", "far too much"),
    ] {
        declare(
            &sandbox,
            &format!(
                "[compressors.broken]\ncompress = [{compress}]\ndecompress = [{decompress}]\ntimeout = '3s'"
            ),
        );
        let output = sandbox.command("run data/wilde.txt --code broken --out out").output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(1) && said.lines().last().unwrap().contains(cause), "{said}");
    }
}

#[test]
fn only_hosts_that_declare_a_compressor_take_its_work() {
    let mut sandbox = Sandbox::new();
    let coordinator = sandbox.serve("");
    sandbox.refuses("start data/wilde.txt --code plain", "no code named \"plain\"");
    let _lacking = sandbox.worker("lacking");
    sandbox.until_worker("lacking", |_| true);
    drop(coordinator);
    declare(&sandbox, "[compressors.plain]\ncompress = ['cat']\ndecompress = ['cat']");
    let _coordinator = sandbox.serve("");
    let id = sandbox.succeeds("start data/wilde.txt --code plain");
    sandbox
        .until_worker("lacking", |worker| worker["reason"].as_str().unwrap().contains("no code \"plain\""));
    sandbox.succeeds("start data/cross.png --evaluations 10 --wait");
    assert_eq!(sandbox.json(&format!("status {id}"))["state"], "waiting");
}

#[test]
#[ignore = "needs xz"]
fn xz_runs_an_experiment_across_two_workers() {
    let mut sandbox = Sandbox::new();
    declare(
        &sandbox,
        "[compressors.xz]\ncompress = ['xz', '-1', '--stdout']\ndecompress = ['xz', '--decompress', '--stdout']",
    );
    let _coordinator = sandbox.serve("");
    let _workers = ["first", "second"].map(|name| sandbox.worker(name));
    let id = sandbox.succeeds("start data/cat.png --code xz --time 1h");
    for name in ["first", "second"] {
        sandbox.until_worker(name, |worker| count(worker, "accepted") > 0);
    }
    sandbox.until_status(&id, |status| count(status, "models") > 10);
    sandbox.succeeds(&format!("stop {id}"));
    sandbox.succeeds(&format!("pull {id} --out out"));
    sandbox.audit("out", "data/cat.png", "");
    let rate = &sandbox.json("pick out --rate 9000 --out picked.xz")["rate_bits"];
    assert_eq!(*rate, 8.0 * sandbox.read("picked.xz").len() as f64);
    assert_eq!(
        sandbox.program("xz").args(["--decompress", "--stdout", "picked.xz"]).output().unwrap().stdout.len(),
        64 * 40
    );
}
