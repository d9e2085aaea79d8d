//! Sweeps the quality of the image encoders that are installed.

use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use ratefront_common::object::{Depth, ImageShape, Object};
use ratefront_formats::{Input, Look, Saved};
use rayon::prelude::*;

/// An encoder's programs, and how to call them. In their words, `IN` and `OUT` stand for files, `Q` for
/// a quality, and the other capitals for what suits the image.
pub(super) struct Encoder {
    pub name: &'static str,
    pub programs: [&'static str; 2],
    /// Each variant is swept, and the best points of all make the curve.
    variants: &'static [&'static str],
    decode: &'static str,
    qualities: &'static [f64],
    /// Of its input, its own files, and its decoder's output.
    extensions: [&'static str; 3],
    /// The bytes of a file that its decoder does not need.
    container_bytes: fn(&[u8]) -> Option<usize>,
}

const PERCENTS: &[f64] =
    &[1.0, 3.0, 6.0, 10.0, 15.0, 22.0, 30.0, 40.0, 50.0, 60.0, 70.0, 78.0, 85.0, 90.0, 94.0, 97.0, 99.0];

pub(super) const ENCODERS: [Encoder; 5] = [
    Encoder {
        name: "JPEG",
        programs: ["cjpeg", "djpeg"],
        variants: &[
            "-optimize -quality Q -sample 1x1 -outfile OUT IN",
            "-optimize -quality Q -sample 1x1 -qtables FLAT -outfile OUT IN",
            "-optimize -quality Q -sample 2x2 -outfile OUT IN",
            "-optimize -quality Q -sample 2x2 -qtables FLAT -outfile OUT IN",
        ],
        decode: "-outfile OUT IN",
        qualities: PERCENTS,
        extensions: ["pnm", "jpg", "pnm"],
        container_bytes: |file| segment_bytes(file, 0xe0),
    },
    Encoder {
        name: "JPEG 2000",
        programs: ["opj_compress", "opj_decompress"],
        variants: &[
            "-I -n 3 -q Q -i IN -o OUT",
            "-I -n 4 -q Q -i IN -o OUT",
            "-I -n 5 -q Q -i IN -o OUT",
            "-I -n 6 -q Q -i IN -o OUT",
        ],
        decode: "-i IN -o OUT",
        qualities: &[
            20.0, 22.0, 24.0, 26.0, 28.0, 30.0, 32.0, 34.0, 36.0, 38.0, 40.0, 42.0, 44.0, 46.0, 48.0, 51.0,
        ],
        extensions: ["pnm", "j2k", "pnm"],
        container_bytes: |file| segment_bytes(file, 0x64),
    },
    Encoder {
        name: "WebP",
        programs: ["cwebp", "dwebp"],
        variants: &["-m 6 -sns 0 -sharp_yuv -q Q IN -o OUT"],
        decode: "IN -o OUT",
        qualities: PERCENTS,
        extensions: ["png", "webp", "png"],
        container_bytes: |file| file.get(12..16).filter(|chunk| chunk == b"VP8 ").map(|_| 20),
    },
    Encoder {
        name: "AVIF",
        programs: ["avifenc", "avifdec"],
        variants: &["-j 1 -s SPEED -y YUV -a tune=psnr --min Q --max Q IN OUT"],
        decode: "IN OUT",
        qualities: &[63.0, 60.0, 56.0, 52.0, 47.0, 42.0, 36.0, 30.0, 24.0, 18.0, 12.0, 8.0, 4.0, 2.0],
        extensions: ["png", "avif", "png"],
        container_bytes: |file| file.windows(4).position(|name| name == b"mdat").map(|at| at + 4),
    },
    Encoder {
        name: "JPEG XL",
        programs: ["cjxl", "djxl"],
        variants: &["IN OUT -e 8 --container=0 -d Q"],
        decode: "IN OUT",
        qualities: &[24.0, 17.0, 12.0, 8.0, 6.0, 4.5, 3.2, 2.3, 1.6, 1.1, 0.7, 0.45, 0.25, 0.1],
        extensions: ["png", "jxl", "pnm"],
        container_bytes: |_| Some(0),
    },
];

/// Past this many pixels, AVIF is swept at speed 6 rather than 2, which would take many minutes.
const THOROUGH_PIXELS: usize = 1 << 18;

/// The size of the first segment with this marker in a JPEG or JPEG 2000 header.
fn segment_bytes(file: &[u8], marker: u8) -> Option<usize> {
    let mut at = 2;
    while let &[0xff, kind, high, low] = file.get(at..at + 4)? {
        let size = 2 + usize::from(u16::from_be_bytes([high, low]));
        if kind == marker {
            return Some(size);
        }
        at += size;
    }
    None
}

fn netpbm(x: &Object, image: ImageShape) -> Vec<u8> {
    let header = format!(
        "P{}\n{} {}\n{}\n",
        if image.colour { 6 } else { 5 },
        image.width,
        image.height,
        image.depth.peak()
    );
    [header.into_bytes(), x.pack()].concat()
}

impl Encoder {
    pub fn is_installed(&self) -> bool {
        let folders: Vec<_> = std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).collect();
        let name = |program: &str| format!("{program}{}", std::env::consts::EXE_SUFFIX);
        self.programs.iter().all(|program| folders.iter().any(|folder| folder.join(name(program)).is_file()))
    }

