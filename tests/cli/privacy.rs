//! Nothing derived from a file is more readable than that file.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use crate::harness::{BINARY, Sandbox};

fn set_mode(sandbox: &Sandbox, name: &str, mode: u32) {
    std::fs::set_permissions(sandbox.path(name), std::fs::Permissions::from_mode(mode)).unwrap();
}

/// With a copy of the noisy cross for each of three modes.
fn prepared() -> Sandbox {
    let sandbox = Sandbox::new();
    for (name, mode) in [("private.png", 0o600), ("group.png", 0o640), ("public.png", 0o644)] {
        sandbox.write(name, sandbox.read("data/cross-noisy.png"));
        set_mode(&sandbox, name, mode);
    }
    sandbox
}

/// Runs a command under the usual umask, whatever the developer's is.
fn run(sandbox: &Sandbox, words: &str) {
    let output =
        sandbox.program("sh").args(["-c", &format!("umask 022; \"$0\" {words}"), BINARY]).output().unwrap();
    assert!(output.status.success(), "{words}: {}", String::from_utf8_lossy(&output.stderr));
}

/// Checks the mode of a file, or of every file in a folder.
fn check_mode(path: &Path, expected: u32) {
    match path.read_dir() {
        Ok(entries) => entries.for_each(|entry| check_mode(&entry.unwrap().path(), expected)),
        Err(_) => assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, expected, "{path:?}"),
    }
}

#[test]
fn every_result_is_as_private_as_its_input() {
    let sandbox = prepared();
    for (name, mode) in [("private", 0o600), ("group", 0o640), ("public", 0o644)] {
        std::fs::create_dir(sandbox.path(format!("{name}-in"))).unwrap();
        std::fs::copy(sandbox.path(format!("{name}.png")), sandbox.path(format!("{name}-in/x.png"))).unwrap();
        std::fs::create_dir(sandbox.path(name)).unwrap();
        for words in [
            "run NAME.png --evaluations 1 --out NAME/run",
            "compare NAME/run --pair public.png public.png",
            "pick NAME/run --distortion 0 --out NAME/picked.rf",
            "unpack NAME/picked.rf --out NAME/unpacked.png",
            "denoise NAME.png --evaluations 1 --out NAME/denoised.png",
            "denoise - --evaluations 1 --out NAME/redirected.png < NAME.png",
            "denoise NAME-in --evaluations 1 --out NAME/denoised",
            "batch NAME-in --evaluations 1 --out NAME/batch",
            "run public.png --side NAME-in --evaluations 1 --out NAME/beside",
        ] {
            run(&sandbox, &words.replace("NAME", name));
        }
        check_mode(&sandbox.path(name), mode);
    }
    assert_eq!(sandbox.path("private/run").metadata().unwrap().permissions().mode() & 0o777, 0o700);
}

#[test]
fn a_private_output_stays_private() {
    let sandbox = prepared();
    run(&sandbox, "denoise public.png --evaluations 1 --out private.png");
    check_mode(&sandbox.path("private.png"), 0o600);
    run(&sandbox, "run public.png --evaluations 1 --out out");
    set_mode(&sandbox, "out/denoised.png", 0o600);
    run(&sandbox, "run public.png --evaluations 1 --out out");
    check_mode(&sandbox.path("out"), 0o600);
}

#[test]
fn what_is_pulled_is_as_private_as_what_was_started() {
    let mut sandbox = prepared();
    let _coordinator = sandbox.serve("--data state");
    let _worker = sandbox.worker("only");
    for (name, mode) in [("private", 0o600), ("group", 0o600), ("public", 0o644)] {
        run(&sandbox, &format!("start {name}.png --evaluations 1 --wait"));
        run(&sandbox, &format!("pull {name}.png --out {name}/all"));
        run(&sandbox, &format!("pull {name}.png --front-only --out {name}/front"));
        check_mode(&sandbox.path(name), mode);
    }
}
