//! The main job, and what is done with its results.

use std::os::unix::ffi::OsStrExt;
use std::time::Duration;

use ratefront::Search;

use crate::harness::{Sandbox, count, repository, until};

const REPEATABLE: &str = "--lockstep --islands 2 --seed 1";

#[test]
fn the_noisy_cross_is_denoised_and_its_models_are_files() {
    let sandbox = Sandbox::new();
    let summary = sandbox.json(&format!(
        "run data/cross-noisy.png --reference data/cross.png --evaluations 8000 {REPEATABLE} --out out"
    ));
    assert!(summary["hypervolume"].as_f64().unwrap() >= 0.905);
    assert!(count(&summary, "models") >= 200 && count(&summary, "evaluations") >= 8000);
    assert_eq!(
        (&summary["reference"]["input_distortion"], &summary["reference"]["mss_distortion"]),
        (&377.0.into(), &0.0.into())
    );
    assert_eq!(sandbox.distance("data/cross.png", "out/mss.png"), 0.0);
    assert_eq!(sandbox.read("out/input.png"), sandbox.read("data/cross-noisy.png"));
    assert!(sandbox.text("out/history.csv").starts_with("seconds,evaluations,models,hypervolume\n"));
    sandbox.audit("out", "data/cross-noisy.png", "");

    let picked = sandbox.json("pick out --rate 1000 --out picked.png");
    let closest = sandbox.rows("out").into_iter().rfind(|row| row.1 <= 1000.0).unwrap();
    assert!(picked["id"] == closest.0 && closest.2 <= 240.0, "{picked}");
    assert_eq!(picked["distortion"], sandbox.distance("data/cross-noisy.png", "picked.png"));
    assert_eq!(sandbox.json("pick out --distortion 0 --out exact.rf")["distortion"], 0.0);
    sandbox.succeeds("unpack exact.rf --out exact.png");
    assert_eq!(sandbox.distance("data/cross-noisy.png", "exact.png"), 0.0);
    sandbox.refuses("pick out --rate 0.5 --out none.png", "no model has at most 0.5 bits");
    sandbox.refuses("pick out --rate 1000 --out out/input.png", "will not overwrite");
}

#[test]
fn clean_inputs_come_back_unchanged() {
    let sandbox = Sandbox::new();
    for (input, flags, denoised) in [
        ("data/cross.png", "", "out/denoised.png"),
        ("data/wilde.txt", "--side data/wilde-side.txt", "out/denoised.txt"),
    ] {
        sandbox.succeeds(&format!("run {input} {flags} --evaluations 100 {REPEATABLE} --out out --replace"));
        assert!(sandbox.distance(input, denoised) <= f64::from(!flags.is_empty()), "{input}");
    }
    assert!(!sandbox.path("out/denoised.png").exists(), "the first run's files are stale");
}

#[test]
fn a_text_is_repaired_and_a_photograph_denoised() {
    let sandbox = Sandbox::new();
    sandbox.succeeds(&format!(
        "run data/wilde-noisy.txt --side data/wilde-side.txt --evaluations 500 {REPEATABLE} --out text"
    ));
    assert!(sandbox.distance("data/wilde.txt", "text/denoised.txt") <= 22.0);
    sandbox.audit("text", "data/wilde-noisy.txt", "--side text/side");
    let summary =
        sandbox.json(&format!("run data/cat-noisy.png --evaluations 6000 {REPEATABLE} --out photo"));
    // The true σ is 8. This picture is fur with no calm area, which the noise model takes for more noise.
    assert!((6.8..9.6).contains(&summary["noise"]["sigma"].as_f64().unwrap()));
    assert!(
        sandbox.distance("data/cat.png", "photo/denoised.png")
            < 0.77 * sandbox.distance("data/cat.png", "data/cat-noisy.png")
    );
    sandbox.audit("photo", "data/cat-noisy.png", "");
}

#[test]
fn a_short_text_alone_asks_for_side_text() {
    assert!(
        Sandbox::new()
            .succeeds(&format!("run data/wilde-noisy.txt --evaluations 2000 {REPEATABLE} --out out"))
            .contains("--side")
    );
}

#[test]
fn the_reference_never_reaches_the_search() {
    let sandbox = Sandbox::new();
    for (folder, flags) in [("blind", ""), ("sighted", "--reference data/cross.png")] {
        sandbox.succeeds(&format!(
            "run data/cross-noisy.png {flags} --evaluations 2000 {REPEATABLE} --out {folder}"
        ));
    }
    assert_eq!(
        (sandbox.rows("blind"), sandbox.read("blind/denoised.png")),
        (sandbox.rows("sighted"), sandbox.read("sighted/denoised.png"))
    );
}

#[test]
fn the_papers_search_starts_from_what_is_included_or_was_found() {
    let sandbox = Sandbox::new();
    let search = format!("run data/cross-noisy.png --search paper --evaluations 200 {REPEATABLE}");
    assert_eq!(
        sandbox.json(&format!("{search} --include data/cross.png --out first"))["mss"]["distortion"],
        377.0
    );
    assert_eq!(sandbox.json(&format!("{search} --from first --out second"))["mss"]["distortion"], 377.0);
}

#[test]
fn bwt_lengths_are_within_a_tenth_of_the_papers() {
    let sandbox = Sandbox::new();
    for (side, lengths) in [
        ("", [3344.0, 3835.0]),
        ("--side data/wilde-side.txt", [1746.0, 3235.0]),
        ("--side data/wilde-side-novel.txt", [1514.0, 3366.0]),
    ] {
        let scores = sandbox.json(&format!("score data/wilde.txt data/wilde-noisy.txt --code bwt {side}"));
        assert_eq!(scores[1]["distortion"], 68.0);
        for (index, papers) in lengths.into_iter().enumerate() {
            assert!((scores[index]["rate_bits"].as_f64().unwrap() / papers - 1.0).abs() < 0.1, "{scores}");
        }
    }
}