    /// For each variant and quality that works: its bits without the container, and what `score` makes of the decoded image.
    pub fn sweep<T: Send>(
        &self,
        x: &Object,
        image: ImageShape,
        score: impl Fn(&Object) -> Result<T> + Sync,
    ) -> Result<Vec<(f64, T)>> {
        ensure!(
            image.depth == Depth::Eight || self.programs[0].starts_with("opj"),
            "it is swept only on 8-bit images"
        );
        let folder = tempfile::tempdir()?;
        let [source, coded, decoded] = self.extensions.map(|extension| {
            if extension != "pnm" {
                extension
            } else if image.colour {
                "ppm"
            } else {
                "pgm"
            }
        });
        std::fs::write(
            folder.path().join(format!("x.{source}")),
            if source == "png" { Look::Plain.render(x)? } else { netpbm(x, image) },
        )?;
        std::fs::write(folder.path().join("FLAT"), "32 ".repeat(2 * 64))?;
        let variants = self.variants.iter().filter(|words| image.colour || !words.contains("2x2"));
        let trials: Vec<_> = variants
            .flat_map(|words| self.qualities.iter().map(move |quality| (words, quality)))
            .enumerate()
            .collect();
        let attempt = |&(index, (words, quality)): &(usize, (&&str, &f64))| {
            let names = [format!("x.{source}"), format!("{index}.{coded}"), format!("{index}.{decoded}")];
            for (step, words) in [*words, self.decode].into_iter().enumerate() {
                let filled = words.split(' ').map(|word| match word {
                    "IN" => names[step].clone(),
                    "OUT" => names[step + 1].clone(),
                    "Q" => quality.to_string(),
                    "YUV" => if image.colour { "444" } else { "400" }.into(),
                    "SPEED" => if image.pixels() > THOROUGH_PIXELS { "6" } else { "2" }.into(),
                    word => word.into(),
                });
                let output = Command::new(self.programs[step])
                    .args(filled)
                    .current_dir(&folder)
                    .stdin(Stdio::null())
                    .output()?;
                ensure!(
                    output.status.success(),
                    "{} failed: {}",
                    self.programs[step],
                    String::from_utf8_lossy(&output.stderr).lines().last().unwrap_or_default()
                );
            }
            let (file, decoded) =
                (std::fs::read(folder.path().join(&names[1]))?, folder.path().join(&names[2]));
            let y = Input::decoded_like(&Saved::read(&decoded, None)?, image)?;
            std::fs::remove_file(decoded)?;
            Ok((
                8.0 * file.len().saturating_sub((self.container_bytes)(&file).unwrap_or(0)) as f64,
                score(&y)?,
            ))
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
