//! The readers of pictures, `.npy`, WAV, FITS, TIFF and tables. Whatever is read must be written back, and a change to it
//! written or refused.
#![no_main]

use ratefront_common::object::Object;
use ratefront_formats::{Fidelity, Input, Kind, Reading, Saved};

fn reversed(object: &Object) -> Object {
    match object.array() {
        Some(form) => {
            object.with_values(form.outline(), object.values().into_iter().rev().collect()).unwrap()
        }
        None => Object::new(object.shape(), object.symbols().iter().rev().copied().collect()).unwrap(),
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    for kind in [Kind::Array, Kind::Image] {
        let mut reading = Reading::default();
        reading.kind = Some(kind);
        if let Ok(Input { object, look, .. }) = Input::load(&Saved::kept("input", data.into()), &reading) {
            let name = format!("result.{}", look.extension());
            look.export(&object, name.as_ref(), Fidelity::Nearest).unwrap();
            look.export(&reversed(&object), name.as_ref(), Fidelity::Nearest).ok();
        }
    }
});
