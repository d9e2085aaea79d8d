//! Earlier results are never lost unasked.

use std::collections::BTreeMap;
use std::path::Path;

use serde_json::Value;

use crate::harness::{Sandbox, count};

const CROSS: &str = "run data/cross-noisy.png --lockstep --islands 1";

/// What a reader finds in a folder, at any depth.
pub fn contents(sandbox: &Sandbox, folder: &str) -> BTreeMap<String, Vec<u8>> {
    let root = sandbox.path(folder);
    let files = ratefront_formats::list_files(&root).unwrap().into_iter().chain([root.join(".ratefront")]);
    let read =
        |file: &Path| Some((file.strip_prefix(&root).ok()?.to_str()?.into(), std::fs::read(file).ok()?));
    files.filter_map(|file| read(&file)).collect()
}

fn copy(sandbox: &Sandbox, from: &str, to: &str) {
    assert!(sandbox.program("cp").args(["-R", from, to]).status().unwrap().success());
}

fn summary(sandbox: &Sandbox, folder: &str) -> Value {
    serde_json::from_str(&sandbox.text(&format!("{folder}/summary.json"))).unwrap()
}

/// The id, the rate and another column of each row of a table.
fn points(sandbox: &Sandbox, table: &str, column: usize) -> Vec<(String, f64, f64)> {
    let point = |line: &str| {
        let cells: Vec<&str> = line.split(',').collect();
        (cells[0].into(), cells[2].parse().unwrap(), cells[column].parse().unwrap())
    };
    sandbox.text(table).lines().skip(1).map(point).collect()
}

/// Checks that `joined` has a model with a file for each of `parts`' that is at least as good, and none dominated.
fn check_join(sandbox: &Sandbox, joined: &str, parts: &[&str]) {
    for (table, column) in [("front.csv", 3), ("bounded.csv", 6)] {
        if !sandbox.path(parts[0]).join(table).exists() {
            continue;
        }
        let rows = points(sandbox, &format!("{joined}/{table}"), column);
        for (id, rate, error) in
            parts.iter().flat_map(|part| points(sandbox, &format!("{part}/{table}"), column))
        {
            assert!(rows.iter().any(|row| row.1 <= rate && row.2 <= error), "{id} of {table} is lost");
        }
        assert!(rows.windows(2).all(|pair| pair[0].1 < pair[1].1 && pair[0].2 > pair[1].2), "{table}");
        assert!(rows.iter().all(|row| sandbox.path(format!("{joined}/models/{}.rf", row.0)).exists()));
    }
    let said = summary(sandbox, joined);
    assert_eq!(count(&said, "models") as usize, points(sandbox, &format!("{joined}/front.csv"), 3).len());
    let hypervolume = |summary: &Value| summary["hypervolume"].as_f64().unwrap();
    assert!(parts.iter().all(|part| hypervolume(&summary(sandbox, part)) <= hypervolume(&said) + 1e-9));
}

#[test]
fn two_searches_into_one_folder_are_joined() {
    let sandbox = Sandbox::new();
    // Each search of the cross has models that the other lacks. An array's search is the same at any seed.
    for (input, [first, second], do_both_add) in [
        ("data/cross-noisy.png --reference data/cross.png", [400, 400], true),
        ("data/field.npy --as array", [600, 1], false),
    ] {
        let run = format!("run {input} --lockstep --islands 1");
        sandbox.succeeds(&format!("{run} --evaluations {first} --seed 1 --out first --replace"));
        let run = format!("{run} --evaluations {second} --seed 2");
        sandbox.succeeds(&format!("{run} --out second --replace"));
        std::fs::remove_dir_all(sandbox.path("out")).ok();
        copy(&sandbox, "first", "out");
        let said = sandbox.json(&format!("{run} --out out"));
        assert_eq!(said, summary(&sandbox, "out"));
        assert_eq!(said["earlier_searches"][0]["seed"], 1);
        check_join(&sandbox, "out", &["first", "second"]);
        let front = |folder: &str| sandbox.text(&format!("{folder}/front.csv"));
        assert!(
            front("out") != front("second") && (front("out") != front("first") || !do_both_add),
            "{input}"
        );
        sandbox.succeeds("pick out --distortion 0 --out exact");
    }
}

