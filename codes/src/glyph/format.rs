//! The description: the marks in reading order, each with its place and its pixels, and then the rest of the ink.

use super::bitmap::{Bitmap, Corner};
use super::exemplars::Exemplars;
use super::marks::MOST_MARKS;
use super::numbers::{Number, Succession};
use super::pixels::{Pixels, Target};
use super::setting::{Setting, Sort};
use ratefront_common::code::CodeError;
use ratefront_common::coder::Coder;
use ratefront_numerics::learn::CountedFlag;

/// The longest side of a mark's frame.
pub(super) const LONGEST_FRAME: usize = 160;
/// All frames together have at most this many times the page's pixels, and a few more. It bounds a decoder's time.
const FRAMES_TO_PAGE: usize = 4;
const SPARE_PIXELS: usize = 1 << 16;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Role {
    /// Like no other mark.
    #[default]
    Single,
    /// The first of a class. Classes are numbered as they come.
    Founder,
    /// A copy of its class's founder, or a variant that is coded against the class.
    Member(usize),
}

#[derive(Default)]
pub(super) struct Entry {
    pub role: Role,
    pub starts_line: bool,
    pub corner: Corner,
    /// All of a class's have one size.
    pub frame: Bitmap,
    pub flip_bits: f32,
    /// A member is a copy if it differs from the founder in at most this many pixels.
    pub copy_within: usize,
}

/// What an encoder has settled on. A decoder has an empty one.
#[derive(Default)]
pub(super) struct Script {
    pub entries: Vec<Entry>,
    pub rest: Option<Bitmap>,
    pub flip_bits: f32,
}

pub(super) fn room_for_frames(page_pixels: usize) -> usize {
    FRAMES_TO_PAGE * page_pixels + SPARE_PIXELS
}

#[derive(Default)]
struct Models {
    starts_line: CountedFlag,
    /// Each of these goes by whether the last mark was a member, or a copy.
    is_member: [CountedFlag; 2],
    is_copy: [CountedFlag; 2],
    is_founder: CountedFlag,
    sides: [Number; 2],
    succession: Succession,
    setting: Setting,
}

/// Codes the ink of a page of this width and height, and returns it.
pub(super) fn code(
    coder: &mut impl Coder,
    (width, height): (usize, usize),
    script: &Script,
) -> Result<Bitmap, CodeError> {
    let (mut models, mut pixels, mut classes) = (Models::default(), Pixels::new(), Vec::<Exemplars>::new());
    let (mut page, mut room, unknown) =
        (Bitmap::blank(width, height), room_for_frames(width * height), Entry::default());
    let (mut last_class, mut was_member, mut was_copy) = (None, false, false);
    let marks = (coder.gamma(script.entries.len() as u32) as usize).min(MOST_MARKS);
    // Naming a class takes time for each class, so tiny marks could make a small page slow.
    if marks > width * height {
        return Err(CodeError::Damaged("it has more marks than the page has pixels"));
    }
    for index in 0..marks {
        let known = script.entries.get(index);
        let entry = known.unwrap_or(&unknown);
        let starts_line = models.starts_line.code(coder, entry.starts_line);
        let known_class = if let Role::Member(class) = entry.role { Some(class) } else { None };
        was_member = !classes.is_empty()
            && models.is_member[usize::from(was_member)].code(coder, known_class.is_some());
        let (class, size) = if was_member {
            let class = models.succession.code(coder, last_class, known_class.unwrap_or(0));
            (Some(class), (classes[class].founder.width, classes[class].founder.height))
        } else {
            let mut side = |axis: usize, known: usize| {
                models.sides[axis].code(coder, known as i32).clamp(1, LONGEST_FRAME as i32) as usize
            };
            let size = (side(0, entry.frame.width), side(1, entry.frame.height));
            (models.is_founder.code(coder, entry.role == Role::Founder).then_some(classes.len()), size)
        };
        room = room
            .checked_sub(size.0 * size.1)
            .ok_or(CodeError::Damaged("its marks are too large for the page"))?;
        let corner = models.setting.code(
            coder,
            Sort { class, width: size.0, height: size.1, starts_line },
            entry.corner,
        );
        let target = known.map(|entry| Target { bitmap: &entry.frame, flip_bits: entry.flip_bits });
        match class.and_then(|class| classes.get_mut(class)) {
            Some(exemplars) => {
                let is_near = exemplars.founder.difference(&entry.frame) <= entry.copy_within;
                was_copy = models.is_copy[usize::from(was_copy)].code(coder, is_near);
                if was_copy {
                    page.stamp(&exemplars.founder, corner);
                } else {
                    let variant = pixels.code(coder, size, Some(exemplars), target);
                    page.stamp(&variant, corner);
                    exemplars.add(&variant);
                }
            }
            None => {
                let frame = pixels.code(coder, size, None, target);
                page.stamp(&frame, corner);
                if class.is_some() {
                    classes.push(Exemplars::new(frame));
                    models.succession.add_class();
                }
            }
        }
        last_class = class;
    }
    if coder.flag(script.rest.is_some()) {
        let target = script.rest.as_ref().map(|bitmap| Target { bitmap, flip_bits: script.flip_bits });
        page.stamp(&pixels.code(coder, (width, height), None, target), Corner::default());
    }
    Ok(page)
}
