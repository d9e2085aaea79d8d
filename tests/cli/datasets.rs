//! NetCDF files through `denoise`, `run` and `batch`.

use rand::Rng;
use ratefront_common::array::Number;
use ratefront_formats::dataset::{
    Attribute, Dataset, Datatype, Dimension, Format, Reader, Slab, Variable, Writer, floats_of,
};

use crate::harness::Sandbox;

const SIDE: usize = 64;
const FILL: i16 = -999;
/// The place of the missing value.
const HOLE: usize = 77;

fn smooth() -> impl Iterator<Item = f64> {
    (0..SIDE * SIDE).map(|at| 10.0 * ((at / SIDE) as f64 / 9.0).sin() * ((at % SIDE) as f64 / 7.0).cos())
}

/// `tas` is packed, and has noise of σ = 1 K and a hole. `wind` is clean, and `mask` is random integers.
fn write(sandbox: &Sandbox, name: &str, format: Format) {
    let mut random = ratefront_common::random::seeded(&[1]);
    let mut noise = || (0..12).map(|_| random.random::<f64>()).sum::<f64>() - 6.0;
    let mut packed: Vec<i16> = smooth().map(|value| (100.0 * (value + noise())) as i16).collect();
    packed[HOLE] = FILL;
    let variable = |name, number| Variable {
        dimensions: vec![0, 1],
        ..Variable::new(name, Datatype::Number(number), vec![SIDE; 2])
    };
    let mut dataset = Dataset::new(format);
    dataset.dimensions = ["y", "x"]
        .map(|name| Dimension { group: 0, name: name.into(), length: SIDE, is_unlimited: false })
        .into();
    dataset.variables =
        vec![variable("tas", Number::I16), variable("wind", Number::F32), variable("mask", Number::I8)];
    dataset.variables[0].attributes = vec![
        Attribute::from_numbers("_FillValue", Number::I16, FILL.to_le_bytes().into()),
        Attribute::from_numbers("scale_factor", Number::F64, 0.01_f64.to_le_bytes().into()),
        Attribute::from_text("units", "K"),
    ];
    let values: [Vec<u8>; 3] = [
        packed.iter().flat_map(|value| value.to_le_bytes()).collect(),
        smooth().flat_map(|value| (value as f32).to_le_bytes()).collect(),
        smooth().map(|value| (value + noise() + 20.0) as u8).collect(),
    ];
    let path = sandbox.path(name);
    let writer = Writer::create(&dataset, std::fs::File::create_new(&path).unwrap(), &path).unwrap();
    (0..3).for_each(|index| writer.write(index, &Slab::whole(&[SIDE; 2]), &values[index]).unwrap());
    writer.finish().unwrap();
}

/// Gives the root mean square distance of `tas` from the clean field.
fn check_only_tas_changed(sandbox: &Sandbox, result: &str) -> f64 {
    let [given, back] = ["in.nc", result].map(|name| Reader::open(&sandbox.path(name)).unwrap());
    let read = |reader: &Reader, index| reader.read(index, &Slab::whole(&[SIDE; 2])).unwrap();
    assert_eq!(
        (back.dataset().format, &back.dataset().variables),
        (given.dataset().format, &given.dataset().variables)
    );
    assert_eq!([read(&back, 1), read(&back, 2)], [read(&given, 1), read(&given, 2)]);
    assert!(back.dataset().groups[0].attributes[0].text().contains("tas"));
    let holes = |reader| {
        floats_of(Number::I16, &read(reader, 0)).map(|value| value == f64::from(FILL)).collect::<Vec<_>>()
    };
    assert!(holes(&back) == holes(&given) && holes(&back)[HOLE]);
    let stored = read(&back, 0);
    let valid = floats_of(Number::I16, &stored).zip(smooth()).filter(|&(value, _)| value != f64::from(FILL));
    (valid.map(|(value, clean)| (value / 100.0 - clean).powi(2)).sum::<f64>() / (SIDE * SIDE) as f64).sqrt()
}

#[test]
fn denoising_a_dataset_changes_its_noisy_variable_alone() {
    let sandbox = Sandbox::new();
    write(&sandbox, "in.nc", Format::NetCdf4);
    let said = sandbox.succeeds("denoise in.nc --out out.nc");
    assert!(said.contains(" K") && said.contains("Left, since no noise was found: wind."), "{said}");
    assert!(check_only_tas_changed(&sandbox, "out.nc") < 0.4);
    let sigma =
        sandbox.json("denoise in.nc --variables tas --out tas.npy")["noise"]["sigma"].as_f64().unwrap();
    assert!((sigma - 1.0).abs() < 0.2, "{sigma}");
    sandbox.succeeds("denoise in.nc --variables wind --out same.nc");
    assert_eq!(sandbox.read("same.nc"), sandbox.read("in.nc"));
    sandbox.refuses("denoise in.nc --variables rain --out a.nc", "no variable rain; it has tas, wind, mask");
    sandbox.refuses("denoise in.nc --out a.npy", "choose from tas, wind with --variables");
    sandbox.refuses("denoise in.nc --out in.nc", "will not overwrite");
    sandbox.refuses("denoise data/field.npy --variables tas --out a.npy", "--variables is for");
}

#[test]
fn each_variable_gets_a_curve_and_a_row() {
    let sandbox = Sandbox::new();
    write(&sandbox, "in.nc", Format::Classic);
    let said = sandbox.succeeds("run in.nc --evaluations 120 --out out");
    let row =
        |name: &str| said.lines().find(|line| line.starts_with(name)).unwrap_or_else(|| panic!("{said}"));
    assert!(row("tas").ends_with(" K") && row("wind").ends_with("none found"), "{said}");
    assert!(check_only_tas_changed(&sandbox, "out/denoised.nc") < 0.4);
    assert_eq!(sandbox.text("out/index.html").matches("alt=\"Its error\"").count(), 2);
    assert!(sandbox.text("out/in.wind/report.html").contains("No noise was found, so the MSS"));
    let table = sandbox.text("out/variables.csv");
    let sizes: Vec<u64> =
        table.lines().nth(1).unwrap().split(',').skip(6).take(4).map(|it| it.parse().unwrap()).collect();
    assert!(sizes.is_sorted() && sizes[0] < sizes[3], "{table}");
    assert!(sandbox.succeeds("batch in.nc --evaluations 120 --out out").contains("2 had results already"));
    assert_eq!(sandbox.text("out/variables.csv"), table);

    sandbox.refuses("run in.nc --dashboard --out shown", "choose a variable");
    sandbox.succeeds("run in.nc --variables tas --evaluations 60 --out one");
    sandbox.succeeds("pick one --max-error 0.5 --out picked.nc");
    check_only_tas_changed(&sandbox, "picked.nc");
}