#[test]
fn a_run_that_is_interrupted_at_once_keeps_the_front_the_result_and_the_rivals() {
    let sandbox = Sandbox::new();
    sandbox.succeeds(&format!("{CROSS} --seed 1 --evaluations 3000 --out out"));
    sandbox.succeeds("compare out --pair data/cross.png data/cross.png --name mine");
    copy(&sandbox, "out", "before");
    let (mut run, mut lines) = sandbox.spawn_with_stderr("run data/cross-noisy.png --time 1h --out out");
    lines.next();
    run.signal("INT");
    assert!(run.succeeds());
    check_join(&sandbox, "out", &["before"]);
    sandbox.audit("out", "data/cross-noisy.png", "");
    assert_eq!(
        sandbox.distance("data/cross.png", "out/denoised.png"),
        sandbox.distance("data/cross.png", "before/denoised.png")
    );
    assert!(
        sandbox.text("out/rivals.json").contains("mine") && sandbox.text("out/curve.svg").contains("mine")
    );
    assert!(sandbox.text("out/history.csv").starts_with(&sandbox.text("before/history.csv")));
}

#[test]
fn other_results_are_refused_before_the_search_and_replaced_on_request() {
    let sandbox = Sandbox::new();
    sandbox.succeeds(&format!("{CROSS} --evaluations 20 --out out"));
    sandbox.write("out/notes.txt", "mine");
    let before = contents(&sandbox, "out");
    for (words, cause) in [
        ("data/cross.png", "another input"),
        ("data/cross-noisy.png --as bytes", "another input"),
        ("data/cross-noisy.png --side data/cross.png", "other side information"),
        ("data/cross-noisy.png --reference data/cross.png", "another reference"),
        ("data/cross-noisy.png --distortion euclidean", "another distortion"),
        ("data/cross-noisy.png --code bwt", "other codes"),
        ("data/cross-noisy.png --search paper", "another kind of search"),
        ("data/cross-noisy.png --noise white", "another noise model"),
        ("data/cross-noisy.png --strength 2", "give --replace"),
    ] {
        sandbox.refuses(&format!("run {words} --time 1h --out out"), cause);
    }
    assert!(contents(&sandbox, "out") == before);
    sandbox.succeeds("run data/wilde.txt --evaluations 1 --out out --replace");
    let after = contents(&sandbox, "out");
    assert!(after["notes.txt"] == b"mine" && !after.keys().any(|name| name.ends_with(".png")));
    assert_eq!(after.keys().filter(|name| name.starts_with("models/")).count(), sandbox.rows("out").len());
}

#[test]
fn a_file_that_the_manifest_does_not_list_is_never_overwritten() {
    let sandbox = Sandbox::new();
    sandbox.succeeds(&format!("{CROSS} --evaluations 20 --out out"));
    for name in ["denoised.txt", "rivals.json"] {
        sandbox.write(format!("out/{name}"), "mine");
    }
    let before = contents(&sandbox, "out");
    sandbox.refuses("run data/wilde.txt --time 1h --out out --replace", "did not write its denoised.txt");
    sandbox.refuses("compare out --pair data/cross.png data/cross.png", "did not write its rivals.json");
    assert!(contents(&sandbox, "out") == before);
}

