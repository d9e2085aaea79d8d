//! `compress`, `unpack` and `info`.

use std::os::unix::fs::PermissionsExt;

use ratefront::dataset::{Reader, Slab};
use ratefront_formats::dataset::floats_of;
use ratefront_formats::{FileBytes, Input, ReadOptions};

use crate::harness::{BINARY, Sandbox, check_refusal, repository};

/// As `run` reads them.
fn samples(sandbox: &Sandbox, name: &str) -> Vec<f64> {
    let object =
        Input::load(&FileBytes::kept(name, sandbox.read(name)), &ReadOptions::default()).unwrap().object;
    if object.array().is_some() {
        object.values()
    } else {
        object.symbols().iter().map(|&it| it.into()).collect()
    }
}

fn variable(sandbox: &Sandbox, file: &str, name: &str) -> Vec<f64> {
    let reader = Reader::open(&sandbox.path(file)).unwrap();
    let index = reader.dataset().find(&[name]).unwrap()[0];
    let own = &reader.dataset().variables[index];
    floats_of(own.number().unwrap(), &reader.read(index, &Slab::whole(&own.shape)).unwrap()).collect()
}

fn largest_error(given: &[f64], back: &[f64]) -> f64 {
    assert!(given.iter().map(|value| value.is_nan()).eq(back.iter().map(|value| value.is_nan())));
    given.iter().zip(back).map(|(own, other)| (own - other).abs()).fold(0.0, f64::max)
}

/// Gives the name of what came back, in the input's format.
fn round_trip(sandbox: &Sandbox, input: &str, flags: &str) -> String {
    let back = format!("back.{}", input.rsplit('.').next().unwrap());
    sandbox.succeeds(&format!("compress {input} --out a.rf {flags}"));
    sandbox.succeeds(&format!("unpack a.rf --out {back}"));
    back
}

#[test]
fn with_no_bound_a_file_comes_back_byte_for_byte() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "noise.bin",
        (0..3000u32).map(|at| (at.wrapping_mul(2_654_435_761) >> 24) as u8).collect::<Vec<_>>(),
    );
    let stored = [
        "arrays/sky.fits",
        "arrays/table.csv",
        "arrays/tone.wav",
        "files/tagged-noisy.jpg",
        "files/three-pages.tif",
        "whole/jpeg.tif",
        "files/japanese-utf16.txt",
    ];
    for input in stored
        .map(|name| format!("stored/{name}"))
        .into_iter()
        .chain(["noise.bin", "data/field.npy"].map(Into::into))
    {
        assert!(sandbox.read(&round_trip(&sandbox, &input, "")) == sandbox.read(&input), "{input}");
    }
}

#[test]
fn pictures_and_stacks_keep_their_samples_and_metadata() {
    let sandbox = Sandbox::new();
    for name in [
        "cicp.png",
        "icon.png",
        "ink-on-transparent.png",
        "maxval-4095.pgm",
        "f32.tif",
        "fax4.tif",
        "two-chan.tif",
    ] {
        let input = format!("stored/files/{name}");
        for (flags, most) in [("", 0.0), ("--max-error 2", if name == "fax4.tif" { 0.0 } else { 2.0 })] {
            let back = round_trip(&sandbox, &input, flags);
            assert!(
                largest_error(&samples(&sandbox, &input), &samples(&sandbox, &back)) <= most,
                "{name} {flags}"
            );
            let has_colour_space = |file: &str| sandbox.read(file).windows(4).any(|kind| kind == b"cICP");
            assert_eq!(has_colour_space(&back), has_colour_space(&input));
        }
    }
}

