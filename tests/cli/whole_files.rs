//! Every command reads a file as its natural kind, writes the format that a name asks for, and loses nothing.

use crate::harness::Sandbox;

const BRIEF: &str = "--lockstep --islands 1 --seed 1 --evaluations";

fn has(file: &[u8], words: &str) -> bool {
    file.windows(words.len()).any(|own| own == words.as_bytes())
}

#[test]
fn a_clean_input_comes_back_byte_for_byte() {
    let sandbox = Sandbox::new();
    sandbox.succeeds("denoise stored/files/clean.jpg --out out.jpg");
    assert!(sandbox.read("out.jpg") == sandbox.read("stored/files/clean.jpg"));
    let piped = sandbox.command("denoise stored/files/clean.jpg --out -").output().unwrap();
    assert!(piped.stdout == sandbox.read("stored/files/clean.jpg"));
    sandbox.succeeds(&format!("run data/cross.png {BRIEF} 1000 --out out"));
    assert!(sandbox.read("out/denoised.png") == sandbox.read("data/cross.png"));
}

#[test]
fn a_photograph_keeps_its_metadata_in_every_result() {
    let (sandbox, input) = (Sandbox::new(), "stored/files/tagged-noisy.jpg");
    assert_eq!(sandbox.json(&format!("denoise {input} --out out.jpg"))["noise"]["verdict"], "noisy");
    sandbox.succeeds(&format!("run {input} {BRIEF} 1 --out out"));
    sandbox.succeeds("pick out --psnr 20 --out picked.jpg");
    for name in ["out.jpg", "picked.jpg", "out/denoised.png"] {
        assert!(
            ["Maker", "2020:01:01", "hello"].iter().all(|words| has(&sandbox.read(name), words)),
            "{name}"
        );
        assert!(sandbox.distance(input, name) > 0.0);
    }
}

#[test]
fn a_geotiffs_results_folder_has_its_place() {
    let sandbox = Sandbox::new();
    sandbox.succeeds(&format!("run stored/whole/geo-lzw.tif --strength 1 {BRIEF} 1 --out out"));
    let easting = 5e5f64.to_be_bytes();
    assert!(sandbox.read("out/denoised.tif").windows(8).any(|own| own == easting));
    assert_eq!(sandbox.distance("out/denoised.png", "out/denoised.tif"), 0.0);
    assert!(sandbox.distance("stored/whole/geo-lzw.tif", "out/denoised.tif") > 0.0);
}

#[test]
fn every_page_of_a_fax_is_denoised_and_a_search_needs_one_chosen() {
    let sandbox = Sandbox::new();
    let [clean, noisy] = ["", "-noisy"].map(|end| format!("stored/files/three-pages{end}.tif"));
    sandbox.succeeds(&format!("denoise {noisy} {BRIEF} 900 --out out.tif"));
    for page in 1..=3 {
        let from_clean = |name: &str| sandbox.distance(&clean, &format!("{name} --page {page}"));
        assert!(from_clean("out.tif") < from_clean(&noisy) / 2.0, "page {page}");
    }
    sandbox.refuses(&format!("denoise {noisy} --out out.png"), "only a TIFF holds all");
    sandbox.refuses(&format!("run {noisy} --out out"), "3 pages");
    sandbox.refuses(&format!("run {noisy} --page 4 --out out"), "no page 4");
    sandbox.succeeds(&format!("run {noisy} --page 2 {BRIEF} 100 --out out"));
    sandbox.succeeds("pick out --distortion 9999 --out picked.tif");
    let is_changed =
        [1, 2, 3].map(|page| sandbox.distance(&noisy, &format!("picked.tif --page {page}")) > 0.0);
    assert_eq!(is_changed, [false, true, false]);
}

#[test]
fn a_page_whose_white_is_zero_is_not_inverted() {
    let (sandbox, input) = (Sandbox::new(), "stored/files/mixed-pages-noisy.tif");
    sandbox.succeeds(&format!("denoise {input} --out out.tif"));
    let moved = sandbox.distance(input, "out.tif --page 2") / f64::from(96 * 128).sqrt();
    assert!((1.0..25.0).contains(&moved), "{moved}");
}

