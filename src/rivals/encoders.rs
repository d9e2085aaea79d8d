//! Sweeps the quality of the encoders that are installed.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use ratefront_common::array::Outline;
use ratefront_common::object::{Depth, ImageShape, Object};
use ratefront_formats::{Audience, FileBytes, Input, ReadOptions, Template};
use rayon::prelude::*;

pub(super) enum InputKind {
    Photographs,
    Pages,
    /// Of so many axes in each channel, as plain doubles.
    Arrays(std::ops::RangeInclusive<usize>),
}

/// An encoder's programs, and how to call them. In their words, `IN` and `OUT` stand for files, `Q` for
/// a quality, and the other capitals for what suits the input.
pub(super) struct Encoder {
    pub name: &'static str,
    pub takes: InputKind,
    pub programs: [&'static str; 2],
    /// Each variant is swept, and the best points of all make the curve.
    pub variants: &'static [&'static str],
    pub decode: &'static str,
    pub qualities: &'static [f64],
    /// Of its input, its own files, and its decoder's output.
    pub extensions: [&'static str; 3],
    /// The bytes of a file that its decoder does not need.
    pub container_bytes: fn(&[u8]) -> Option<usize>,
}

/// Past this many pixels, AVIF is swept at speed 4 rather than 0, which would take many minutes.
const THOROUGH_PIXELS: usize = 1 << 18;

fn netpbm(x: &Object, image: ImageShape) -> Vec<u8> {
    let ImageShape { width, height, colour, depth } = image;
    if depth == Depth::Bilevel {
        let byte = |pixels: &[u32]| {
            pixels.iter().enumerate().map(|(at, &pixel)| u8::from(pixel == 0) << (7 - at)).sum()
        };
        let rows = x.symbols().chunks(width as usize).flat_map(|row| row.chunks(8).map(byte));
        return format!("P4\n{width} {height}\n").bytes().chain(rows).collect();
    }
    [format!("P{}\n{width} {height}\n{}\n", if colour { 6 } else { 5 }, depth.peak()).into_bytes(), x.pack()]
        .concat()
}

/// The axes of one channel of an array that are longer than 1, the fastest first.
fn lengths(x: &Object) -> Vec<usize> {
    x.array().iter().flat_map(|form| form.outline().extent()).rev().filter(|&length| length > 1).collect()
}

/// The channel of each of an array's values, in the order of its axes.
fn channel_of_each(outline: &Outline) -> impl Iterator<Item = usize> + use<> {
    let run: usize = outline.axes[outline.channel_axis.map_or(0, |axis| axis + 1)..].iter().product();
    let channels = outline.channels();
    (0..outline.values()).map(move |at| at / run % channels)
}

/// `x` as an encoder takes it, in files with this `extension`. A picture is one file. An array is one for each
/// channel, since an encoder would take the channels for one more axis of space.
fn written(x: &Object, extension: &str) -> Result<Vec<Vec<u8>>> {
    Ok(match (x.shape().image(), x.array()) {
        (Some(_), _) if extension == "png" => vec![Template::Plain.render(x)?],
        (Some(image), _) => vec![netpbm(x, image)],
        (None, form) => {
            let outline = form.context("it is no array")?.outline();
            let mut files = vec![Vec::new(); outline.channels()];
            channel_of_each(outline)
                .zip(x.values())
                .for_each(|(channel, value)| files[channel].extend(value.to_ne_bytes()));
            files
        }
    })
}

/// What a decoder wrote for each of the files that were [`written`], as an object like `x`.
fn read_back(x: &Object, paths: &[PathBuf]) -> Result<Object> {
    match (x.shape().image(), x.array()) {
        (Some(image), _) if image.depth == Depth::Bilevel => {
            Ok(Input::load(&FileBytes::read(&paths[0], None)?, &ReadOptions::default())?.object)
        }
        (Some(image), _) => Ok(Input::decoded_like(&FileBytes::read(&paths[0], None)?, image)?),
        (None, form) => {
            let outline = form.context("it is no array")?.outline();
            let files = paths.iter().map(std::fs::read).collect::<Result<Vec<_>, _>>()?;
            let bytes_each = size_of::<f64>() * outline.values() / outline.channels();
            ensure!(files.iter().all(|file| file.len() == bytes_each), "it decoded to another size");
            let mut channels: Vec<_> = files.iter().map(|file| file.as_chunks().0.iter()).collect();
            let values = channel_of_each(outline).filter_map(|channel| channels[channel].next());
            Ok(x.with_values(outline, values.map(|&bytes| f64::from_ne_bytes(bytes)).collect())?)
        }
    }
}

impl Encoder {
    pub fn is_for(&self, x: &Object) -> bool {
        let depth = x.shape().image().map(|image| image.depth);
        match &self.takes {
            InputKind::Photographs => depth.is_some_and(|depth| depth != Depth::Bilevel),
            InputKind::Pages => depth == Some(Depth::Bilevel),
            InputKind::Arrays(axes) => axes.contains(&lengths(x).len()),
        }
    }