#[test]
fn sound_sky_and_tables_keep_a_bound_in_a_smaller_archive() {
    let sandbox = Sandbox::new();
    let cards = [
        ("SIMPLE", "T"),
        ("BITPIX", "16"),
        ("NAXIS", "2"),
        ("NAXIS1", "48"),
        ("NAXIS2", "30"),
        ("BSCALE", "0.5"),
    ];
    let header: String = cards.iter().map(|(key, value)| format!("{key:8}= {value:>20}{:50}", "")).collect();
    let sky = (0..48 * 30u32).flat_map(|at| ((at / 48 * 9 + at * at % 23) as i16 - 99).to_be_bytes());
    sandbox.write("sky.fits", format!("{:2880}", header + "END").bytes().chain(sky).collect::<Vec<_>>());
    for name in ["stored/arrays/tone.wav", "sky.fits", "stored/arrays/table.csv"] {
        let (given, exact) = (samples(&sandbox, name), sandbox.json(&format!("compress {name} --out a.rf")));
        let range =
            given.iter().copied().fold(f64::MIN, f64::max) - given.iter().copied().fold(f64::MAX, f64::min);
        let error = largest_error(&given, &samples(&sandbox, &round_trip(&sandbox, name, "--max-error 5%")));
        assert!(error > 0.0 && error <= 0.05 * range, "{name}: {error}");
        assert!((sandbox.read("a.rf").len() as u64) < exact["bytes"].as_u64().unwrap(), "{name}");
        sandbox.succeeds("unpack a.rf --out values.npy");
        let scale = if name == "sky.fits" { 0.5 } else { 1.0 };
        let seen: Vec<f64> = samples(&sandbox, "values.npy").iter().map(|value| value / scale).collect();
        assert!((largest_error(&given, &seen) - error).abs() < 1e-4 * range, "{name}");
    }
}

#[test]
fn a_photograph_gets_the_picture_codes_and_its_psnr() {
    let sandbox = Sandbox::new();
    let given = samples(&sandbox, "data/cat-noisy.png");
    let back = samples(&sandbox, &round_trip(&sandbox, "data/cat-noisy.png", "--psnr 25 --time 1s"));
    let squares: f64 = given.iter().zip(back).map(|(own, other)| (own - other).powi(2)).sum();
    assert!(squares > 0.0 && 10.0 * (255.0 * 255.0 * given.len() as f64 / squares).log10() >= 25.0);
}

#[test]
fn sigma_and_the_mss_need_noise() {
    let sandbox = Sandbox::new();
    let info = sandbox.json("compress data/camera-noisy.png --max-error 0.5sigma --out a.rf");
    let bound = info["variables"][0]["bounds"][0]["max_error"].as_f64().unwrap();
    assert!((4.0..20.0).contains(&bound), "{bound}");
    sandbox.succeeds("compress stored/archives/weather.nc --variables noisy --mss --out a.rf");
    sandbox.succeeds("unpack a.rf --out mss.nc");
    let clean = variable(&sandbox, "stored/archives/weather.nc", "tas");
    let distance = |file| {
        variable(&sandbox, file, "noisy").iter().zip(&clean).map(|(a, b)| (a - b).powi(2)).sum::<f64>()
    };
    assert!(distance("mss.nc") < distance("stored/archives/weather.nc") / 2.0);
    for flags in ["--mss", "--max-error 1sigma"] {
        sandbox.refuses(
            &format!("compress stored/archives/weather.nc --variables tas {flags} --out b.rf"),
            "no noise is found in tas",
        );
    }
}

#[test]
fn a_dataset_comes_back_whole_or_in_part_and_damage_is_named() {
    let sandbox = Sandbox::new();
    let input = "stored/archives/weather.nc";
    round_trip(&sandbox, input, "--max-error 0.25 --relative-error pr=1%");
    for (name, most) in [("tas", 0.25), ("lat", 0.0), ("land", 0.0), ("station/wind", 25.0)] {
        assert!(
            largest_error(&variable(&sandbox, input, name), &variable(&sandbox, "back.nc", name)) <= most,
            "{name}"
        );
    }
    sandbox.succeeds("unpack a.rf --variables wind --out wind.npy");
    let seen: Vec<f64> =
        variable(&sandbox, "back.nc", "wind").iter().map(|stored| stored * 0.01 + 5.0).collect();
    assert_eq!(variable(&sandbox, "wind.npy", "array"), seen);
    sandbox.refuses("unpack a.rf --out all.npy", "choose one of");
    sandbox.refuses("unpack a.rf --out all.png", "not as .png");

    let mut archive = sandbox.read("a.rf");
    *archive.last_mut().unwrap() ^= 1;
    sandbox.write("a.rf", archive);
    for command in ["info a.rf", "unpack a.rf --out damaged.nc"] {
        sandbox.refuses(command, "block 0 of variable station/wind");
    }
    assert!(!sandbox.path("damaged.nc").exists());
    for flags in ["--variables tas", "--salvage"] {
        sandbox.succeeds(&format!("unpack a.rf {flags} --out rest.nc"));
        assert_eq!(variable(&sandbox, "rest.nc", "tas"), variable(&sandbox, "back.nc", "tas"));
    }
    assert!(variable(&sandbox, "rest.nc", "wind").iter().all(|&value| value == -32767.0));
}

