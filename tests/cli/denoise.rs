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

#[test]
fn a_folder_is_denoised_file_by_file_past_a_bad_one() {
    let sandbox = Sandbox::new();
    std::fs::create_dir_all(sandbox.path("in/deeper")).unwrap();
    sandbox.write("in/broken.png", &sandbox.read("data/cross.png")[..40]);
    for name in ["in/deeper/cross.png", "in/scan.001"] {
        sandbox.write(name, sandbox.read("data/cross-noisy.png"));
    }
    sandbox.write("in/words.txt", "A few words.\n");
    let denoise = format!("denoise in --evaluations 2000 {REPEATABLE} --out in/out");
    let output = sandbox.command(&denoise).output().unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(said.contains("[2/4] in/deeper/cross.png") && said.contains("failed: in/broken.png"), "{said}");
    assert!(said.ends_with("1 of 4 files failed\n"), "{said}");
    for name in ["in/out/deeper/cross.png", "in/out/scan.001.png"] {
        assert!(sandbox.distance("data/cross.png", name) < 100.0, "{name}");
    }
    assert_eq!(sandbox.text("in/out/words.txt"), "A few words.\n");

    for name in ["in/broken.png", "in/deeper/cross.png", "in/scan.001"] {
        std::fs::remove_file(sandbox.path(name)).unwrap();
    }
    sandbox.write("in/words.txt", "Other words.\n");
    assert!(!sandbox.command(&denoise).output().unwrap().status.success());
    assert_eq!(sandbox.text("in/out/words.txt"), "A few words.\n");
    assert_eq!(sandbox.json(&format!("{denoise} --replace"))[0]["output"], "in/out/words.txt");
    assert_eq!(sandbox.text("in/out/words.txt"), "Other words.\n");
    sandbox.refuses("denoise in --out in --replace", "could overwrite");
    sandbox.refuses("denoise in --out in/words.txt", "need a folder");
}
