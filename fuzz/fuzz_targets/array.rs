//! The readers of `.npy`, WAV, FITS, TIFF and tables. Whatever is read must be written back.
#![no_main]

use ratefront_formats::{Fidelity, Input, Kind, Reading, Saved};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut reading = Reading::default();
    reading.kind = Some(Kind::Array);
    if let Ok(input) = Input::load(&Saved::kept("input", data.into()), &reading) {
        input.look.export(&input.object, "result".as_ref(), Fidelity::Exact).unwrap();
    }
});
