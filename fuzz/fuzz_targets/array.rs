//! The readers of pictures, texts, `.npy`, NetCDF, HDF5, WAV, FITS, TIFF and tables. Whatever is read must be written back, and
//! a change to it written or refused.
#![no_main]

use ratefront_common::object::Object;
use ratefront_formats::{Fidelity, FileBytes, Input, Kind, ReadOptions};

fn reversed(object: &Object) -> Object {
    match object.array() {
        Some(form) => {
            object.with_values(form.outline(), object.values().into_iter().rev().collect()).unwrap()
        }
        None => Object::new(object.shape(), object.symbols().iter().rev().copied().collect()).unwrap(),
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    for kind in [Kind::Array, Kind::Image, Kind::Text] {
        let mut reading = ReadOptions::default();
        reading.kind = Some(kind);
        if ratefront_formats::dataset::is_dataset(data) {
            reading.variables = vec!["field".into()];
        }
        if let Ok(Input { object, template, .. }) =
            Input::load(&FileBytes::kept("input", data.into()), &reading)
        {
            let name = format!("result.{}", template.extension());
            template.export(&object, name.as_ref(), Fidelity::Nearest).unwrap();
            template.export(&reversed(&object), name.as_ref(), Fidelity::Nearest).ok();
        }
    }
});
