use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use proptest::prelude::*;
use rand::{Rng as _, SeedableRng};
use ratefront_common::array::Number;
use ratefront_common::testing::cases;
use ratefront_formats::dataset::floats_of;

use super::executor::Threads;
use super::*;
use crate::compressors::built_in_codes;
use crate::dataset::{Attribute, Dataset, Datatype, Dimension, Slab, Variable};
use crate::{Archive, InMemory};

fn bytes_of(number: Number, values: impl IntoIterator<Item = f64>) -> Vec<u8> {
    values
        .into_iter()
        .flat_map(|value| number.word_of(value).to_le_bytes().into_iter().take(number.bytes()))
        .collect()
}

fn array(number: Number, shape: &[usize], bytes: Vec<u8>) -> Compression {
    Compression::of(Arc::new(InMemory::array(number, shape.into(), bytes).unwrap()))
}

fn archive_of(compression: Compression) -> Archive {
    Archive::from_bytes(compression.start(|_| ()).wait().unwrap()).unwrap()
}

fn whole(archive: &Archive, variable: usize) -> Vec<u8> {
    archive.read(variable, &Slab::whole(&archive.dataset().variables[variable].shape)).unwrap()
}

fn wave(at: usize) -> f64 {
    100.0 * (at as f64 / 50.0).sin() + (at * at % 7) as f64
}

fn extremes(values: &[f64]) -> (f64, f64) {
    let finite = values.iter().filter(|value| value.is_finite());
    finite.fold((f64::MAX, f64::MIN), |(least, greatest), &value| (least.min(value), greatest.max(value)))
}

/// The rules as the manual states them, with no use of a tolerance.
fn check(bound: Bound, given: &[f64], back: &[f64]) {
    let ((least, greatest), zeros) = (extremes(given), given.iter().filter(|&&value| value == 0.0).count());
    let (half_range, mut squares, mut count) = (greatest / 2.0 - least / 2.0, 0.0, 0.0);
    assert_eq!(given.len(), back.len());
    for (&own, &other) in given.iter().zip(back) {
        if !own.is_finite() {
            assert_eq!(own.to_bits(), other.to_bits());
            continue;
        }
        assert!((least..=greatest).contains(&other), "{other} leaves the range");
        assert!(own != 0.0 || other == 0.0 || 100 * zeros < given.len(), "a zero became {other}");
        let half_error = (own / 2.0 - other / 2.0).abs();
        let allowed = match bound {
            Bound::MaxError(error) => error / 2.0,
            Bound::ShareOfRange(share) => share * half_range,
            Bound::RelativeError(share) => share * own.abs() / 2.0,
            _ => f64::MAX,
        };
        assert!(half_error <= allowed * (1.0 + 1e-12) + 1e-323, "{own} became {other}, {bound}");
        (squares, count) =
            (squares + if own == other { 0.0 } else { (half_error / half_range).powi(2) }, count + 1.0);
    }
    if let Bound::Psnr(decibels) = bound {
        assert!(
            squares <= count * 10f64.powf(-decibels / 10.0) * (1.0 + 1e-9),
            "{squares} of {count}, {bound}"
        );
    }
}

fn any_bound() -> impl Strategy<Value = Bound> {
    prop_oneof![
        prop_oneof![Just(0.0), Just(1e-310), Just(1e300), 0.0..20.0].prop_map(Bound::MaxError),
        (0.0..0.2).prop_map(Bound::ShareOfRange),
        (0.0..0.2).prop_map(Bound::RelativeError),
        (10.0..90.0).prop_map(Bound::Psnr),
        prop_oneof![Just(Bound::Sigmas(0.5)), Just(Bound::Mss)],
    ]
}

