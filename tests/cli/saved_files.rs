//! The same object gives the same result however it was saved, and results look like their input.

use crate::harness::{Sandbox, check_refusal};

fn files_of(sandbox: &Sandbox, kind: &str) -> Vec<std::path::PathBuf> {
    sandbox
        .path(format!("stored/saved/{kind}"))
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect()
}

#[test]
fn every_way_of_saving_gives_the_canonical_object() {
    let sandbox = Sandbox::new();
    for (kind, extension) in [("bilevel", "png"), ("grey", "png"), ("sixteen-bit", "png"), ("text", "txt")] {
        let canonical = format!("stored/saved/{kind}/canonical.{extension}");
        let rate = &sandbox.json(&format!("score {canonical}"))[0]["rate_bits"];
        for file in files_of(&sandbox, kind) {
            // As a candidate, and as the input.
            for (mut command, row) in [
                (sandbox.command(&format!("score --json {canonical}")), 1),
                (sandbox.command("score --json"), 0),
            ] {
                let output = command.arg(&file).output().unwrap();
                let scores: serde_json::Value =
                    serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{file:?}: {output:?}"));
                assert_eq!(
                    (&scores[row]["distortion"], &scores[row]["rate_bits"]),
                    (&0.0.into(), rate),
                    "{file:?}"
                );
            }
        }
    }
}

#[test]
fn an_image_that_is_cut_short_is_an_error() {
    let sandbox = Sandbox::new();
    for file in ["bilevel", "grey", "sixteen-bit"].into_iter().flat_map(|kind| files_of(&sandbox, kind)) {
        let bytes = std::fs::read(&file).unwrap();
        for length in [1, 3, 9, 20, bytes.len() / 4, bytes.len() / 2] {
            sandbox.write("cut", &bytes[..length]);
            let output = sandbox.command("score cut --as image").output().unwrap();
            assert!(!output.status.success(), "{file:?} at {length}");
            check_refusal(&output, "cannot read cut");
        }
    }
}

#[test]
fn a_text_is_written_back_in_its_own_encoding_and_line_ends() {
    let sandbox = Sandbox::new();
    for name in ["crlf.txt", "utf16be.txt", "utf8-bom.txt", "windows-1252.txt"] {
        sandbox.succeeds(&format!(
            "run stored/saved/text/{name} --side stored/saved/text/utf16le.txt --evaluations 1 --out out --replace"
        ));
        sandbox.succeeds("pick out --distortion 0 --out exact.txt");
        assert_eq!(sandbox.read("exact.txt"), sandbox.read(&format!("stored/saved/text/{name}")), "{name}");
    }
}

#[test]
fn a_picture_keeps_its_colours_transparency_and_profile() {
    use image::{ImageDecoder, ImageEncoder};
    let sandbox = Sandbox::new();
    let pixel = |column: u32, row: u32| {
        image::Rgba(if column > row { [200, 30, 90, 255] } else { [250, 240, 10, 16 * row as u8] })
    };
    let (picture, profile) =
        (image::RgbaImage::from_fn(12, 9, pixel), [&[0; 16][..], b"RGB ", &[0; 108]].concat());
    let mut encoder =
        image::codecs::png::PngEncoder::new(std::fs::File::create(sandbox.path("x.png")).unwrap());
    encoder.set_icc_profile(profile.clone()).unwrap();
    encoder.write_image(&picture, 12, 9, image::ExtendedColorType::Rgba8).unwrap();
    assert_eq!(sandbox.json("run x.png --evaluations 1 --out out")["shape"]["depth"], "bilevel");
    sandbox.succeeds("pick out --distortion 0 --out exact.png");
    let mut decoder =
        image::codecs::png::PngDecoder::new(std::io::Cursor::new(sandbox.read("exact.png"))).unwrap();
    assert_eq!(decoder.icc_profile().unwrap(), Some(profile));
    assert_eq!(image::DynamicImage::from_decoder(decoder).unwrap().into_rgba8(), picture);
}
