//! Fields, sound and tables, from the file to the results and back.

use crate::harness::Sandbox;

const BRIEF: &str = "--lockstep --islands 2 --seed 1 --evaluations 1500";

fn floats(npy: &[u8]) -> Vec<f32> {
    let start = 10 + usize::from(u16::from_le_bytes([npy[8], npy[9]]));
    npy[start..].as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect()
}

#[test]
fn a_fields_models_have_their_stated_errors_and_keep_their_bounds_on_a_cluster_too() {
    let mut sandbox = Sandbox::new();
    let said = sandbox.succeeds(&format!("run data/field.npy {BRIEF} --out here"));
    assert!(said.contains("grid") && said.contains("here/denoised.npy"), "{said}");
    let input = floats(&sandbox.read("data/field.npy"));
    for bound in [0.1, 0.001] {
        let model = sandbox.json(&format!("pick here --max-error {bound} --out picked.npy"));
        let picked = floats(&sandbox.read("picked.npy"));
        assert!(input.iter().zip(&picked).all(|(own, picked)| own.is_nan() == picked.is_nan()));
        let errors = || {
            input
                .iter()
                .zip(&picked)
                .map(|(own, picked)| f64::from(own - picked).abs())
                .filter(|it| !it.is_nan())
        };
        let stated = |field: &str| model[field].as_f64().unwrap();
        assert!(errors().fold(0.0, f64::max) <= stated("max_error") && stated("max_error") <= bound);
        assert!(
            (errors().map(|error| error * error).sum::<f64>().sqrt() / stated("distortion") - 1.0).abs()
                < 0.01
        );
        let file = format!("here/models/{}.rf", model["id"].as_str().unwrap());
        assert!(sandbox.read(&file).len() as f64 <= stated("rate_bits") / 8.0 * 1.002 + 64.0);
        sandbox.succeeds(&format!("unpack {file} --out unpacked.npy"));
        assert!(
            floats(&sandbox.read("unpacked.npy"))
                .iter()
                .map(|it| it.to_bits())
                .eq(picked.iter().map(|it| it.to_bits()))
        );
    }
    let rate = |decibels: u32| {
        sandbox.json(&format!("pick here --psnr {decibels} --out picked.npy"))["rate_bits"].as_f64()
    };
    assert!(rate(40) < rate(60));

    let _coordinator = sandbox.serve("--data state");
    let _workers = [sandbox.worker("one"), sandbox.worker("other")];
    let id = sandbox.succeeds(&format!("start data/field.npy {BRIEF} --wait"));
    sandbox.succeeds(&format!("pull {id} --out there"));
    for name in ["front.csv", "bounded.csv"] {
        assert_eq!(sandbox.text(&format!("here/{name}")), sandbox.text(&format!("there/{name}")));
    }
    sandbox.succeeds("run data/field.npy --from here --evaluations 1 --out again");
}

#[test]
fn a_picked_model_keeps_the_zeros_or_every_bit() {
    let sandbox = Sandbox::new();
    let mut file = sandbox.read("data/field.npy");
    let field = floats(&file);
    let greatest = field.iter().fold(0.0f32, |greatest, value| greatest.max(value.abs()));
    // Of both signs, over ten decades, and zero in stretches.
    let stretched = |(at, value): (usize, &f32)| match at % 100 {
        0..20 => 0.0,
        _ => (23.0 * (value.abs() / greatest - 1.0)).exp().copysign(*value),
    };
    let input: Vec<f32> = field.iter().enumerate().map(stretched).collect();
    file.truncate(file.len() - 4 * input.len());
    file.extend(input.iter().flat_map(|value| value.to_le_bytes()));
    sandbox.write("decades.npy", &file);
    sandbox.succeeds("run decades.npy --lockstep --islands 1 --seed 1 --evaluations 300 --out out");
    for (limit, bound) in [("--max-error 0.001", 1e-3), ("--max-error 1e-12", 0.0), ("--distortion 0", 0.0)] {
        let model = sandbox.json(&format!("pick out {limit} --out picked.rf"));
        let bytes = sandbox.read("picked.rf").len() as f64;
        assert!((0.0..64.0).contains(&(bytes - model["rate_bits"].as_f64().unwrap() / 8.0)), "{model}");
        assert!(bound == 0.0 || bytes < input.len() as f64 / 2.0, "{model}");
        sandbox.succeeds("unpack picked.rf --out unpacked.npy");
        sandbox.succeeds(&format!("pick out {limit} --out picked.npy"));
        for name in ["unpacked.npy", "picked.npy"] {
            let is_kept = |(own, picked): (&f32, f32)| {
                own.to_bits() == picked.to_bits()
                    || *own != 0.0 && (own - picked).abs() < bound
                    || bound > 0.0 && own.is_nan() && picked.is_nan()
            };
            assert!(input.iter().zip(floats(&sandbox.read(name))).all(is_kept), "{limit} {name}");
        }
    }
}

#[test]
fn a_table_is_denoised_in_its_columns_of_measurements() {
    let sandbox = Sandbox::new();
    let jitter = |at: u32| f64::from(at.wrapping_mul(at).wrapping_mul(2_654_435_761) >> 24) / 256.0;
    let row = |at: u32| {
        format!("{at};north;{:.2}\n", 20.0 + 5.0 * (f64::from(at) / 40.0).sin() + jitter(at))
            .replace('.', ",")
    };
    let table = format!("The pier\nday;place;heat\n{}", (0..600).map(row).collect::<String>());
    sandbox.write("table.csv", &table);
    assert_eq!(sandbox.json("denoise table.csv --out out.csv")["noise"]["verdict"], "noisy");
    let labels = |text: &str| {
        text.lines().map(|line| line.rsplit_once(';').map_or(line, |it| it.0).to_owned()).collect::<Vec<_>>()
    };
    assert!(sandbox.text("out.csv") != table && labels(&sandbox.text("out.csv")) == labels(&table));
    sandbox.refuses("denoise table.csv --columns wind --out out.csv", "no column of numbers named \"wind\"");
    sandbox.refuses("denoise table.csv --out out.wav", "not as .wav");
    sandbox.refuses("run table.csv --code bwt --out out", "describes no arrays");
    sandbox.write("x.h5", b"\x89HDF\r\n\x1a\n");
    sandbox.refuses("denoise x.h5 --out out.npy", "it is damaged");
}

#[test]
fn float_and_signed_tiffs_are_arrays_and_come_back_as_tiffs() {
    let sandbox = Sandbox::new();
    for (name, number_type) in [("f32", "float32"), ("i16", "int16")] {
        let said =
            sandbox.json(&format!("run stored/files/{name}.tif --evaluations 300 --out out --replace"));
        assert_eq!(said["array"]["number_type"], number_type);
        sandbox.succeeds("pick out --distortion 0 --out exact.tif");
        assert_eq!(sandbox.json(&format!("score stored/files/{name}.tif exact.tif"))[1]["distortion"], 0.0);
        assert!(sandbox.read("out/denoised.tif").starts_with(b"II*"));
    }
}

#[test]
fn a_smooth_random_field_is_not_taken_for_noise() {
    let sandbox = Sandbox::new();
    assert!(sandbox.succeeds("denoise data/field.npy --out out.npy").contains("--strength 1"));
    assert!(sandbox.read("out.npy") == sandbox.read("data/field.npy"));
}