/// A smooth, constant, missing, denormal or huge field, with a few such values strewn in.
fn any_array() -> impl Strategy<Value = (Number, Vec<usize>, Vec<u8>)> {
    const ODD: [f64; 10] = [0.0, -0.0, 1.0, f64::NAN, f64::INFINITY, 1e-7, 1e-42, 1e-320, -3e38, f64::MAX];
    let odd = || prop::sample::select(&ODD[..]);
    let shape = prop::collection::vec(prop_oneof![1 => Just(0), 30 => 1..6usize], 0..6);
    let strewn = prop::collection::vec((any::<prop::sample::Index>(), odd()), 0..5);
    (prop::sample::select(&Number::ALL[..]), shape, odd(), any::<bool>(), strewn).prop_map(
        |(number, shape, size, is_constant, strewn)| {
            let value = |at| {
                if is_constant {
                    size
                } else {
                    size * (wave(20 * at) / 107.0) * if size == 1.0 { 99.0 } else { 1.0 }
                }
            };
            let mut values: Vec<f64> = (0..shape.iter().product()).map(value).collect();
            for (place, value) in strewn.into_iter().take(values.len()) {
                *place.get_mut(&mut values) = value;
            }
            (number, shape, bytes_of(number, values))
        },
    )
}

proptest! {
    #![proptest_config(cases(256))]
    #[test]
    fn every_bound_holds_on_every_type((number, shape, bytes) in any_array(), bound in any_bound()) {
        let back = match array(number, &shape, bytes.clone()).bound(bound).start(|_| ()).wait() {
            Err(refusal) if refusal.to_string().starts_with("no noise is found") => return Ok(()),
            archive => whole(&Archive::from_bytes(archive.unwrap()).unwrap(), 0),
        };
        let [given, back] = [bytes, back].map(|bytes| floats_of(number, &bytes).collect::<Vec<_>>());
        // A float is too coarse to judge the largest integers.
        prop_assume!(number.is_float() || given.iter().all(|value| value.abs() < 2f64.powi(53) || *value == given[0]));
        check(bound, &given, &back);
    }

    #[test]
    fn no_bound_keeps_every_bit((number, shape, bytes) in any_array()) {
        prop_assert_eq!(whole(&archive_of(array(number, &shape, bytes.clone())), 0), bytes);
    }
}

/// Its variables have one axis, and the same wave unless they are packed.
fn netcdf(variables: &[(&str, Number, usize, Vec<Attribute>)]) -> Arc<InMemory> {
    let (mut dataset, mut values) = (Dataset::new(Format::NetCdf4), Vec::new());
    for (axis, (name, number, length, attributes)) in variables.iter().cloned().enumerate() {
        let dimension = if name == "time" { name.into() } else { format!("axis{axis}") };
        dataset.dimensions.push(Dimension { group: 0, name: dimension, length, is_unlimited: false });
        let variable = Variable::new(name, Datatype::Number(number), vec![length]);
        dataset.variables.push(Variable { dimensions: vec![axis], attributes, ..variable });
        values.push(bytes_of(number, (0..length).map(|at| if at % 97 == 0 { -999.0 } else { wave(at) })));
    }
    Arc::new(InMemory::new(dataset, values).unwrap())
}

fn float(name: &str, value: f64) -> Attribute {
    Attribute::from_numbers(name, Number::F64, bytes_of(Number::F64, [value]))
}

