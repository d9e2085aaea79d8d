//! Files as scanners, fax servers and editors write them, and what results must keep of each.

use std::io::Cursor;

use crate::harness::Sandbox;

/// Searches `input` briefly, and gives the line that says how it was read.
fn search(sandbox: &Sandbox, input: &str, flags: &str) -> String {
    let output = sandbox
        .command(&format!("run {input} {flags} --evaluations 1 --out out --replace"))
        .output()
        .unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{input}: {said}");
    said.lines().next().unwrap().into()
}

fn png_info(file: Vec<u8>) -> png::Info<'static> {
    png::Decoder::new(Cursor::new(file)).read_info().unwrap().info().clone()
}

fn shown(sandbox: &Sandbox, name: &str) -> image::ImageBuffer<image::Rgba<u16>, Vec<u16>> {
    image::load_from_memory(&sandbox.read(name)).unwrap().into_rgba16()
}

#[test]
fn a_fax_keeps_its_resolution() {
    let sandbox = Sandbox::new();
    for input in ["fax.png", "fax4.tif"] {
        search(&sandbox, &format!("stored/files/{input}"), "");
        let dots = png_info(sandbox.read("out/denoised.png")).pixel_dims.unwrap();
        assert_eq!([dots.xppu, dots.yppu].map(|count| (f64::from(count) * 0.0254).round()), [204.0, 98.0]);
    }
}

#[test]
fn code_points_of_colour_are_kept() {
    let sandbox = Sandbox::new();
    search(&sandbox, "stored/files/cicp.png", "");
    sandbox.succeeds("pick out --distortion 0 --out exact.png");
    let points = |name| png_info(sandbox.read(name)).coding_independent_code_points.unwrap();
    assert_eq!(points("exact.png"), points("stored/files/cicp.png"));
}

#[test]
fn a_png_model_is_picked_with_the_inputs_transparency_and_profile() {
    let sandbox = Sandbox::new();
    for name in ["icon.png", "p3.png"] {
        let input = format!("stored/files/{name}");
        search(&sandbox, &input, "--code png");
        let said = sandbox.succeeds("pick out --distortion 0 --out exact.png");
        assert!(said.contains("add") && said.contains("bytes"), "{said}");
        assert_eq!(shown(&sandbox, "exact.png"), shown(&sandbox, &input));
        assert_eq!(
            png_info(sandbox.read("exact.png")).icc_profile,
            png_info(sandbox.read(&input)).icc_profile
        );
    }
}

#[test]
fn an_optimised_png_does_not_grow() {
    let sandbox = Sandbox::new();
    search(&sandbox, "stored/files/optimised.png", "--code png");
    sandbox.succeeds("pick out --distortion 0 --out exact.png");
    assert!(sandbox.read("exact.png").len() <= sandbox.read("stored/files/optimised.png").len());
}

#[test]
fn a_drawing_in_the_alpha_channel_is_the_object() {
    let (sandbox, input) = (Sandbox::new(), "stored/files/ink-on-transparent.png");
    search(&sandbox, input, "");
    assert!(sandbox.rows("out")[0].2 > 0.0, "it was read as a blank");
    sandbox.succeeds("pick out --distortion 0 --out exact.png");
    assert_eq!(shown(&sandbox, "exact.png"), shown(&sandbox, input));
}

#[test]
fn channels_and_slices_that_are_left_out_are_named() {
    let sandbox = Sandbox::new();
    assert!(search(&sandbox, "stored/files/stack-trunc.tif", "--as image").contains("page 1 of 5"));
    assert!(search(&sandbox, "stored/files/two-chan.tif", "--as image").contains("2 channels"));
    sandbox.succeeds("pick out --distortion 0 --out exact.png");
    assert!(shown(&sandbox, "exact.png").pixels().all(|pixel| pixel[3] == u16::MAX));
}

