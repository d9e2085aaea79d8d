//! The files in `testdata/` were written by netCDF4, h5py and numpy.

use std::path::{Path, PathBuf};

use proptest::prelude::*;
use ratefront_common::array::{Calibration, Number};

use super::*;

const FILES: [(&str, Format); 6] = [
    ("cdf1.nc", Format::Classic),
    ("cdf2.nc", Format::Offset64),
    ("cdf5.nc", Format::Data64),
    ("netcdf4.nc", Format::NetCdf4),
    ("plain.h5", Format::Hdf5),
    ("fortran.npy", Format::Npy { is_fortran: true }),
];

fn path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("testdata").join(name)
}

fn open(name: &str) -> Reader {
    Reader::open(&path(name)).unwrap()
}

fn index(reader: &Reader, name: &str) -> usize {
    reader.dataset().find(&[name]).unwrap()[0]
}

fn whole(reader: &Reader, variable: usize) -> Vec<u8> {
    reader.read(variable, &Slab::whole(&reader.dataset().variables[variable].shape)).unwrap()
}

fn numbers(reader: &Reader, name: &str, start: &[usize], count: &[usize]) -> Vec<f64> {
    let variable = index(reader, name);
    let values = reader.read(variable, &Slab { start: start.into(), count: count.into() }).unwrap();
    floats_of(reader.dataset().variables[variable].number().unwrap(), &values).collect()
}

/// Writes `dataset` with the values of `reader`, in small slabs from the last to the first.
fn copied(reader: &Reader, dataset: &Dataset) -> Reader {
    let file = tempfile::NamedTempFile::new().unwrap();
    let writer = Writer::create(dataset, file.reopen().unwrap(), file.path()).unwrap();
    for (index, variable) in dataset.variables.iter().enumerate() {
        let slabs: Vec<Slab> = Slab::tiles(&variable.shape, &vec![2; variable.shape.len()]).collect();
        for slab in slabs.iter().rev() {
            writer.write(index, slab, &reader.read(index, slab).unwrap()).unwrap();
        }
    }
    writer.finish().unwrap();
    Reader::open(file.path()).unwrap()
}

#[test]
fn a_slab_reads_the_same_from_every_format() {
    for (name, format) in FILES {
        let reader = open(name);
        assert_eq!(reader.dataset().format, format);
        let (variable, step) = if name.ends_with("npy") { ("array", 1.0) } else { ("field", 0.25) };
        let expected = [27.0, 28.0, 32.0, 33.0, 47.0, 48.0, 52.0, 53.0].map(|value| value * step);
        assert_eq!(numbers(&reader, variable, &[1, 1, 2], &[2, 2, 2]), expected, "{name}");
    }
}

#[test]
fn a_copy_has_the_same_description_and_values() {
    for (name, _) in FILES {
        let reader = open(name);
        let copy = copied(&reader, &Dataset::from_bytes(&reader.dataset().to_bytes()).unwrap());
        assert_eq!(copy.dataset(), reader.dataset(), "{name}");
        for variable in 0..reader.dataset().variables.len() {
            assert_eq!(whole(&copy, variable), whole(&reader, variable), "{name}");
        }
    }
}

#[test]
fn netcdf4_reads_as_its_library_shows_it() {
    let reader = open("netcdf4.nc");
    let dataset = reader.dataset();
    let dimensions: Vec<_> =
        dataset.dimensions.iter().map(|it| (&it.name[..], it.length, it.is_unlimited)).collect();
    assert_eq!(dimensions, [("time", 3, true), ("y", 4, false), ("x", 5, false), ("event", 2, true)]);
    let paths: Vec<String> = (0..dataset.variables.len()).map(|variable| dataset.path(variable)).collect();
    assert_eq!(
        paths.join(" "),
        "packed x field height letters names pairs ragged cover outer/inner/big outer/inner/short"
    );
    let attributes: Vec<_> =
        dataset.groups[0].attributes.iter().map(|it| format!("{}={}", it.name, it.text())).collect();
    assert_eq!(attributes, ["title=A test", "history=made", "nothing=", "authors=Zoë "]);
    assert_eq!(numbers(&reader, "big", &[3, 3], &[1, 2]), [18.0, 19.0]);
    assert_eq!(numbers(&reader, "short", &[1, 0], &[2, 1]), [3.0, (i64::MIN + 2) as f64]);
    assert_eq!(whole(&reader, index(&reader, "ragged")), b"\x06\0\0\0\x01\0\x02\0\x03\0\x02\0\0\0\x04\0");
}

