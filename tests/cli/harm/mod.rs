//! Denoising does no harm: what is no noise stays, and faint noise is not called clean.

mod files;
mod property;
mod tables;

use std::f64::consts::TAU;

use image::{GrayImage, Luma, Rgb, RgbImage};
use rand::Rng;

use crate::harness::Sandbox;
use files::{Draws, Kind, RATE, decibels_gained};

const SIDE: usize = 128;
const PLANE: &[usize] = &[SIDE, SIDE];

fn plane(value: impl Fn(f64, f64) -> f64) -> Vec<f64> {
    (0..SIDE * SIDE).map(|at| value((at / SIDE) as f64, (at % SIDE) as f64)).collect()
}

/// Stars of this standard deviation in pixels, on a lattice that is 16 pixels wide.
fn sky(ground: f64, width: f64, peak: impl Fn(f64) -> f64) -> Vec<f64> {
    plane(|row, column| {
        let distance = (row % 16.0 - 8.0).hypot(column % 16.0 - 8.0);
        let nth = (row / 16.0).floor() * 8.0 + (column / 16.0).floor();
        ground + peak(nth / 63.0) * (-0.5 * (distance / width).powi(2)).exp()
    })
}

fn sound(seconds: f64, value: impl Fn(f64) -> f64) -> Vec<f64> {
    (0..(seconds * RATE) as usize).map(|at| value(at as f64 / RATE)).collect()
}

fn note(hertz: f64, time: f64) -> f64 {
    (1..=8).map(f64::from).map(|nth| (TAU * nth * hertz * time).sin() / nth).sum()
}

/// Gliding syllables, with pauses between them.
fn speech(time: f64) -> f64 {
    4000.0 * (TAU * 2.0 * time).sin().max(0.0).powi(2) * note(140.0, time + 0.01 * (9.0 * time).sin())
}

/// Chords that overlap, so that there is never a pause.
fn music(time: f64) -> f64 {
    let voice = |(nth, hertz): (u32, f64)| note(hertz, time) * (1.2 + (1.7 * time + f64::from(nth)).sin());
    900.0 * (0..).zip([65.4, 130.8, 164.8, 196.0, 246.9]).map(voice).sum::<f64>()
}

fn check_gain(kind: Kind, clean: &[f64], noisy: &[f64], flags: &str, least: f64) -> Vec<f64> {
    let (stored, result) = kind.denoised(noisy, flags);
    let gain = decibels_gained(clean, &stored, &result);
    assert!(gain >= least, "{kind:?} gains {gain} dB");
    result
}

fn check_is_kept(sandbox: &Sandbox, name: &str, flags: &str) -> String {
    let said = sandbox.succeeds(&format!("denoise {name} {flags} --out out-{name}"));
    assert!(sandbox.read(name) == sandbox.read(&format!("out-{name}")), "{said}");
    said
}

#[test]
fn clean_music_is_kept_and_hiss_is_taken_from_under_it() {
    let (sandbox, clean) = (Sandbox::new(), sound(4.0, music));
    check_is_kept(&sandbox, Kind::Sound.write(&sandbox, &clean), "");
    check_gain(Kind::Sound, &clean, &Draws::new(1).with_gaussian(&clean, 300.0), "", 4.0);
}

#[test]
fn a_held_note_and_a_drone_are_no_noise() {
    let held = sound(3.0, |time| 5000.0 * note(220.0, time + 0.0003 * (TAU * 5.0 * time).sin()));
    for clean in [held, sound(3.0, |time| speech(time) + 1500.0 * note(110.0, time))] {
        check_gain(Kind::Sound, &clean, &Draws::new(1).with_gaussian(&clean, 200.0), "", 2.0);
    }
}

#[test]
fn a_quiet_lead_in_does_not_hide_the_noise_after_it() {
    let (mut draws, clean) = (Draws::new(1), sound(3.0, |time| if time < 0.6 { 0.0 } else { speech(time) }));
    let level = |at: usize| if (at as f64) < 0.6 * RATE { 3.0 } else { 500.0 };
    let noisy: Vec<f64> =
        clean.iter().enumerate().map(|(at, own)| own + level(at) * draws.gaussian()).collect();
    check_gain(Kind::Sound, &clean, &noisy, "", 4.0);
}

#[test]
fn sharp_stars_stay_and_bright_ones_do_not_hide_the_noise() {
    let sharp = sky(20.0, 0.2, |share| 30.0 + 200.0 * share);
    check_gain(Kind::Grey(8), &sharp, &Draws::new(1).with_gaussian(&sharp, 4.0), "", 5.0);
    let bright = sky(1000.0, 1.0, |share| 50_000.0 * share.powi(3));
    let noisy = Draws::new(1).with_gaussian(&bright, 6.0);
    for (kind, flags) in [(Kind::Grey(16), "--strength 1"), (Kind::Grey(16), ""), (Kind::Array(PLANE), "")] {
        check_gain(kind, &bright, &noisy, flags, 3.0);
    }
}

#[test]
fn faint_stars_keep_their_light() {
    let clean = sky(500.0, 1.2, |_| 25.0);
    let noisy = Draws::new(1).with_gaussian(&clean, 10.0);
    let result = check_gain(Kind::Array(PLANE), &clean, &noisy, "", 6.0);
    let around = sky(0.0, 4.0, |_| 1.0);
    let light = |values: &[f64]| -> f64 {
        values.iter().zip(&around).filter(|(_, near)| **near > 0.55).map(|(own, _)| own - 500.0).sum()
    };
    assert!((light(&result) / light(&noisy) - 1.0).abs() < 0.05);
}