#[test]
fn a_dataset_keeps_exact_what_is_no_data() {
    let source = netcdf(&[
        ("time", Number::F64, 2000, vec![]),
        ("lat", Number::F32, 2000, vec![]),
        ("small", Number::F32, 500, vec![]),
        ("flags", Number::I16, 2000, vec![]),
        ("counts", Number::I16, 2000, vec![]),
        ("packed", Number::I16, 2000, vec![float("scale_factor", 0.5), float("missing_value", -999.0)]),
        (
            "tas",
            Number::F32,
            2000,
            vec![Attribute::from_text("coordinates", "lat"), float("missing_value", -999.0)],
        ),
    ]);
    let compression = Compression::of(source.clone()).bound(Bound::MaxError(2.1));
    let archive = archive_of(
        compression.clone().bound_for("counts", Bound::MaxError(9.0)).bound_for("lat", Bound::Psnr(20.0)),
    );
    for (variable, (info, most)) in
        archive.info().variables.iter().zip([0.0, 0.0, 0.0, 0.0, 9.0, 4.0, 2.1]).enumerate()
    {
        let number = source.dataset().variables[variable].number().unwrap();
        let (given, back) =
            (source.read(variable, &Slab::whole(&info.shape)).unwrap(), whole(&archive, variable));
        assert_eq!(info.bounds.as_ref().unwrap().is_empty(), most == 0.0, "{}", info.name);
        for (own, other) in floats_of(number, &given).zip(floats_of(number, &back)) {
            assert!(
                (own - other).abs() <= if own == -999.0 && variable > 4 { 0.0 } else { most },
                "{}",
                info.name
            );
        }
    }
    assert!(
        archive.dataset().groups[0].attributes[0].text().contains("compress: within 2.1, counts within 9")
    );
    let chosen = archive_of(compression.clone().variables(["tas"])).info().variables;
    assert_eq!(chosen.iter().map(|variable| &variable.name).collect::<Vec<_>>(), ["lat", "tas"]);
    let misnamed = compression.bound_for("taz", Bound::Mss).start(|_| ()).wait().unwrap_err();
    assert!(misnamed.to_string().contains("no variable taz"), "{misnamed}");
}

#[test]
fn a_fill_value_that_nobody_declared_does_not_widen_the_range() {
    let values: Vec<f64> = (0..3000).map(|at| if at % 9 == 0 { 1e20 } else { wave(at) }).collect();
    let archive = archive_of(
        array(Number::F64, &[3000], bytes_of(Number::F64, values.clone())).bound(Bound::ShareOfRange(0.01)),
    );
    assert!(
        values
            .iter()
            .zip(floats_of(Number::F64, &whole(&archive, 0)))
            .all(|(own, other)| (own - other).abs() < 2.1)
    );
}

#[test]
fn sigma_follows_the_noise_in_every_type() {
    let mut random = rand::rngs::StdRng::seed_from_u64(0);
    // Twelve uniform numbers add up to nearly a normal one, of deviation 1.
    let mut noise = || (0..12).map(|_| random.random::<f64>()).sum::<f64>() - 6.0;
    let values: Vec<f64> = (0..64 * 64)
        .map(|at| 60.0 + 30.0 * (f64::from(at % 64 + at / 64) / 10.0).sin() + 4.0 * noise())
        .collect();
    for number in Number::ALL.into_iter().filter(|&number| number != Number::Bool) {
        let bytes = bytes_of(number, values.clone());
        let archive = archive_of(array(number, &[64, 64], bytes.clone()).bound(Bound::Sigmas(0.5)));
        let Some([kept @ Bound::MaxError(1.6..2.4)]) =
            archive.info().variables[0].bounds.as_deref().and_then(|all| <[Bound; 1]>::try_from(all).ok())
        else {
            panic!("{number}: {}", archive.info())
        };
        let [given, back] =
            [bytes, whole(&archive, 0)].map(|bytes| floats_of(number, &bytes).collect::<Vec<_>>());
        check(kept, &given, &back);
    }
}

/// Fails once it has encoded this many blocks.
struct Mortal(AtomicUsize);

impl Executor for Mortal {
    fn run(&self, jobs: &dyn Jobs) -> Result<()> {
        let codes = built_in_codes();
        while self.0.fetch_sub(1, Ordering::Relaxed) > 0 {
            let Some(job) = jobs.next() else { return Ok(()) };
            jobs.finish(job.id, codes.block_code().encode(&job.block, &job.tolerance, job.effort, &|| false));
        }
        Err(Error::Cancelled)
    }
}

