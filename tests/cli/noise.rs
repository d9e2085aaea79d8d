//! Noise that is easy to overlook, and pictures that are easy to harm.

use image::{GrayImage, ImageBuffer, Luma};

use crate::harness::Sandbox;

fn greys(sandbox: &Sandbox, name: &str) -> ImageBuffer<Luma<u16>, Vec<u16>> {
    image::open(sandbox.path(name)).unwrap().into_luma16()
}

fn decibels_gained(sandbox: &Sandbox, clean: &str, before: &str, after: &str) -> f64 {
    let error = |name| {
        let (clean, own) = (greys(sandbox, clean), greys(sandbox, name));
        clean.iter().zip(own.iter()).map(|(&clean, &own)| f64::from(clean.abs_diff(own)).powi(2)).sum::<f64>()
    };
    10.0 * (error(before) / error(after)).log10()
}

#[test]
fn flat_areas_skipped_levels_and_a_hot_pixel_do_not_hide_the_noise() {
    let sandbox = Sandbox::new();
    let cases = [
        ("bars", 5.0),
        ("cutout", 5.0),
        ("clipped-paper", 5.0),
        ("ten-bit", 6.5),
        ("widened", 6.5),
        ("stretched", 6.5),
        ("hot-pixel", 6.5),
    ];
    for (name, least) in cases {
        let clean = format!("stored/noise/{name}.png");
        let noisy = format!("stored/noise/{name}-noisy.{}", if name == "ten-bit" { "pgm" } else { "png" });
        assert_eq!(
            sandbox.json(&format!("denoise {noisy} --out out.png"))["noise"]["verdict"],
            "noisy",
            "{name}"
        );
        let gain = decibels_gained(&sandbox, &clean, &noisy, "out.png");
        assert!(gain > least, "{name} gains {gain} dB");
        if name == "bars" {
            assert!(greys(&sandbox, "out.png").rows().next().unwrap().all(|pixel| pixel[0] == 0));
        }
    }
}

#[test]
fn salt_and_pepper_ends_above_a_median_filter() {
    let sandbox = Sandbox::new();
    let mut noisy = image::open(sandbox.path("data/camera.png")).unwrap().into_luma8();
    for (at, sample) in noisy.iter_mut().enumerate() {
        match ratefront_proto::transfer::hash(&at.to_le_bytes())
            .bytes()
            .fold(0, |sum, byte| (sum * 31 + u32::from(byte)) % 40)
        {
            0 => *sample = 0,
            1 => *sample = 255,
            _ => {}
        }
    }
    let median = GrayImage::from_fn(256, 256, |column, row| {
        let near = |middle: u32, step: u32| (middle + step).clamp(1, 256) - 1;
        let mut around: Vec<u8> =
            (0..9).map(|at| noisy[(near(column, at % 3), near(row, at / 3))][0]).collect();
        Luma([*around.select_nth_unstable(4).1])
    });
    noisy.save(sandbox.path("noisy.png")).unwrap();
    median.save(sandbox.path("median.png")).unwrap();
    assert!(sandbox.succeeds("denoise noisy.png --out out.png").contains("salt and pepper"));
    assert!(decibels_gained(&sandbox, "data/camera.png", "median.png", "out.png") > 4.0);
}

#[test]
fn a_sensors_noise_is_named_and_removed_and_its_mss_is_a_row_of_the_front() {
    let sandbox = Sandbox::new();
    let flags =
        "--reference data/astronaut.png --code wavelet --lockstep --islands 2 --seed 1 --evaluations 150";
    let said = sandbox.json(&format!("run data/astronaut-noisy.png {flags} --out out"));
    let distance = |of: &str| said["reference"][format!("{of}_distortion")].as_f64().unwrap();
    assert!(distance("denoised") < 0.7 * distance("input") && distance("mss") < distance("input"), "{said}");
    assert!(said["noise"]["description"].as_str().unwrap().contains("specks of colour"));
    assert!(sandbox.rows("out").iter().any(|row| said["mss"]["id"] == row.0));
}

#[test]
fn clean_photographs_come_back_as_they_were() {
    let sandbox = Sandbox::new();
    for name in ["camera", "astronaut", "cat"] {
        sandbox.succeeds(&format!(
            "denoise data/{name}.png --lockstep --islands 2 --seed 1 --evaluations 300 --out out.png"
        ));
        assert_eq!(sandbox.distance(&format!("data/{name}.png"), "out.png"), 0.0, "{name}");
    }
}

#[test]
fn a_search_that_ends_before_its_mss_still_denoises_and_reports() {
    let sandbox = Sandbox::new();
    let small = image::open(sandbox.path("data/camera-noisy.png")).unwrap().into_luma8();
    image::GrayImage::from_fn(1100, 200, |column, row| small[(column % 256, row)])
        .save(sandbox.path("wide.png"))
        .unwrap();
    let said = sandbox
        .json("run wide.png --lockstep --islands 1 --seed 1 --evaluations 1 --migrate-every 1 --out out");
    assert!(said["notes"].to_string().contains("stands in") && said["noise"]["verdict"] == "noisy", "{said}");
    assert!(sandbox.path("out/denoised.png").exists() && sandbox.path("out/report.html").exists());
}

#[test]
fn specks_that_the_mss_keeps_are_removed_all_the_same() {
    let sandbox = Sandbox::new();
    let errors = |name| {
        let (clean, own) = (greys(&sandbox, "data/horse.png"), greys(&sandbox, name));
        clean.iter().zip(own.iter()).filter(|(clean, own)| clean != own).count()
    };
    let said =
        sandbox.succeeds("run data/horse-noisy.png --code context --search paper --evaluations 1 --out out");
    assert!(said.contains("The MSS keeps the specks"), "{said}");
    assert!(errors("out/denoised.png") < errors("data/horse-noisy.png") / 25);
}

#[test]
fn a_stray_pixel_does_not_make_a_page_noisy() {
    let sandbox = Sandbox::new();
    let is_ink = |column, row| row < 100 || (column, row) == (200, 300);
    GrayImage::from_fn(400, 400, |column, row| Luma([if is_ink(column, row) { 0 } else { 255 }]))
        .save(sandbox.path("page.png"))
        .unwrap();
    let run = "run page.png --code context --lockstep --islands 1 --seed 1 --evaluations 60 --out out";
    let said = sandbox.succeeds(run);
    assert!(said.contains("stray pixels"), "{said}");
    assert_eq!(greys(&sandbox, "out/denoised.png"), greys(&sandbox, "page.png"));
    assert!(sandbox.succeeds(&format!("{run} --strength 1 --replace")).contains("changed 1 pixel"));
}

#[test]
fn a_pinhole_does_not_make_a_ragged_edge_noise() {
    let sandbox = Sandbox::new();
    let odd_ones = [(200, 50), (90, 100), (310, 99)];
    let is_ink = |column, row| (row < 100) != odd_ones.contains(&(column, row));
    GrayImage::from_fn(400, 400, |column, row| Luma([if is_ink(column, row) { 0 } else { 255 }]))
        .save(sandbox.path("page.png"))
        .unwrap();
    sandbox.succeeds(
        "denoise page.png --code context --lockstep --islands 1 --seed 1 --evaluations 60 --out out.png",
    );
    assert_eq!(sandbox.read("out.png"), sandbox.read("page.png"));
}
