//! Codes one picture with the tables that are built in, and prints what each network should learn from it.
//!
//! `lessons SIDE CHANNELS SLOPE EFFORT` reads a square picture's 8-bit samples. It writes the tables for splits, modes,
//! transforms, coefficients and samples, and then one for each plane. A table is its width, its length and its numbers,
//! all little-endian and of 32 bits.

use std::io::{BufWriter, Read, Write, stdin, stdout};

use anyhow::{Result, bail};
use ratefront_codes::training::{Rows, lessons};
use ratefront_common::object::{Depth, ImageShape, Object, Shape};
use ratefront_common::random::seeded;
use ratefront_common::units::Slope;

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [side, channels, slope, effort] = &arguments[..] else {
        bail!("usage: lessons SIDE CHANNELS SLOPE EFFORT")
    };
    let (side, slope): (u32, f64) = (side.parse()?, slope.parse()?);
    let mut samples = Vec::new();
    stdin().read_to_end(&mut samples)?;
    let image = ImageShape { width: side, height: side, colour: channels == "3", depth: Depth::Eight };
    let x = Object::new(Shape::Image(image), samples.into_iter().map(u32::from).collect())?;

    let all = lessons(&x, Slope(slope), effort.parse()?, &mut seeded(&[slope.to_bits()]))?;
    let mut out = BufWriter::new(stdout().lock());
    for Rows { width, numbers } in
        [all.splits, all.modes, all.transforms, all.coefficients, all.samples].into_iter().chain(all.planes)
    {
        out.write_all([width as u32, numbers.len() as u32].map(u32::to_le_bytes).as_flattened())?;
        numbers.into_iter().try_for_each(|number| out.write_all(&number.to_le_bytes()))?;
    }
    Ok(out.flush()?)
}
