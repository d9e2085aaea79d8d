//! Each mistake gives one line that names its cause.

use crate::harness::{BINARY, Sandbox, check_refusal};

#[test]
fn mistakes_are_named_and_leave_nothing_behind() {
    let sandbox = Sandbox::new();
    sandbox.write("empty.txt", "");
    sandbox.write("cut.png", &sandbox.read("data/cat.png")[..500]);
    sandbox.write("noise.png", [0, 159, 146, 150, 0, 1]);
    sandbox.write("photo", b"\0\0\0\x1cftypavif\0\0\0\0");
    for (flags, cause) in [
        ("missing.png", "cannot read missing.png"),
        ("empty.txt", "it is empty"),
        ("data", "it is a folder"),
        ("cut.png", "damaged"),
        ("noise.png", "damaged"),
        ("photo", "AVIF"),
        ("data/cat.png --reference data/camera.png", "256×256"),
        ("data/cat.png --include data/wilde.txt", "cannot use data/wilde.txt"),
        ("data/cat.png --code ngram", "only text and bytes"),
        ("data/cat.png --code nonsense", "no code named"),
        ("data/cat.png --distortion edit", "edit distortion does not apply"),
        ("data/wilde.txt --side data/cat.png", "side information"),
        ("data/wilde.txt --encoding klingon", "no known encoding"),
    ] {
        sandbox.refuses(&format!("run {flags} --out out"), cause);
        assert!(!sandbox.path("out").exists(), "{flags}");
    }
}

#[test]
fn a_folder_that_is_unfit_for_results_is_refused_before_the_search() {
    let sandbox = Sandbox::new();
    std::fs::create_dir(sandbox.path("mine")).unwrap();
    sandbox.write("mine/front.csv", "precious");
    sandbox.refuses("run data/cat.png --time 1h --out mine", "did not write");
    sandbox.refuses("run data/cat.png --time 1h --out mine/front.csv", "it is a file");
    sandbox.refuses("run data/cat.png --time 1h --out mine/front.csv/below", "cannot write results");
    assert_eq!(sandbox.text("mine/front.csv"), "precious");
    sandbox.succeeds("run data/cross.png --evaluations 1 --out out");
    sandbox.refuses("run out/denoised.png --out out", "could overwrite");
}

#[test]
fn a_damaged_model_or_the_wrong_side_text_is_named() {
    let sandbox = Sandbox::new();
    sandbox.succeeds("run data/wilde.txt --side data/wilde-noisy.txt --evaluations 1 --out out");
    sandbox.refuses("unpack out/mss.rf --out y", "give the same with --side");
    sandbox.refuses("unpack out/mss.rf --side data/wilde.txt --out y", "not the one");
    sandbox.write("cut.rf", &sandbox.read("out/mss.rf")[..12]);
    sandbox.refuses("unpack cut.rf --out y", "damaged");
    sandbox.refuses("unpack data/cat.png --out y", "not an .rf file");
    assert!(!sandbox.path("y").exists());
}

#[test]
fn an_unreachable_coordinator_is_named() {
    let mut sandbox = Sandbox::new();
    drop(sandbox.serve(""));
    for command in ["list", "status any", "start data/cat.png", "pull any --out out", "watch any", "health"] {
        sandbox.refuses(command, "cannot reach the coordinator");
    }
}

#[test]
fn what_is_past_a_limit_is_refused_within_a_small_memory_cap() {
    let sandbox = Sandbox::new();
    let mut png = sandbox.read("data/cat.png");
    png[16..24].copy_from_slice(&[0, 1, 0, 0, 0, 1, 0, 0]);
    sandbox.write("huge.png", png);
    sandbox.write("huge.pgm", "P5 9000 9000 255 ");
    sandbox.write(
        "huge.gif",
        b"GIF89a\xff\xff\xff\xff\x80\0\0\0\0\0\xff\xff\xff,\0\0\0\0\xff\xff\xff\xff\0\x02\x02D\x01\0;",
    );
    for (name, size) in [("long.bin", (16 << 20) + 1), ("side.bin", (32 << 20) + 1), ("vast.bin", 1 << 36)] {
        std::fs::File::create(sandbox.path(name)).unwrap().set_len(size).unwrap();
    }
    for (flags, limit) in [
        ("huge.png", "64 megapixels"),
        ("huge.pgm", "64 megapixels"),
        ("huge.gif", "64 megapixels"),
        ("long.bin", "16 MiB"),
        ("vast.bin", "16 MiB"),
        ("/dev/zero", "16 MiB"),
        ("data/wilde.txt --side side.bin", "32 MiB"),
    ] {
        let script = format!("ulimit -v 262144 2>/dev/null; exec \"$0\" run {flags} --out out");
        check_refusal(&sandbox.program("sh").args(["-c", &script, BINARY]).output().unwrap(), limit);
    }
}