#[test]
fn the_smallest_inputs_give_valid_fronts() {
    let sandbox = Sandbox::new();
    sandbox.write("pixel.pgm", b"P5 1 1 255 \x55");
    sandbox.write("flat.ppm", [&b"P6 9 7 255 "[..], &[9, 99, 199].repeat(63)].concat());
    sandbox.write("white.pbm", "P1 2 2 0 0 0 0");
    sandbox.write("letter.txt", "é");
    sandbox.write("byte.bin", [0]);
    for input in ["pixel.pgm", "flat.ppm", "white.pbm", "letter.txt", "byte.bin"] {
        sandbox.succeeds(&format!("run {input} --time 100ms --out out --replace"));
        let (id, ..) = sandbox.rows("out").pop().unwrap();
        sandbox.succeeds(&format!("unpack out/models/{id}.rf --out back"));
        assert_eq!(sandbox.distance(input, "back"), 0.0, "{input}");
    }
}

#[test]
fn large_inputs_go_in_parts() {
    let sandbox = Sandbox::new();
    sandbox.write("long.txt", &sandbox.text("data/wilde-side.txt")[..13_000]);
    let samples: Vec<u8> = (0..1100 * 12 * 3).map(|at| (at % 3300 / 20 + at * at % 7) as u8).collect();
    sandbox.write("wide.ppm", [&b"P6 1100 12 255 "[..], &samples].concat());
    for (input, evaluations) in [("long.txt", 40), ("wide.ppm", 200)] {
        assert!(
            count(
                &sandbox.json(&format!(
                    "run {input} --evaluations {evaluations} {REPEATABLE} --out out --replace"
                )),
                "models"
            ) >= 4
        );
        let (id, ..) = sandbox.rows("out").pop().unwrap();
        sandbox.succeeds(&format!("unpack out/models/{id}.rf --out back"));
        assert_eq!(sandbox.distance(input, "back"), 0.0);
    }
}

#[test]
fn an_interrupted_run_writes_what_it_has() {
    let sandbox = Sandbox::new();
    let (mut run, mut lines) = sandbox.spawn_with_stderr("run data/cross-noisy.png --time 1h --out out");
    assert!(lines.any(|line| line.contains("MSS")));
    run.signal("INT");
    assert!(run.succeeds());
    assert!(sandbox.text("out/summary.json").contains("\"stopped\""));
    sandbox.audit("out", "data/cross-noisy.png", "");
}

#[test]
fn a_run_that_is_cancelled_before_its_search_keeps_the_filtered_photograph() {
    let search =
        Search::of_file(repository().join("examples/data/cat-noisy.png")).time(Duration::from_secs(3600));
    let (go_on, wait) = std::sync::mpsc::channel::<()>();
    let task = search.prepare().unwrap().start(move |_| wait.recv().unwrap_or_default());
    task.canceller().cancel();
    drop(go_on);
    let outcome = task.wait().unwrap();
    assert_ne!(outcome.denoised().unwrap(), outcome.input().unwrap());
    assert_eq!(outcome.front().last().unwrap().distortion, 0.0);
    let summary = serde_json::to_value(outcome.summary()).unwrap();
    assert_eq!([&summary["state"], &summary["stop_reason"]], ["stopped", "it was stopped"]);
}

#[test]
#[ignore = "waits for the first refresh"]
fn a_long_run_that_is_killed_has_left_its_results() {
    let sandbox = Sandbox::new();
    let run = sandbox.spawn("run data/cross-noisy.png --time 1h --islands 1 --out out");
    until("the results are written", || sandbox.path("out/report.html").exists().then_some(()));
    drop(run);
    sandbox.audit("out", "data/cross-noisy.png", "");
    sandbox.succeeds("run data/cross-noisy.png --from out --evaluations 1 --out out");
}

#[test]
fn odd_names_and_pipes_serve_as_paths() {
    let sandbox = Sandbox::new();
    let odd = std::ffi::OsStr::from_bytes(if cfg!(target_os = "linux") {
        b"a b\xff\x1b[2J.txt"
    } else {
        b"a b\x1b[2J.txt"
    });
    sandbox.write(odd, "some text");
    let scored = sandbox
        .command("score - --code bwt")
        .arg(odd)
        .stdin(std::fs::File::open(sandbox.path(odd)).unwrap())
        .output()
        .unwrap();
    assert!(
        scored.status.success()
            && !scored.stdout.contains(&0x1b)
            && scored.stdout.split(|&byte| byte == b'\n').count() == 4
    );
}

#[test]
fn markup_stays_text_in_the_report_and_its_plots() {
    let sandbox = Sandbox::new();
    sandbox.write("<b>name.txt", "</p></template><script>alert(1)</script> & more");
    sandbox.write("packed", "1234");
    sandbox.write("decoded.txt", "<script>");
    sandbox.succeeds("run <b>name.txt --time 200ms --out out");
    sandbox.succeeds("compare out --pair packed decoded.txt --name <b>codec");
    let (report, plot) = (sandbox.text("out/report.html"), sandbox.text("out/curve.svg"));
    assert!(!report.contains("<b>") && !report.contains("<script>alert") && !plot.contains("<b>"));
    assert!(
        report.contains("&#60;b&#62;name")
            && report.contains("&#60;script&#62;alert")
            && plot.contains("&#60;b&#62;codec")
    );
}