#[test]
fn the_same_samples_cost_the_same_under_any_white() {
    let sandbox = Sandbox::new();
    let cost = |input: &str| sandbox.json(&format!("score stored/files/{input}"))[0]["rate_bits"].clone();
    assert_eq!(cost("maxval-4095.pgm"), cost("maxval-65535.pgm"));
    search(&sandbox, "stored/files/maxval-4095.pgm", "");
    sandbox.succeeds("pick out --distortion 0 --out exact.png");
    let (result, input) = (shown(&sandbox, "exact.png"), shown(&sandbox, "stored/files/maxval-4095.pgm"));
    assert!(result.iter().zip(input.iter()).all(|(left, right)| left.abs_diff(*right) <= 1));
    assert!(search(&sandbox, "stored/files/packed12.tif", "").contains("grey"));
}

#[test]
fn every_tiff_equals_its_png() {
    let sandbox = Sandbox::new();
    let distance = |name: &str| {
        let twin = name.split('-').next().unwrap();
        sandbox.distance(&format!("stored/tiff/{twin}.png"), &format!("stored/tiff/{name}.tif"))
    };
    for name in ["bilevel-group3", "colour-extra-sample", "grey-fill-order", "grey-fill-order-lzw"] {
        assert_eq!(distance(name), 0.0, "{name}");
    }
    let samples = shown(&sandbox, "stored/tiff/colour.png").len() as f64 * 0.75;
    assert!(distance("colour-ycbcr-jpeg") / samples.sqrt() < 10.0);
}

#[test]
fn unmarked_utf16_is_bytes_until_its_encoding_is_named() {
    let (sandbox, input) = (Sandbox::new(), "stored/files/japanese-utf16.txt");
    let said = search(&sandbox, input, "");
    assert!(said.contains(" bytes: ") && said.contains("--encoding"), "{said}");
    assert!(search(&sandbox, input, "--encoding utf-16le").starts_with("text of"));
    sandbox.succeeds("pick out --distortion 0 --out exact.txt");
    assert_eq!(
        [sandbox.read("out/denoised.txt"), sandbox.read("exact.txt")],
        [sandbox.read(input), sandbox.read(input)]
    );
}

#[test]
fn a_stray_byte_leaves_a_text_utf8() {
    let sandbox = Sandbox::new();
    let saved = ["Voilà le café, très tôt. ".as_bytes(), b"\xe9", " Déjà fermé, à côté.".as_bytes()].concat();
    sandbox.write("stray.txt", &saved);
    assert!(search(&sandbox, "stray.txt", "").contains("UTF-8 with a stray byte"));
    sandbox.succeeds("pick out --distortion 0 --out exact.txt");
    assert_eq!(sandbox.read("exact.txt"), saved);
}

#[test]
fn a_pages_decimal_points_stay_at_any_seed() {
    let sandbox = Sandbox::new();
    let [clean, noisy] =
        ["", "-noisy"].map(|end| shown(&sandbox, &format!("stored/scans/decimal-points{end}.png")));
    let is_ink = |picture: &image::ImageBuffer<_, _>, (column, row)| {
        picture.get_pixel_checked(column, row).is_some_and(|pixel: &image::Rgba<u16>| pixel[0] == 0)
    };
    let ink_within = |picture, (column, row): (u32, u32), reach: u32| {
        let around = |middle: u32| middle.saturating_sub(reach)..=middle + reach;
        let places = around(column).flat_map(|column| around(row).map(move |row| (column, row)));
        places.filter(|&place| is_ink(picture, place)).count()
    };
    // A point is a small mark with nothing else near, which the noise has left as it was.
    let points: Vec<(u32, u32)> = (clean.enumerate_pixels().map(|(column, row, _)| (column, row)))
        .filter(|&place| {
            is_ink(&clean, place) && ink_within(&clean, place, 1) == ink_within(&clean, place, 2)
        })
        .filter(|&place| ink_within(&noisy, place, 2) == ink_within(&clean, place, 2))
        .collect();
    assert!(points.len() >= 50);
    for (seed, evaluations) in [(4, 350), (1, 100), (2, 700)] {
        sandbox.succeeds(&format!(
            "run stored/scans/decimal-points-noisy.png --lockstep --islands 2 --seed {seed} --evaluations {evaluations} --out out --replace"
        ));
        let denoised = shown(&sandbox, "out/denoised.png");
        assert_eq!(points.iter().filter(|&&place| !is_ink(&denoised, place)).count(), 0, "seed {seed}");
    }
}
