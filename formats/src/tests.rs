//! A result is the input with other samples.

use std::io::Cursor;
use std::path::{Path, PathBuf};

use proptest::prelude::*;

use super::*;

fn folder(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/data").join(name)
}

fn whole(name: &str) -> FileBytes {
    FileBytes::read(&folder("whole").join(name), None).unwrap()
}

fn names() -> Vec<String> {
    let entries = folder("whole").read_dir().unwrap();
    let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

fn load(saved: &FileBytes) -> Input {
    Input::load(saved, &ReadOptions::default()).unwrap_or_else(|error| panic!("{}: {error:?}", saved.label))
}

/// Its pixels or values in reverse, which any palette or levels that held it still hold.
fn reversed(object: &Object) -> Object {
    match (object.array(), object.shape().image()) {
        (Some(form), _) => {
            let (own, grid) = (object.values(), form.grid(0));
            let is_valid = |value: f64| (grid.value(0)..=grid.value(grid.peak())).contains(&value);
            let values = own.iter().rev().map(|&value| if is_valid(value) { value } else { f64::NAN });
            object.with_values(form.outline(), values.collect()).unwrap()
        }
        (None, None) => object.clone(),
        (None, Some(image)) => {
            let pixels = object.symbols().chunks(image.channels()).rev();
            Object::new(object.shape(), pixels.flatten().copied().collect()).unwrap()
        }
    }
}

/// The file with its object reversed, as `name` asks.
fn changed(saved: &FileBytes, name: &str) -> Exported {
    let input = load(saved);
    input.template.export(&reversed(&input.object), name.as_ref(), Fidelity::Nearest).unwrap()
}

fn count(file: &[u8], words: &[u8]) -> usize {
    file.windows(words.len()).filter(|own| *own == words).count()
}

/// Every tag of every directory, as the `tiff` crate reads them, but for where the samples lie.
fn tags(file: &[u8]) -> Vec<String> {
    let (mut decoder, mut all) = (::tiff::decoder::Decoder::new(Cursor::new(file)).unwrap(), Vec::new());
    loop {
        let own =
            decoder.tag_iter().flatten().filter(|(tag, _)| ![273, 279, 324, 325].contains(&tag.to_u16()));
        all.extend(own.map(|entry| format!("{entry:?}")));
        if !decoder.more_images() {
            return all;
        }
        decoder.next_image().unwrap();
    }
}

#[test]
fn an_unchanged_result_is_the_inputs_bytes() {
    for name in names() {
        let (saved, name) = (whole(&name), Path::new(&name));
        let input = load(&saved);
        assert!(
            input.template.export(&input.object, name, Fidelity::Nearest).unwrap().file == saved.bytes,
            "{name:?}"
        );
    }
}

#[test]
fn a_changed_result_has_the_new_samples_and_all_else_of_the_input() {
    for name in names() {
        let saved = whole(&name);
        let (input, Exported { file, lost }) = (load(&saved), changed(&saved, &name));
        assert!(lost.is_empty() && file != saved.bytes, "{name}: {lost:?}");
        for words in [
            "Maker",
            "2020:01:01",
            "hello",
            "Copyright",
            "ICC_PROFILE",
            "iCCP",
            "PLTE",
            "tRNS",
            "# note",
            "\n15\n",
            " 1023\n",
        ] {
            assert!(
                count(&file, words.as_bytes()) >= count(&saved.bytes, words.as_bytes()),
                "{name}: {words}"
            );
        }
        if name.ends_with(".tif") {
            assert_eq!(tags(&file), tags(&saved.bytes), "{name}");
            assert!(file.len() < saved.bytes.len() * 3 / 2, "{name}");
        }
        let (reading, expected) = (ReadOptions::default().settled(&saved).unwrap(), reversed(&input.object));
        let read = input
            .load_alike(&FileBytes::kept(&name, file), &reading, Measure::usual_for(expected.shape()))
            .unwrap();
        let is_near = |own: &Symbol, other: &Symbol| {
            own.abs_diff(*other) <= if name.contains("jp") || name.contains("ycbcr") { 16 } else { 0 }
        };
        let wrong = read.symbols().iter().zip(expected.symbols()).filter(|(own, other)| !is_near(own, other));
        // A transparent entry has one colour.
        assert!(wrong.count() <= if name == "palette.png" { 60 } else { 0 }, "{name}");
    }
}

#[test]
fn a_model_that_the_inputs_levels_cannot_hold_is_written_exactly() {
    for name in ["maxval-15.pgm", "palette.png", "jpeg.tif"] {
        let input = load(&whole(name));
        let model = input.object.symbols().iter().map(|sample| sample ^ 1).collect();
        let model = Object::new(input.object.shape(), model).unwrap();
        let file = input.template.export(&model, name.as_ref(), Fidelity::Exact).unwrap().file;
        assert!(load(&FileBytes::kept(name, file)).object == model, "{name}");
    }
}

#[test]
fn another_format_gets_the_metadata_upright_or_names_it() {
    let saved = whole("turned.jpg");
    for name in ["x.png", "x.webp", "x.tif"] {
        let Exported { file, lost } = changed(&saved, name);
        assert_eq!([b"Maker", b"hello"].map(|words| count(&file, words)), [1, 1], "{name}");
        assert_eq!(count(&file, b"Orientation=\"1\""), 1);
        assert!(lost.contains(&"comments") && !lost.contains(&"EXIF"));
        assert!(load(&FileBytes::kept(name, file)).object == reversed(&load(&saved).object), "{name}");
    }
    let lost = changed(&saved, "x.bmp").lost;
    assert!(["EXIF", "XMP", "colour profile"].iter().all(|name| lost.contains(name)), "{lost:?}");
    assert_eq!(changed(&whole("geo-lzw.tif"), "x.png").lost, ["place on the map"]);
    assert_eq!(
        changed(&FileBytes::read(&folder("files/cicp.png"), None).unwrap(), "x.tif").lost,
        ["colour space"]
    );
    let input = load(&saved);
    assert_eq!(count(&input.template.preview(&input.object).unwrap(), b"Maker"), 0);
}

#[test]
fn a_later_picture_of_a_jpeg_is_still_where_its_index_says() {
    let file = changed(&whole("two-pictures.jpg"), "x.jpg").file;
    let index = file.windows(4).position(|it| it == b"MPF\0").unwrap() + 4;
    let ifd = tiff::Ifd::first(&file[index..]).unwrap();
    let second = &file[index..][ifd.place_of(0xb002).unwrap()][16..];
    let [length, offset] = [4, 8].map(|at| ifd.dialect.number(&second[at..][..4]));
    assert!(file[index + offset..].starts_with(b"\xff\xd8") && index + offset + length == file.len());
}

#[test]
fn the_axes_that_a_tiff_states_are_used() {
    for (name, axes, channel_axis) in [
        ("three-slices.tif", &[3, 20, 36][..], None),
        ("hyperstack.tif", &[6, 2, 20, 36], Some(1)),
        ("five-axes.ome.tif", &[4, 3, 20, 36], Some(0)),
        ("planar-bands.tif", &[5, 20, 36], Some(0)),
        ("extra-band.tif", &[20, 36, 4], Some(2)),
        ("ramp-palette.tif", &[6, 20, 36], None),
        ("unlisted-slices.tif", &[5, 20, 36], Some(0)),
    ] {
        let object = load(&whole(name)).object;
        let outline = object.array().unwrap().outline();
        assert_eq!((&outline.axes[..], outline.channel_axis), (axes, channel_axis), "{name}");
    }
}

#[test]
fn missing_values_stay_missing_and_no_other_joins_them() {
    assert_eq!(load(&whole("sparse.tif")).object.array().unwrap().holes(), 4 * 20);
    let fill = (i64::MIN + 2).to_le_bytes();
    for name in ["int64-fill.npy", "int64-fill.tif"] {
        assert_eq!(count(&changed(&whole(name), name).file, &fill), 25, "{name}");
    }
    let input = load(&FileBytes::read(&folder("files/nodata-in-range.tif"), None).unwrap());
    let (form, count) = (input.object.array().unwrap(), input.object.symbols().len());
    let zeros = input.object.with_values(form.outline(), vec![0.0; count]).unwrap();
    let file = input.template.export(&zeros, "x.tif".as_ref(), Fidelity::Exact).unwrap().file;
    assert_eq!(load(&FileBytes::kept("x.tif", file)).object.array().unwrap().holes(), form.holes());
}

#[test]
fn a_changed_fits_file_says_so_and_its_checksums_hold() {
    for (name, cards) in [("extensions.fits", 2), ("full-header.fits", 1)] {
        let file = changed(&whole(name), name).file;
        assert_eq!(count(&file, b"HISTORY ratefront"), cards);
        assert_eq!(count(&file, b"CHECKSUM="), count(&whole(name).bytes, b"CHECKSUM="));
        // Each unit sums to a zero of ones' complement, and so the file does.
        let sum: u64 = file.as_chunks().0.iter().map(|&word| u64::from(u32::from_be_bytes(word))).sum();
        assert_eq!((sum % u64::from(u32::MAX), file.len() % 2880), (0, 0), "{name}");
    }
}

#[test]
fn only_an_instruments_tiff_is_a_measurement() {
    let names = ["twelve-bit.tif", "geo-lzw.tif", "exif.tif", "sixteen-bit.png"];
    assert_eq!(
        names.map(|name| load(&whole(name)).template.hints().is_measurement),
        [true, true, false, false]
    );
}

proptest! {
    #![proptest_config(ratefront_common::testing::cases(1500))]
    #[test]
    fn a_damaged_file_is_refused_or_written_without_a_panic(which: prop::sample::Index, damage in prop::collection::vec((0..400usize, any::<u8>()), 1..4)) {
        let name = which.get(&names()).clone();
        let mut saved = whole(&name);
        for (place, byte) in damage {
            let length = saved.bytes.len();
            saved.bytes[place % length] = byte;
        }
        // Damage may state a size that would take long.
        let is_small = |format| image_file::stated_size(Cursor::new(&saved.bytes), format).is_none_or(|(width, height)| width.max(height) < 300);
        if sniff::image_format(&saved.bytes).is_none_or(is_small) && let Ok(input) = Input::load(&saved, &ReadOptions::default()) {
            input.template.export(&reversed(&input.object), name.as_ref(), Fidelity::Exact).ok();
        }
    }
}