    pub fn absence(&self) -> String {
        match self.programs {
            [one, other] if one == other => format!("{one} was not found"),
            [one, other] => format!("{one} and {other} were not found"),
        }
    }

    /// What a word of its commands stands for, apart from the files.
    fn fill(word: &str, x: &Object, quality: f64) -> Vec<String> {
        let image = x.shape().image();
        // One bound for all channels, since the error of each counts alike.
        let grids = x.array().into_iter().flat_map(|form| form.grids());
        let stored_range = grids.map(|grid| grid.value(grid.peak()) - grid.value(0)).reduce(f64::max);
        vec![match word {
            "Q" => (quality * stored_range.unwrap_or(1.0)).to_string(),
            "YUV" => if image.is_some_and(|image| image.colour) { "444" } else { "400" }.into(),
            "SPEED" => {
                if image.is_some_and(|image| image.pixels() > THOROUGH_PIXELS) { "4" } else { "0" }.into()
            }
            "RANK" => format!("-{}", lengths(x).len()),
            "LENGTHS" => return lengths(x).iter().map(usize::to_string).collect(),
            word => word.into(),
        }]
    }

    pub fn is_installed(&self) -> bool {
        let folders: Vec<_> = std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).collect();
        let name = |program: &str| format!("{program}{}", std::env::consts::EXE_SUFFIX);
        self.programs.iter().all(|program| folders.iter().any(|folder| folder.join(name(program)).is_file()))
    }

    /// Encodes the first of the files `names` to the second, and decodes that to the third. It gives the second's bits
    /// without the container.
    fn round_trip(
        &self,
        folder: &Path,
        names: &[String; 3],
        variant: &str,
        x: &Object,
        quality: f64,
    ) -> Result<f64> {
        for (step, words) in [variant, self.decode].into_iter().enumerate() {
            let filled = words.split(' ').flat_map(|word| match word {
                "IN" => vec![names[step].clone()],
                "OUT" => vec![names[step + 1].clone()],
                word => Encoder::fill(word, x, quality),
            });
            let output = Command::new(self.programs[step])
                .args(filled)
                .current_dir(folder)
                .stdin(Stdio::null())
                .output()?;
            ensure!(
                output.status.success(),
                "{} failed: {}",
                self.programs[step],
                String::from_utf8_lossy(&output.stderr).lines().last().unwrap_or_default()
            );
        }
        let file = std::fs::read(folder.join(&names[1]))?;
        Ok(8.0 * file.len().saturating_sub((self.container_bytes)(&file).unwrap_or(0)) as f64)
    }

    /// For each variant and quality that works: its bits without the container, and what `score` makes of the decoded image.
    pub fn sweep<T: Send>(
        &self,
        x: &Object,
        score: impl Fn(&Object) -> Result<T> + Sync,
    ) -> Result<Vec<(f64, T)>> {
        let (depth, is_colour) =
            x.shape().image().map_or((None, false), |image| (Some(image.depth), image.colour));
        ensure!(
            depth != Some(Depth::Sixteen) || self.programs[0].starts_with("opj"),
            "it is swept only on 8-bit images"
        );
        ensure!(x.array().is_none_or(|form| form.holes() == 0), "it takes no missing or wild values");
        let folder = tempfile::tempdir()?;
        // The encoders write their own files for everyone to read.
        Audience::Owner.restrict(folder.path());
        let [source, coded, decoded] = self.extensions.map(|extension| match extension {
            "pnm" if depth == Some(Depth::Bilevel) => "pbm",
            "pnm" if is_colour => "ppm",
            "pnm" => "pgm",
            other => other,
        });
        let mut channels = 0;
        for file in written(x, source)? {
            Audience::Owner
                .create_file(&folder.path().join(format!("x{channels}.{source}")))?
                .write_all(&file)?;
            channels += 1;
        }
        std::fs::write(folder.path().join("FLAT"), "32 ".repeat(2 * 64))?;
        let variants = self.variants.iter().filter(|words| is_colour || !words.contains("2x2"));
        let trials: Vec<_> = variants
            .flat_map(|words| self.qualities.iter().map(move |quality| (words, quality)))
            .enumerate()
            .collect();
        let attempt = |&(index, (words, quality)): &(usize, (&&str, &f64))| {
            let (mut bits, mut paths) = (0.0, Vec::new());
            for channel in 0..channels {
                let own = format!("{index}-{channel}");
                let names =
                    [format!("x{channel}.{source}"), format!("{own}.{coded}"), format!("{own}.{decoded}")];
                bits += self.round_trip(folder.path(), &names, words, x, *quality)?;
                paths.push(folder.path().join(&names[2]));
            }
            let y = read_back(x, &paths)?;
            paths.iter().try_for_each(std::fs::remove_file)?;
            Ok((bits, score(&y)?))
        };
        // A variant may not suit the image, as many levels do not suit a small one.
        let (points, failures): (Vec<_>, Vec<_>) = trials.par_iter().map(attempt).partition(Result::is_ok);
        if points.is_empty() {
            failures.into_iter().collect::<Result<_>>().context("no quality worked")
        } else {
            points.into_iter().collect()
        }
    }
}