#[test]
fn a_refusal_names_its_cause_and_leaves_no_file() {
    let sandbox = Sandbox::new();
    sandbox.write("field.npy", sandbox.read("data/field.npy"));
    sandbox.write("short.npy", &sandbox.read("data/field.npy")[..500]);
    for (words, cause) in [
        ("field.npy --out field.npy", "will not overwrite"),
        ("field.npy --out a.nc", "end its name in .rf"),
        ("field.npy --out a.rf --max-error tas=1", "no variable tas"),
        ("short.npy --out a.rf", "cut short"),
        ("absent.nc --out a.rf", "cannot read absent.nc"),
        ("data/wilde.txt --out a.rf --psnr 30", "a bound is for numbers"),
    ] {
        sandbox.refuses(&format!("compress {words}"), cause);
    }
    assert_eq!(sandbox.path("").read_dir().unwrap().count(), 4);
}

#[test]
fn archives_pass_through_pipes_and_are_as_private_as_their_input() {
    let sandbox = Sandbox::new();
    let script = "\"$0\" compress - --out - < data/field.npy | \"$0\" unpack - --out -";
    assert!(
        sandbox.program("sh").args(["-c", script, BINARY]).output().unwrap().stdout
            == sandbox.read("data/field.npy")
    );
    sandbox.write("private.npy", sandbox.read("data/field.npy"));
    std::fs::set_permissions(sandbox.path("private.npy"), PermissionsExt::from_mode(0o600)).unwrap();
    for name in [&round_trip(&sandbox, "private.npy", ""), "a.rf"] {
        assert_eq!(sandbox.path(name).metadata().unwrap().permissions().mode() & 0o077, 0);
    }
}

#[test]
fn info_describes_a_model_of_a_search() {
    let info = Sandbox::new().json("info stored/golden/block-2-colour.rf");
    assert_eq!(
        (&info["format_version"], &info["kind"], &info["codes"][0]),
        (&1.into(), &"image".into(), &"block".into())
    );
}

#[test]
fn slurms_tasks_share_a_folder_and_skip_what_is_done() {
    let sandbox = Sandbox::new();
    std::fs::create_dir_all(sandbox.path("in/a b")).unwrap();
    for name in ["in/a b/one.nc", "in/two.nc"] {
        sandbox.write(name, sandbox.read("stored/archives/weather.nc"));
    }
    let task = |id: &str, bound: &str| {
        let mut command = sandbox.program("bash");
        command.arg(repository().join("deploy/slurm/compress.sbatch")).args([
            "in",
            "out",
            "--max-error",
            bound,
        ]);
        command
            .envs([("RATEFRONT", BINARY), ("SLURM_ARRAY_TASK_COUNT", "2"), ("SLURM_ARRAY_TASK_ID", id)])
            .output()
            .unwrap()
    };
    assert!(task("0", "1%").status.success() && !sandbox.path("out/two.nc.rf").exists());
    assert!(task("1", "1%").status.success());
    assert_eq!(sandbox.read("out/a b/one.nc.rf"), sandbox.read("out/two.nc.rf"));
    assert_eq!(task("1", "1%").stdout, b"");
    check_refusal(&task("1", "2%"), "other flags");
}
