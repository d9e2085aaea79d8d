//! What earlier releases stored must open in this one. These files are only ever added to.

use ratefront::dataset::{Slab, Variables};
use ratefront::{Archive, Limit, Outcome};

use crate::harness::Sandbox;

#[test]
fn golden_models_decode_to_the_same_objects_with_vector_kernels_on_and_off() {
    let sandbox = Sandbox::new();
    let (mut codes, listing) = (std::collections::BTreeSet::new(), sandbox.text("stored/golden/objects.txt"));
    for line in listing.lines() {
        let [name, hash, side @ ..] = &line.split(' ').collect::<Vec<_>>()[..] else { panic!("{line}") };
        for switch in ["", "--scalar"] {
            sandbox
                .succeeds(&format!("unpack stored/golden/{name} {} {switch} --out object", side.join(" ")));
            let mut file = sandbox.read("object");
            if file.starts_with(b"\x93NUMPY") {
                file.drain(..10 + usize::from(u16::from_le_bytes([file[8], file[9]])));
            }
            let symbols = image::load_from_memory(&file).map_or(file, |picture| {
                picture.into_rgb16().iter().flat_map(|sample| sample.to_be_bytes()).collect()
            });
            assert_eq!(ratefront_proto::transfer::hash(&symbols)[..16], **hash, "{name} {switch}");
        }
        codes.insert(name.splitn(3, ['-', '.']).take(2).collect::<Vec<_>>().join("-"));
    }
    for code in ratefront_codes::built_in().infos() {
        assert!(codes.contains(&format!("{}-{}", code.name, code.version)), "{code:?} has no golden file");
    }
}

#[test]
fn golden_archives_hold_the_same_values_with_vector_kernels_on_and_off() {
    let sandbox = Sandbox::new();
    let (listing, mut found) = (sandbox.text("stored/archives/unpacked.txt"), String::new());
    for (name, _) in listing.lines().filter_map(|line| line.split_once(' ')) {
        let archive = Archive::open(sandbox.path("stored/archives").join(name)).unwrap();
        let variables = archive.dataset().variables.iter().enumerate();
        let values =
            variables.flat_map(|(index, own)| archive.read(index, &Slab::whole(&own.shape)).unwrap());
        found += &format!("{name} {}\n", &ratefront_proto::transfer::hash(&values.collect::<Vec<_>>())[..16]);
        sandbox.succeeds(&format!("unpack stored/archives/{name} --out quick"));
        sandbox.succeeds(&format!("unpack stored/archives/{name} --scalar --out scalar"));
        assert!(sandbox.read("quick") == sandbox.read("scalar"), "{name}");
    }
    assert_eq!(found, listing);
}

#[test]
fn a_stored_results_folder_opens() {
    let sandbox = Sandbox::new();
    sandbox.succeeds("pick stored/results-1 --distortion 0 --out exact.png");
    assert_eq!(sandbox.distance("data/cross.png", "exact.png"), 0.0);
    sandbox.succeeds("run data/cross.png --from stored/results-1 --evaluations 1 --out out");
}

#[test]
fn a_stored_folder_keeps_the_kind_and_the_axes_that_its_input_was_read_with() {
    let sandbox = Sandbox::new();
    sandbox.succeeds("pick stored/results-1-npy-as-bytes --distortion 0 --out exact.npy");
    assert_eq!(sandbox.read("exact.npy"), sandbox.read("stored/arrays/small.npy"));
    let from = "--as bytes --from stored/results-1-npy-as-bytes";
    sandbox.succeeds(&format!("run stored/arrays/small.npy {from} --evaluations 1 --out out"));

    // Its three slices were taken for channels.
    sandbox.succeeds("pick stored/results-1-stack --distortion 0 --out exact.tif");
    assert!(sandbox.read("exact.tif") == sandbox.read("stored/whole/three-slices.tif"));
    let outcome = Outcome::open(sandbox.path("stored/results-1-stack")).unwrap();
    let exact = outcome.pick(Limit::Distortion(0.0)).unwrap().object().unwrap();
    assert!(matches!(exact.shape(), ratefront::Shape::Array(_)));
    assert_eq!(outcome.summary().shape, exact.shape());
    assert!(outcome.input().unwrap() == &exact && outcome.denoised().is_ok());
}

/// A copy of a stored folder, which a test may change.
fn copied<'a>(sandbox: &Sandbox, folder: &'a str) -> &'a str {
    assert!(
        sandbox.program("cp").args(["-R", &format!("stored/{folder}"), folder]).status().unwrap().success()
    );
    folder
}

/// Checks that the folder's input and MSS are what its models decode to, and gives its exact model as a file.
fn exact_file(sandbox: &Sandbox, folder: &str) -> Vec<u8> {
    let outcome = Outcome::open(sandbox.path(folder)).unwrap();
    let decoded = |limit| outcome.pick(limit).unwrap().object().unwrap();
    let exact = decoded(Limit::Distortion(0.0));
    assert!(outcome.input().unwrap() == &exact, "{folder}");
    assert!(
        outcome.mss_object().unwrap() == &decoded(Limit::Rate(outcome.mss().unwrap().rate_bits)),
        "{folder}"
    );
    outcome.render(&exact).unwrap()
}

