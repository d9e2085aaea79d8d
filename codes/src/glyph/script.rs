//! The encoder's choices at a slope: which marks to drop, which to class together, and which to copy.

use super::bitmap::{Bitmap, Corner};
use super::classes::{Class, Member, classify};
use super::format::{Entry, LONGEST_FRAME, Role, Script, room_for_frames};
use super::marks::{Mark, Page};
use super::silhouette::Silhouette;

/// A flip must save this many times the slope, since it also misleads the pixels after it.
const FLIP_CAUTION: f32 = 2.5;
/// About what a variant costs: for each side of a pixel in its outline, and for each pixel that differs.
const BITS_AN_EDGE: f32 = 0.12;
const BITS_A_DIFFERENCE: f32 = 1.0;
/// About the least that a mark costs.
const BITS_A_MARK: f32 = 12.0;
/// About what the first of a class costs beyond that, for each side of a pixel in its outline.
const BITS_A_FOUNDERS_EDGE: f32 = 0.8;
/// Up to this slope, a class's founder is its prototype, which is nearer to the copies than any one of them.
const PROTOTYPES_BELOW: f32 = 2.2;

#[derive(Clone, Copy)]
pub(super) struct Choices {
    /// In bits for a wrong pixel. Infinity loses nothing.
    pub slope: f32,
    /// See [`classify`].
    pub tolerance: f32,
}

/// The box that holds all of a class, with its corner from the prototype's.
struct Frame {
    corner: Corner,
    width: usize,
    height: usize,
}

impl Frame {
    fn of(class: &Class, marks: &[Mark]) -> Frame {
        let members = class.members.iter().map(|member| (member.shift, &marks[member.mark].shape));
        let boxes = members.chain([(Corner::default(), &class.prototype)]);
        let span = |start: fn(Corner) -> i32, length: fn(&Silhouette) -> usize| {
            let first = boxes.clone().map(|(shift, _)| start(shift)).min().unwrap_or(0);
            let last =
                boxes.clone().map(|(shift, shape)| start(shift) + length(shape) as i32).max().unwrap_or(0);
            (first, (last - first) as usize)
        };
        let ((left, width), (top, height)) =
            (span(|it| it.left, |it| it.width), span(|it| it.top, Silhouette::height));
        Frame { corner: Corner { left, top }, width, height }
    }

    /// `shift` is from the prototype's corner.
    fn holding(&self, shape: &Silhouette, shift: Corner) -> Bitmap {
        let mut frame = Bitmap::blank(self.width, self.height);
        frame.stamp(
            &shape.bitmap(),
            Corner { left: shift.left - self.corner.left, top: shift.top - self.corner.top },
        );
        frame
    }
}

/// Whether copies of its prototype cost less than to leave all its members out. So rare glyphs go first.
fn pays_its_way(class: &Class, marks: &[Mark], slope: f32) -> bool {
    let frame = Frame::of(class, marks);
    let prototype = frame.holding(&class.prototype, Corner::default());
    let worth = |Member { mark, shift }: &Member| {
        let shape = &marks[*mark].shape;
        let mended = shape.ink.saturating_sub(frame.holding(shape, *shift).difference(&prototype) as u32);
        slope * mended as f32 - BITS_A_MARK
    };
    class.members.iter().map(worth).sum::<f32>() > BITS_A_FOUNDERS_EDGE * class.prototype.outline as f32
}

/// None if it `is_interrupted`.
pub(super) fn write(
    page: Page,
    Choices { slope, tolerance }: Choices,
    is_interrupted: &dyn Fn() -> bool,
) -> Option<Script> {
    let Page { mut marks, mut rest } = page;
    marks.retain(|mark| slope * mark.shape.ink as f32 > BITS_A_MARK);
    let (mut classes, flip_bits) = (classify(&marks, tolerance, is_interrupted)?, FLIP_CAUTION * slope);
    classes.retain(|class| slope.is_infinite() || pays_its_way(class, &marks, slope));
    classes.sort_by_key(|class| class.members[0].mark);
    let (mut entries, mut founded) = (Vec::new(), 0);
    let mut room = room_for_frames(rest.ink.len());
    for class in &classes {
        let (frame, count) = (Frame::of(class, &marks), class.members.len());
        let area = count * frame.width * frame.height;
        if area > room || frame.width.max(frame.height) > LONGEST_FRAME {
            class
                .members
                .iter()
                .for_each(|member| rest.stamp(&marks[member.mark].shape.bitmap(), marks[member.mark].corner));
            continue;
        }
        room -= area;
        for (nth, member) in class.members.iter().enumerate() {
            let Mark { corner, shape, .. } = &marks[member.mark];
            let role = match nth {
                0 if count == 1 => Role::Single,
                0 => Role::Founder,
                _ => Role::Member(founded),
            };
            let is_prototype = role == Role::Founder && count > 2 && slope < PROTOTYPES_BELOW;
            let copy_within =
                BITS_AN_EDGE * shape.outline as f32 / (slope - BITS_A_DIFFERENCE).max(slope / 8.0);
            let entry = Entry {
                role,
                starts_line: false,
                corner: Corner {
                    left: corner.left - member.shift.left + frame.corner.left,
                    top: corner.top - member.shift.top + frame.corner.top,
                },
                frame: if is_prototype {
                    frame.holding(&class.prototype, Corner::default())
                } else {
                    frame.holding(shape, member.shift)
                },
                flip_bits: if is_prototype { flip_bits * count as f32 } else { flip_bits },
                copy_within: copy_within as usize,
            };
            entries.push((member.mark, entry));
        }
        founded += usize::from(count > 1);
    }
    entries.sort_by_key(|(mark, _)| *mark);
    let mut last_line = None;
    let mut starts_line = |mark: &Mark| last_line.replace(mark.line) != Some(mark.line);
    let in_line = |(mark, entry): (usize, Entry)| Entry { starts_line: starts_line(&marks[mark]), ..entry };
    let entries = entries.into_iter().map(in_line).collect();
    Some(Script { entries, rest: rest.ink.contains(&true).then_some(rest), flip_bits })
}