#[test]
fn the_conventions_say_what_values_mean() {
    let reader = open("cdf1.nc");
    let meaning = reader.dataset().meaning(index(&reader, "packed")).unwrap();
    assert_eq!(meaning.calibration, Some(Calibration { scale: 0.5, zero: 10.0 }));
    assert_eq!(
        [0.0, 1.0, 7.0, 58.0, 59.0].map(|it| meaning.is_missing(it)),
        [true, false, true, false, true]
    );
    assert_eq!(reader.dataset().coordinates(), [false, true, false, true, false]);
    assert_eq!(reader.dataset().with_coordinates(&[0]), [0, 1, 3]);
}

#[test]
fn a_history_past_the_size_of_a_header_message_is_kept() {
    let reader = open("netcdf4.nc");
    let (mut dataset, line) = (reader.dataset().clone(), "merged ".repeat(10_000));
    dataset.add_history(&line);
    assert_eq!(dataset.groups[0].attributes[1].text(), format!("made\n{line}"));
    assert_eq!(copied(&reader, &dataset).dataset(), &dataset);
}

#[test]
fn an_array_converts_to_each_format() {
    let reader = open("fortran.npy");
    for (extension, format) in [("nc", Format::NetCdf4), ("h5", Format::Hdf5)] {
        let copy = copied(&reader, &reader.dataset().converted(extension).unwrap());
        assert_eq!((copy.dataset().format, whole(&copy, 0)), (format, whole(&reader, 0)));
    }
    let refusal = open("cdf1.nc").dataset().converted("npy").unwrap_err().to_string();
    assert!(refusal.contains("choose one of packed, x, field"), "{refusal}");
}

#[test]
fn a_file_with_values_missing_is_not_finished() {
    let dataset = Dataset::of_array(Number::U8, vec![4]);
    let writer = Writer::create(&dataset, tempfile::tempfile().unwrap(), Path::new("a.npy")).unwrap();
    writer.write(0, &Slab::whole(&[3]), &[1, 2, 3]).unwrap();
    assert!(writer.write(0, &Slab { start: vec![3], count: vec![2] }, &[4, 5]).is_err());
    assert!(writer.finish().is_err());
}

/// Archives store descriptions in this form.
#[test]
fn stored_descriptions_still_read() {
    for name in ["netcdf4.nc", "plain.h5"] {
        let stored = std::fs::read(path(&format!("{name}.description"))).unwrap();
        assert_eq!(&Dataset::from_bytes(&stored).unwrap(), open(name).dataset());
    }
}

proptest! {
    #[test]
    fn a_file_that_is_cut_short_is_refused(file in 0..FILES.len(), share in 0.0..0.99) {
        let mut bytes = std::fs::read(path(FILES[file].0)).unwrap();
        bytes.truncate((bytes.len() as f64 * share) as usize);
        prop_assert!(Reader::from_bytes("cut", bytes).is_err());
    }

    #[test]
    fn a_damaged_file_is_refused_or_gives_whole_slabs(file in 0..FILES.len(), at: prop::sample::Index, byte: u8) {
        let mut bytes = std::fs::read(path(FILES[file].0)).unwrap();
        *at.get_mut(&mut bytes) = byte;
        let Ok(reader) = Reader::from_bytes("damaged", bytes) else { return Ok(()) };
        for (index, variable) in reader.dataset().variables.iter().enumerate() {
            let slab = Slab::whole(&variable.shape.iter().map(|&length| length.min(5)).collect::<Vec<_>>());
            if let (Ok(values), Some(size)) = (reader.read(index, &slab), variable.datatype.size()) {
                prop_assert_eq!(values.len(), size * slab.elements());
            }
        }
    }
}