#[test]
fn a_call_that_died_is_carried_on_only_with_its_own_values_and_bounds() {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().join("a.rf");
    let of = |first: usize, error: f64| {
        let source = netcdf(&[
            ("a", Number::F32, first, vec![]),
            ("b", Number::F32, 2001, vec![]),
            ("c", Number::F32, 2002, vec![]),
        ]);
        Compression::of(source).bound(Bound::MaxError(error))
    };
    for (next, resumed) in [(of(2000, 1.0), 2), (of(1999, 1.0), 1), (of(2000, 0.5), 0)] {
        assert!(of(2000, 1.0).executor(Arc::new(Mortal(2.into()))).start_into(&out, |_| ()).wait().is_err());
        assert!(!out.exists());
        assert_eq!(next.clone().start_into(&out, |_| ()).wait().unwrap().resumed_blocks, resumed);
        assert_eq!(std::fs::read(&out).unwrap(), next.start(|_| ()).wait().unwrap());
        std::fs::remove_file(&out).unwrap();
        assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    }
}

/// Notes the effort of each pass's first job.
struct Watching(Mutex<Vec<u8>>);

impl Executor for Watching {
    fn run(&self, jobs: &dyn Jobs) -> Result<()> {
        let (codes, job) = (built_in_codes(), jobs.next().unwrap());
        self.0.lock().unwrap().push(job.effort);
        jobs.finish(job.id, codes.block_code().encode(&job.block, &job.tolerance, job.effort, &|| false));
        Threads(codes).run(jobs)
    }
}

#[test]
fn time_goes_to_every_further_effort_and_never_makes_it_larger() {
    let compression =
        array(Number::F32, &[40, 50], bytes_of(Number::F32, (0..2000).map(wave))).bound(Bound::MaxError(0.5));
    let watching = Arc::new(Watching(Mutex::default()));
    let patient = compression.clone().time(Duration::MAX).executor(watching.clone());
    assert!(archive_of(patient).info().bytes <= archive_of(compression).info().bytes);
    assert!(watching.0.lock().unwrap().iter().copied().eq(0..=built_in_codes().block_code().last_effort()));
}

#[test]
fn damage_is_named_and_spares_the_other_blocks() {
    const SHAPE: [usize; 3] = [3, 600, 600];
    let bytes: Vec<u8> = (0..SHAPE.iter().product::<usize>()).map(|at| (at / 7001) as u8).collect();
    let source = Arc::new(InMemory::array(Number::U8, SHAPE.into(), bytes).unwrap());
    let mut file = Compression::of(source.clone()).start(|_| ()).wait().unwrap();
    let across = Slab { start: vec![1, 250, 290], count: vec![2, 100, 20] };
    assert_eq!(
        Archive::from_bytes(file.clone()).unwrap().read(0, &across).unwrap(),
        source.read(0, &across).unwrap()
    );

    *file.last_mut().unwrap() ^= 1;
    let (archive, corner) = (Archive::from_bytes(file).unwrap(), Slab::whole(&[3, 9, 9]));
    let (last, damage) = (archive.info().variables[0].blocks - 1, archive.damage());
    assert_eq!(damage.iter().map(|damage| damage.block).collect::<Vec<_>>(), [last]);
    let refusal = crate::wording::one_line(&archive.read(0, &Slab::whole(&SHAPE)).unwrap_err());
    assert!(refusal.contains(&format!("block {last} of variable array")), "{refusal}");
    assert_eq!(archive.read(0, &corner).unwrap(), source.read(0, &corner).unwrap());
}

#[test]
fn no_changed_or_missing_byte_goes_unnoticed() {
    let file = Compression::of(netcdf(&[("a", Number::F32, 20, vec![]), ("b", Number::U8, 9, vec![])]))
        .start(|_| ())
        .wait()
        .unwrap();
    for at in 0..file.len() {
        let mut changed = file.clone();
        changed[at] ^= 0x10;
        for damaged in [changed, file[..at].into()] {
            assert!(
                Archive::from_bytes(damaged).ok().is_none_or(|archive| !archive.damage().is_empty()),
                "byte {at}"
            );
        }
    }
}