#[test]
fn a_pull_joins_the_same_input_and_refuses_another() {
    let mut sandbox = Sandbox::new();
    sandbox.succeeds(&format!("{CROSS} --evaluations 400 --out out"));
    copy(&sandbox, "out", "before");
    let _coordinator = sandbox.serve("--data state");
    let [same, other] = ["cross-noisy", "cross"]
        .map(|name| sandbox.succeeds(&format!("start data/{name}.png --evaluations 50")));
    for flags in ["", "--front-only", ""] {
        sandbox.refuses(&format!("pull {other} {flags} --out out"), "another input");
        assert_eq!(sandbox.json(&format!("pull {same} {flags} --out out"))["state"], "waiting");
        for name in ["front.csv", "denoised.png", "mss.rf"] {
            assert_eq!(sandbox.read(&format!("out/{name}")), sandbox.read(&format!("before/{name}")));
        }
        check_join(&sandbox, "out", &["before"]);
    }
    let _worker = sandbox.worker("only");
    sandbox.succeeds(&format!("watch {same}"));
    for folder in ["out", "alone"] {
        sandbox.succeeds(&format!("pull {same} --out {folder}"));
    }
    check_join(&sandbox, "out", &["before", "alone"]);
    assert_eq!(summary(&sandbox, "out")["earlier_searches"].as_array().unwrap().len(), 1);
    assert_eq!(sandbox.json(&format!("pull {other} --out out --replace"))["name"], "cross.png");
}

#[test]
fn the_library_saves_with_the_same_care() {
    let sandbox = Sandbox::new();
    let search = |name: &str, evaluations| {
        ratefront::Search::of_file(sandbox.path(name))
            .evaluations(evaluations)
            .lockstep()
            .islands(1)
            .seed(1)
            .run()
            .unwrap()
    };
    let (long, short) = (search("data/cross-noisy.png", 3000), search("data/cross-noisy.png", 1));
    for (outcome, folder) in [(&long, "long"), (&short, "short"), (&long, "out"), (&short, "out")] {
        outcome.save(sandbox.path(folder)).unwrap();
    }
    ratefront::Outcome::open(sandbox.path("long")).unwrap().save(sandbox.path("short")).unwrap();
    check_join(&sandbox, "out", &["long", "short"]);
    check_join(&sandbox, "short", &["out"]);

    let (other, opened) =
        (search("data/cross.png", 1), ratefront::Outcome::open(sandbox.path("out")).unwrap());
    assert!(matches!(other.save(sandbox.path("out")), Err(ratefront::Error::WriteFolder { .. })));
    other.save_in(ratefront::Folder::claim(&sandbox.path("out"), &[]).unwrap().replacing(true)).unwrap();
    assert!(matches!(opened.save(sandbox.path("copy")), Err(ratefront::Error::ReadFolder { .. })));
}

#[test]
fn the_folders_of_earlier_releases_are_joined() {
    let sandbox = Sandbox::new();
    for (stored, words) in [
        ("results-1", "data/cross.png"),
        ("results-1-photograph", "data/cat.png --code block"),
        ("results-1-array", "stored/arrays/small.npy --as array"),
        ("results-1-text", "data/wilde-noisy.txt --side data/wilde.txt --reference data/wilde.txt"),
    ] {
        copy(&sandbox, &format!("stored/{stored}"), stored);
        sandbox.refuses(&format!("run data/horse.png --out {stored}"), "another input");
        sandbox.succeeds(&format!("run {words} --evaluations 1 --out {stored}"));
        check_join(&sandbox, stored, &[&format!("stored/{stored}")]);
        sandbox.succeeds(&format!("pick {stored} --distortion 0 --out exact"));
    }
    copy(&sandbox, "stored/batch-1", "batch");
    let items = sandbox.json("batch data/cross.png data/horse.png --evaluations 1 --out batch");
    assert_eq!([&items[0]["state"], &items[1]["state"]], ["kept", "finished"]);
}

#[test]
fn a_second_writer_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.succeeds(&format!("{CROSS} --evaluations 1 --out out"));
    let (first, mut lines) =
        sandbox.spawn_with_stderr("run data/cross-noisy.png --time 1h --islands 1 --out out");
    lines.next();
    for words in ["run data/cross.png --evaluations 1 --replace --out out", "compare out"] {
        sandbox.refuses(words, "another ratefront is writing");
    }
    drop(first);
    sandbox.succeeds(&format!("{CROSS} --evaluations 1 --out out"));
}