#[test]
fn every_command_reads_a_file_as_its_natural_kind() {
    let sandbox = Sandbox::new();
    let said = |words: &str| String::from_utf8(sandbox.command(words).output().unwrap().stderr).unwrap();
    for (input, kind) in [
        ("arrays/small.npy", "array of"),
        ("arrays/tone.wav", "s of sound"),
        ("arrays/table.csv", "table of"),
        ("files/stack-trunc.tif", "array of"),
        ("files/two-chan.tif", "×2 array of"),
    ] {
        assert!(said(&format!("score stored/{input}")).contains(kind), "{input}");
    }
    assert!(said("score stored/arrays/small.npy --as bytes").contains("bytes"));
    sandbox.succeeds(&format!("batch stored/arrays/small.npy {BRIEF} 1 --out all"));
    let folders = sandbox.path("all").read_dir().unwrap().flatten();
    assert_eq!(folders.filter(|folder| folder.path().join("denoised.npy").exists()).count(), 1);
}

#[test]
fn a_wav_that_was_written_to_a_pipe_is_read_to_its_end() {
    let sandbox = Sandbox::new();
    let mut wav = sandbox.read("stored/arrays/tone.wav");
    wav[40..44].copy_from_slice(&0x7fff_efffu32.to_le_bytes());
    sandbox.write("piped.wav", wav);
    assert_eq!(sandbox.json("score stored/arrays/tone.wav piped.wav")[1]["distortion"], 0.0);
}

#[test]
fn pick_and_unpack_write_the_format_that_the_name_asks_for() {
    let sandbox = Sandbox::new();
    sandbox.succeeds(&format!("run stored/files/p3.png {BRIEF} 1 --out out"));
    for command in ["pick out --psnr 20", "unpack out/mss.rf"] {
        for (name, magic) in
            [("x.tif", &b"II*"[..]), ("x.jpg", b"\xff\xd8"), ("x.ppm", b"P6"), ("x.bmp", b"BM")]
        {
            sandbox.succeeds(&format!("{command} --out {name}"));
            assert!(sandbox.read(name).starts_with(magic), "{command} {name}");
        }
        sandbox.refuses(&format!("{command} --out x.heic"), "must end in");
        sandbox.refuses(&format!("{command} --out x.pgm"), "cannot hold colour");
    }
    let output = sandbox.command("pick out --psnr 20 --out x.bmp").output().unwrap();
    assert!(has(&output.stderr, "cannot hold the input's colour profile"));
    sandbox.refuses("pick out --psnr 20 --out x.gz", "no .gz file");
    sandbox.refuses("unpack stored/golden/transform-1-sound.rf --out x.wav", "not as .wav");
    sandbox.refuses("unpack stored/golden/bwt-1-text.rf --out x.png", "a text cannot be written as .png");
}

#[test]
fn what_is_not_read_whole_is_refused_by_name() {
    let sandbox = Sandbox::new();
    for (name, cause) in [
        ("animation.gif", "animation"),
        ("animation.png", "animation"),
        ("animation.webp", "animation"),
        ("arrays.npz", ".npz, is not"),
        ("camera.nef", "camera's raw file"),
        ("claims-8000.jpg", "cut short"),
        ("cmyk.jpg", "CMYK"),
        ("sky.fits.gz", "FITS in gzip"),
        ("table.fits", "its data are a table"),
    ] {
        sandbox.refuses(&format!("run stored/foreign/{name} --out out"), cause);
    }
    for (head, cause) in [
        (&b"FORM\0\0\x10\0AIFFCOMM"[..], "AIFF"),
        (b"\0\0\0\x1cftypM4A ", "M4A"),
        (b"\0\0\0\x1cftypM4B ", "M4A"),
        (b"ID3\x02\0", "MP3"),
        (b"ID3\x03\0", "MP3"),
        (b"\xff\xf3\x48\xc4", "MP3"),
    ] {
        sandbox.write("sound", [head, &[0; 64]].concat());
        sandbox.refuses("denoise sound --out out", cause);
    }
    sandbox.succeeds("score sound --as bytes");
    sandbox.succeeds("score stored/foreign/animation.gif --as image");
    sandbox.write("prose.txt", "ID3 tags say who sings. MATLAB does not.");
    sandbox.succeeds("score prose.txt");
}
