//! One file in, one file out.

use crate::harness::Sandbox;

const REPEATABLE: &str = "--lockstep --islands 2 --seed 1";

#[test]
fn a_scan_a_photograph_and_a_text_come_out_cleaner_in_the_format_that_is_asked_for() {
    let sandbox = Sandbox::new();
    for (name, input, flags, out, most_left) in [
        ("cross.png", "cross-noisy.png", "--evaluations 4000", "out.pbm", 0.05),
        ("cat.png", "cat-noisy.png", "--evaluations 2000", "out.tif", 0.85),
        ("wilde.txt", "wilde-noisy.txt", "--evaluations 300 --side data/wilde-side.txt", "out.txt", 0.5),
    ] {
        let (clean, input) = (format!("data/{name}"), format!("data/{input}"));
        let said = sandbox.json(&format!("denoise {input} {flags} {REPEATABLE} --out {out}"));
        assert_eq!(said["noise"]["verdict"], "noisy");
        assert!(sandbox.distance(&clean, out) <= most_left * sandbox.distance(&clean, &input), "{name}");
    }
    assert!(sandbox.read("out.pbm").starts_with(b"P4") && sandbox.read("out.tif").starts_with(b"II*"));
}

#[test]
fn it_needs_no_budget_and_leaves_a_clean_input_as_it_was() {
    let sandbox = Sandbox::new();
    // The cat is all fur, and too small to have a calm area.
    for (input, flags) in
        [("data/cross.png", ""), ("data/cat.png", &format!("--evaluations 2000 {REPEATABLE}"))]
    {
        let said = sandbox.succeeds(&format!("denoise {input} --out out.png {flags}"));
        assert!(said.contains("Nothing was changed") && said.contains("out.png"), "{said}");
        assert_eq!(sandbox.distance(input, "out.png"), 0.0);
    }
}

#[test]
fn an_output_that_cannot_be_written_is_refused_before_the_work() {
    let sandbox = Sandbox::new();
    sandbox.write("x.png", sandbox.read("data/cross-noisy.png"));
    for (out, cause) in [
        ("x.png", "will not overwrite"),
        ("out.heic", "must end in"),
        ("absent/out.png", "No such file"),
        ("data", "it is a folder"),
    ] {
        sandbox.refuses(&format!("denoise x.png --time 1h --out {out}"), cause);
    }
    assert_eq!(sandbox.read("x.png"), sandbox.read("data/cross-noisy.png"));
}
