//! The whole input beside its result, in a form that a browser shows.

use ratefront_formats::Template;
use ratefront_report::{BeforeAndAfter, Picture};

use crate::outcome::Inputs;
use crate::results::Draft;
use crate::{Depth, ImageShape, Object, Result, Shape};

/// A picture of up to this many bits goes into the page. A larger one would slow it, and lies beside it.
const MOST_EMBEDDED_BITS: usize = 8 * 3 * 512 * 512;
/// What was removed is scaled so that its standard deviation is about this many of 255 levels.
const SHOWN_DEVIATION: f64 = 36.0;
const GREATEST_GAIN: f64 = 16.0;
/// A deep picture is shown with this share of its samples at white, so that hot pixels do not darken it.
const SHARE_AT_WHITE: f64 = 0.0005;

/// The sample that is shown as white. Instruments often fill only the low end of 16 bits.
fn white_of(x: &Object, image: ImageShape) -> u32 {
    if image.depth != Depth::Sixteen {
        return image.depth.peak();
    }
    let mut counts = vec![0usize; 1 << 16];
    x.symbols().iter().for_each(|&sample| counts[sample as usize] += 1);
    let mut brighter = 0;
    let is_enough = |count: &usize| {
        brighter += count;
        brighter as f64 > SHARE_AT_WHITE * x.symbols().len() as f64
    };
    (counts.iter().rposition(is_enough).unwrap_or(0) as u32).max(1)
}

fn narrowed(object: &Object, image: ImageShape, white: u32) -> Result<Object> {
    let samples = object.symbols().iter().map(|&sample| (sample.min(white) * 255 + white / 2) / white);
    Ok(Object::new(Shape::Image(ImageShape { depth: Depth::Eight, ..image }), samples.collect())?)
}

fn gain(x: &Object, denoised: &Object, image: ImageShape, white: u32) -> u32 {
    let pairs = x.symbols().iter().zip(denoised.symbols());
    let squares: f64 = pairs.map(|(&before, &after)| f64::from(before.abs_diff(after)).powi(2)).sum();
    let deviation = (squares / x.symbols().len() as f64).sqrt() * 255.0 / f64::from(white);
    match image.depth {
        Depth::Bilevel => 1,
        _ => (SHOWN_DEVIATION / deviation).clamp(1.0, GREATEST_GAIN).round() as u32,
    }
}

/// None unless the input is a picture. `copy` names the input's copy in the folder, if that and the result
/// are these same pictures.
pub(super) fn before_and_after(
    inputs: &Inputs,
    denoised: &Object,
    copy: Option<&str>,
    draft: &mut Draft,
) -> Result<Option<BeforeAndAfter>> {
    let Some(image) = inputs.x.shape().image() else { return Ok(None) };
    let (white, is_deep) = (white_of(&inputs.x, image), image.depth == Depth::Sixteen);
    let is_embedded = denoised.symbols().len() * image.depth.bits().min(8) as usize <= MOST_EMBEDDED_BITS;
    let mut picture = |object: &Object, written: Option<&str>, name: &str| -> Result<Picture> {
        if let Some(written) = written.filter(|_| !is_embedded && !is_deep) {
            return Ok(Picture::Beside(written.into()));
        }
        let png = match is_deep {
            true => Template::Plain.render(&narrowed(object, image, white)?)?,
            false => inputs.template.preview(object)?,
        };
        if is_embedded {
            return Ok(Picture::Png(png));
        }
        draft.write(name, &png)?;
        Ok(Picture::Beside(name.into()))
    };
    let shows_as_read = |copy: &&str| ["input.png", "input.jpg", "input.jpeg"].contains(copy);
    Ok(Some(BeforeAndAfter {
        before: picture(&inputs.x, copy.filter(shows_as_read), "report-before.png")?,
        after: picture(denoised, copy.map(|_| "denoised.png"), "report-after.png")?,
        width: image.width,
        height: image.height,
        gain: gain(&inputs.x, denoised, image, white),
    }))
}
