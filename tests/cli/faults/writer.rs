//! A results folder is whole whenever its writer dies, and whenever its disk fills.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use rand::{Rng, SeedableRng};

use crate::folders::contents;
use crate::harness::{BINARY, Process, Sandbox};

const RUNS: [&str; 2] = [
    "run data/cross-noisy.png --code context --lockstep --islands 1 --seed 1 --evaluations 150 --replace --out",
    "run data/wilde.txt --side data/wilde-noisy.txt --lockstep --islands 1 --seed 1 --evaluations 10 --replace --out",
];
const KILLS: usize = 24;

type State = BTreeMap<String, Vec<u8>>;

/// A folder's files. Of those that tell times, it keeps only which input they name.
fn state(sandbox: &Sandbox, folder: &str) -> State {
    let mut files = contents(sandbox, folder);
    for name in ["summary.json", "report.html", "history.csv", "progress.svg"] {
        let names_the_text =
            |file: &mut Vec<u8>| *file = vec![String::from_utf8_lossy(file).contains("wilde").into()];
        files.entry(name.into()).and_modify(names_the_text);
    }
    files
}

/// The state that each run leaves. `out` holds the first.
fn prepared() -> (Sandbox, [State; 2]) {
    let sandbox = Sandbox::new();
    let states = [1, 0].map(|which| {
        sandbox.succeeds(&format!("{} out", RUNS[which]));
        state(&sandbox, "out")
    });
    let [second, first] = states;
    (sandbox, [first, second])
}

fn which_state(sandbox: &Sandbox, states: &[State; 2]) -> usize {
    let found = state(sandbox, "out");
    states
        .iter()
        .position(|state| *state == found)
        .unwrap_or_else(|| panic!("it is mixed: {:?}", found.keys()))
}

fn check_tidy(sandbox: &Sandbox) {
    let entries =
        ["out", "out/models"].into_iter().flat_map(|folder| sandbox.path(folder).read_dir().unwrap());
    for entry in entries.map(Result::unwrap) {
        let is_ours = entry.file_name().to_string_lossy().starts_with(".ratefront-");
        assert!(!is_ours && !entry.path().is_symlink(), "{entry:?} is left");
    }
}

/// Waits while the `writer` lives and `goes_on` holds. A switch takes only milliseconds.
fn wait_while(writer: &mut Process, goes_on: impl Fn() -> bool) {
    while goes_on() && writer.0.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_micros(100));
    }
}

#[test]
fn a_writer_that_is_killed_at_any_moment_leaves_the_old_state_or_the_new() {
    let (sandbox, states) = prepared();
    let mut random = rand::rngs::StdRng::seed_from_u64(1);
    // The first marks all of the writing, and the second the switch at its end.
    let marks = ["out/.ratefront-next/new", "out/.ratefront-next/plan"].map(|mark| sandbox.path(mark));
    let (mut lengths, mut now, mut caught) = ([None; 2], 0, 0);
    for kill in 0..KILLS + marks.len() {
        let (mark, length) = (&marks[kill % 2], &mut lengths[kill % 2]);
        let mut writer = sandbox.spawn(&format!("{} out", RUNS[1 - now]));
        // What the last writer left goes first.
        wait_while(&mut writer, || mark.exists());
        wait_while(&mut writer, || !mark.exists());
        let began = Instant::now();
        match *length {
            Some(length) => std::thread::sleep(Duration::mul_f64(length, random.random())),
            None => {
                wait_while(&mut writer, || mark.exists());
                *length = Some(began.elapsed());
            }
        }
        drop(writer);
        caught += usize::from(marks[0].exists());
        now = which_state(&sandbox, &states);
    }
    assert!(caught > 0, "no kill fell within the writing");
    sandbox.succeeds("pick out --distortion 0 --out exact");
    sandbox.succeeds(&format!("{} out", RUNS[now].replace("--replace", "")));
    check_tidy(&sandbox);
}

#[test]
fn a_full_disk_leaves_the_old_state() {
    let (sandbox, states) = prepared();
    let on_a_disk_of = |blocks: u32, words: &str| {
        // A write past the limit on file sizes then fails, rather than kill the process.
        let script = format!("trap '' XFSZ; ulimit -f {blocks}; exec \"$0\" {words}");
        let output = sandbox.program("sh").args(["-c", &script, BINARY]).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(1) && said.contains("File too large"), "{words}: {said}");
    };
    let joining = RUNS[0].replace("--replace", "").replace("--seed 1", "--seed 2");
    // The first write fails, or a table, or only the report.
    for blocks in [0, 2, 16] {
        for words in [RUNS[1], &joining, "compare --pair data/cross.png data/cross.png --"] {
            on_a_disk_of(blocks, &format!("{words} out"));
            assert_eq!(which_state(&sandbox, &states), 0);
            check_tidy(&sandbox);
        }
        on_a_disk_of(blocks, &format!("{} new", RUNS[1]));
        assert!(!sandbox.path("new").exists());
    }
}