#[test]
fn a_stored_folder_opens_though_its_copies_now_read_differently() {
    let sandbox = Sandbox::new();
    for folder in ["stored/results-1-stray-byte", "stored/results-1-utf16"] {
        assert_eq!(exact_file(&sandbox, folder), sandbox.read(&format!("{folder}/input.txt")), "{folder}");
    }
    // The input is one edit from its reference.
    let denoisers = &sandbox.json(&format!("compare {}", copied(&sandbox, "results-1-utf16")))["denoisers"];
    let input = denoisers.as_array().unwrap().iter().find(|row| row["name"] == "input").unwrap();
    assert_eq!(input["reference_distortion"], 1.0);

    let shown = |file: Vec<u8>| image::load_from_memory(&file).unwrap().into_luma16();
    let folder = "stored/results-1-stretched";
    assert_eq!(shown(exact_file(&sandbox, folder)), shown(sandbox.read(&format!("{folder}/input.pgm"))));
}

#[test]
fn a_table_whose_commas_now_read_differently_opens_whole() {
    let sandbox = Sandbox::new();
    let outcome = Outcome::open(sandbox.path("stored/results-1-thousands")).unwrap();
    // Its "1,107" was taken for a fraction.
    assert!((outcome.input().unwrap().values()[0] - 1.107).abs() < 1e-6);
    assert!((outcome.denoised().unwrap().values()[0] - 1.107).abs() < 0.1);
    sandbox.succeeds("pick stored/results-1-thousands --distortion 0 --out exact.tsv");
    assert_eq!(sandbox.text("exact.tsv"), sandbox.text("stored/results-1-thousands/input.tsv"));
    sandbox.succeeds(
        "run exact.tsv --decimal-point , --from stored/results-1-thousands --evaluations 1 --out more",
    );
}

#[test]
fn a_model_unpacks_with_side_information_that_now_reads_differently() {
    let sandbox = Sandbox::new();
    for folder in ["stored/results-1-stray-byte", "stored/results-1-utf16"] {
        let outcome = Outcome::open(sandbox.path(folder)).unwrap();
        let model = format!("{folder}/models/{}.rf", outcome.front().last().unwrap().id);
        sandbox.refuses(&format!("unpack {model} --side data/wilde.txt --out text"), "not the one");
        sandbox.succeeds(&format!("unpack {model} --side {folder}/side --out text"));
        assert_eq!(sandbox.read("text"), outcome.input().unwrap().pack());
    }
}

#[test]
fn a_folder_without_its_exact_model_has_its_copy_or_says_why_not() {
    let sandbox = Sandbox::new();
    let without_exact_model = |folder: &str| {
        let outcome = Outcome::open(sandbox.path(copied(&sandbox, folder))).unwrap();
        std::fs::remove_file(
            sandbox.path(format!("{folder}/models/{}.rf", outcome.front().last().unwrap().id)),
        )
        .unwrap();
        outcome
    };
    let whole = Outcome::open(sandbox.path("stored/results-1-text")).unwrap().input().unwrap().clone();
    assert!(without_exact_model("results-1-text").input().unwrap() == &whole);
    let error = without_exact_model("results-1-stray-byte").input().unwrap_err();
    assert!(ratefront::wording::one_line(&error).contains("no exact model"), "{error}");
}

#[test]
fn a_stored_experiment_is_pulled_as_it_was_read() {
    let mut sandbox = Sandbox::new();
    let _coordinator = sandbox.serve_stored("stored/database-2-utf16.sqlite");
    sandbox.succeeds("pull utf16 --out out");
    assert_eq!(exact_file(&sandbox, "out"), sandbox.read("stored/results-1-utf16/input.txt"));
}

#[test]
fn a_stored_database_opens_and_its_experiments_go_on() {
    let mut sandbox = Sandbox::new();
    let _coordinator = sandbox.serve_stored("stored/database-1.sqlite");
    sandbox.succeeds("pull cross --out out");
    assert_eq!(sandbox.text("out/front.csv"), sandbox.text("stored/results-1/front.csv"));
    let _worker = sandbox.worker("only");
    assert_eq!(sandbox.json("resume cross --evaluations 100 --wait")["state"], "finished");
}

/// Whether `out` has a model under this version of `block`. Its tag is 6, and follows the header of a small picture.
fn has_block_model(sandbox: &Sandbox, out: &str, version: u8) -> bool {
    sandbox
        .rows(out)
        .iter()
        .any(|row| sandbox.read(&format!("{out}/models/{}.rf", row.0))[6..8] == [6, version])
}

#[test]
fn models_of_a_retired_code_are_kept_and_its_successor_goes_on() {
    let mut sandbox = Sandbox::new();
    let from = "run data/cat.png --from stored/results-1-photograph --lockstep --islands 1 --code block";
    sandbox.succeeds(&format!("{from} --evaluations 1 --out kept"));
    assert!(has_block_model(&sandbox, "kept", 1));
    sandbox.succeeds(&format!("{from} --evaluations 3000 --out improved"));
    assert!(has_block_model(&sandbox, "improved", 3));

    let _coordinator = sandbox.serve_stored("stored/database-1-photograph.sqlite");
    sandbox.succeeds("pull cat --out before");
    assert_eq!(sandbox.text("before/front.csv"), sandbox.text("stored/results-1-photograph/front.csv"));
    let _worker = sandbox.worker("only");
    sandbox.succeeds("resume cat --evaluations 3000 --wait");
    sandbox.succeeds("pull cat --out after");
    assert!(has_block_model(&sandbox, "after", 3));
}
