//! Objects, to and from the bytes of numpy's arrays.

use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use ratefront::common::array::{Nature, Number, Outline};
use ratefront::{Depth, ImageShape, Object, Shape};

#[pyclass(frozen, module = "ratefront._native")]
pub struct NativeObject(pub Object);

fn invalid(cause: impl std::fmt::Display) -> PyErr {
    PyValueError::new_err(format!("the array cannot be used: {cause}"))
}

#[pymethods]
impl NativeObject {
    #[staticmethod]
    fn of_text(text: &str) -> NativeObject {
        NativeObject(Object::text(text))
    }

    #[staticmethod]
    fn of_bytes(data: &[u8]) -> NativeObject {
        NativeObject(Object::bytes(data))
    }

    /// `packed` is as the gRPC API packs an image.
    #[staticmethod]
    fn of_picture(packed: &[u8], width: u32, height: u32, colour: bool, bits: u32) -> PyResult<NativeObject> {
        let depth = [Depth::Bilevel, Depth::Eight]
            .into_iter()
            .find(|depth| depth.bits() == bits)
            .unwrap_or(Depth::Sixteen);
        let shape = Shape::Image(ImageShape { width, height, colour, depth });
        shape.check_limits().map_err(invalid)?;
        Object::unpack(shape, packed).map(NativeObject).map_err(invalid)
    }

    /// `doubles` are little-endian. `letter` and `size` are numpy's kind and itemsize.
    #[staticmethod]
    fn of_array(
        doubles: &[u8],
        letter: char,
        size: usize,
        axes: Vec<usize>,
        channel_axis: Option<usize>,
        sample_rate: Option<u32>,
        is_table: bool,
    ) -> PyResult<NativeObject> {
        let number = Number::of(letter, size)
            .ok_or_else(|| PyTypeError::new_err("the array's type is not supported"))?;
        let mut outline = Outline::new(number, axes);
        outline.channel_axis = channel_axis;
        outline.nature = sample_rate
            .map_or(if is_table { Nature::Table } else { Nature::Field }, |rate| Nature::Sound { rate });
        let values = doubles.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect();
        Object::from_values(outline, values).map(NativeObject).map_err(invalid)
    }

    /// The axis that the command takes for channels in a `.npy` of this shape.
    #[staticmethod]
    fn usual_channel_axis(axes: Vec<usize>) -> Option<usize> {
        Outline::new(Number::F64, axes).channel_axis
    }

    /// Its kind, numpy's name for the type of its values, its axes and its bytes. An array's bytes are doubles.
    fn contents(&self) -> (&'static str, String, Vec<usize>, Vec<u8>) {
        if let Some(form) = self.0.array() {
            let Outline { number, axes, calibration, .. } = form.outline();
            let own =
                |stored: f64| calibration.map_or(stored, |it| stored * it.scale + it.zero).to_le_bytes();
            return (
                "array",
                number.to_string(),
                axes.clone(),
                self.0.values().into_iter().flat_map(own).collect(),
            );
        }
        match self.0.shape() {
            Shape::Image(ImageShape { width, height, colour, depth }) => {
                let number = match depth {
                    Depth::Bilevel => "bool",
                    Depth::Eight => "uint8",
                    Depth::Sixteen => ">u2",
                };
                let axes = [height as usize, width as usize].into_iter().chain(colour.then_some(3));
                ("picture", number.into(), axes.collect(), self.0.pack())
            }
            Shape::Text { .. } => ("text", String::new(), Vec::new(), self.0.pack()),
            Shape::Array(_) | Shape::Bytes { .. } => ("bytes", String::new(), Vec::new(), self.0.pack()),
        }
    }
}