#[test]
fn photon_counts_keep_their_total_and_as_floats_are_not_rounded() {
    let clean = plane(|row, column| 0.3 + 0.25 * (row / 15.0).sin() * (column / 20.0).cos());
    let noisy = Draws::new(1).with_poisson(&clean, 1.0);
    for (kind, least) in [(Kind::Array(PLANE), 8.0), (Kind::Grey(8), 1.0)] {
        let result = check_gain(kind, &clean, &noisy, "", least);
        assert!((result.iter().sum::<f64>() / noisy.iter().sum::<f64>() - 1.0).abs() < 0.005, "{kind:?}");
    }
}

#[test]
fn a_mosaics_colours_and_sensors_with_offsets_are_filtered_apart() {
    let gain = |row: f64, column: f64| [[0.9, 0.5], [0.5, 0.2]][row as usize % 2][column as usize % 2];
    let mosaic =
        plane(|row, column| gain(row, column) * (2000.0 + 900.0 * (row / 9.0).sin() * (column / 13.0).cos()));
    for kind in [Kind::Grey(16), Kind::Array(PLANE)] {
        check_gain(kind, &mosaic, &Draws::new(1).with_gaussian(&mosaic, 40.0), "", 4.0);
    }
    for axes in [&[600, 2, 5][..], &[200, 30]] {
        let count = axes[1..].iter().product::<usize>();
        let reading = |at: usize| ((at / count) as f64 / 30.0).sin() + ((at % count).pow(2) * 37 % 23) as f64;
        let clean: Vec<f64> = (0..6000).map(reading).collect();
        check_gain(Kind::Array(axes), &clean, &Draws::new(1).with_gaussian(&clean, 0.2), "", 4.0);
    }
}

#[test]
fn a_field_on_a_mesh_and_a_random_walk_are_kept_whatever_the_strength_and_the_lines_say_why() {
    let (sandbox, mut draws) = (Sandbox::new(), Draws::new(1));
    let cell = |at: usize| at as f64 / 700.0;
    let mesh: Vec<f64> = (0..8000)
        .map(|at| 20.0 * cell(at).sin() + (1.5 * (3.1 * cell(at)).sin()).exp() * draws.gaussian())
        .collect();
    for flags in ["", "--strength 1"] {
        let said = check_is_kept(&sandbox, Kind::Array(&[8000]).write(&sandbox, &mesh), flags);
        assert!(said.contains("not typical of noise"), "{said}");
    }
    let walk: Vec<f64> =
        (0..8000).scan(0.0, |sum, _| Some(std::mem::replace(sum, *sum + draws.gaussian()))).collect();
    check_is_kept(&sandbox, Kind::Array(&[8000]).write(&sandbox, &walk), "");
}

#[test]
fn pixel_art_and_dithering_are_kept_and_a_noisy_page_of_sixteen_greys_is_not() {
    let (sandbox, mut draws) = (Sandbox::new(), Draws::new(1));
    let art = RgbImage::from_fn(128, 128, |_, row| match row {
        ..64 if draws.0.random_bool(0.005) => Rgb([255; 3]),
        ..64 => Rgb([110, 170, 240]),
        _ => Rgb([[130, 90, 60], [110, 75, 45], [145, 105, 70]][draws.0.random_range(0..3)]),
    });
    art.save(sandbox.path("art.png")).unwrap();
    check_is_kept(&sandbox, "art.png", "");

    let mut dithered: GrayImage = image::open(sandbox.path("data/camera.png")).unwrap().into_luma8();
    image::imageops::dither(&mut dithered, &image::imageops::BiLevel);
    dithered.save(sandbox.path("dithered.png")).unwrap();
    check_is_kept(&sandbox, "dithered.png", "--lockstep --islands 2 --seed 1 --evaluations 300");

    let page = plane(|row, column| if row % 24.0 < 9.0 && column % 30.0 < 22.0 { 51.0 } else { 204.0 });
    let noisy: Vec<f64> =
        draws.with_gaussian(&page, 14.0).iter().map(|own| (own / 17.0).round() * 17.0).collect();
    check_gain(Kind::Grey(8), &page, &noisy, "", 3.0);
    let stars = GrayImage::from_fn(128, 128, |_, row| {
        Luma([if draws.0.random_bool(0.01) { 255 } else { row as u8 }])
    });
    stars.save(sandbox.path("stars.png")).unwrap();
    check_is_kept(&sandbox, "stars.png", "");
}

#[test]
fn a_noisy_texts_addresses_accents_and_curly_quotes_stay() {
    let sandbox = Sandbox::new();
    let kept = [
        "https://example.org/tbe_portrait?sectlon=2",
        "tbe.painter@example.org",
        "/srv/cbapter_one.txt",
        "naïve",
        "Zoë",
        "they’ll",
        "“",
        "”",
        " § ",
    ];
    let [url, mailbox, path, ..] = kept;
    let ending =
        format!(" “See {url} or write to {mailbox} for {path} and § 2, and they’ll tell the naïve Zoë.”");
    sandbox.write("letter.txt", sandbox.text("data/wilde-noisy.txt") + &ending);
    sandbox.write("clean.txt", sandbox.text("data/wilde.txt") + &ending);
    sandbox.succeeds("denoise letter.txt --side data/wilde-side.txt --out out.txt");
    assert!(sandbox.distance("clean.txt", "out.txt") < sandbox.distance("clean.txt", "letter.txt") / 2.0);
    assert_eq!(kept.iter().find(|words| !sandbox.text("out.txt").contains(*words)), None);
}
