//! Where each mark stands, as a typesetter would guess it: on its line's baseline, at its class's usual distance from
//! the last. Every constant here is part of the format.

use super::bitmap::Corner;
use super::numbers::Number;
use ratefront_common::coder::Coder;

/// How far the baseline moves towards a mark that is off it by at most [`ON_THE_LINE`] pixels.
const FOLLOWING: f32 = 0.35;
const ON_THE_LINE: f32 = 3.0;
/// A gap that is this many pixels wider than expected is a space, and teaches nothing.
const SPACE: f32 = 5.0;
/// A class's guesses move by at least this share of each miss.
const LEAST_LEARNING: f32 = 0.08;
/// Keeps sums of places within their type, whatever a damaged description says.
const FARTHEST: i32 = 1 << 27;

/// What is learnt of a class, in pixels: its frame's bottom below the baseline, and the paper before and after it.
#[derive(Clone, Copy, Default)]
struct Bearings {
    descent: f32,
    before: f32,
    after: f32,
    uses: u32,
}

#[derive(Clone, Copy)]
pub(super) struct Sort {
    /// None for a mark that is like no other.
    pub class: Option<usize>,
    pub width: usize,
    pub height: usize,
    pub starts_line: bool,
}

#[derive(Default)]
pub(super) struct Setting {
    bearings: Vec<Bearings>,
    line_start: Corner,
    baseline: f32,
    right: i32,
    last_class: Option<usize>,
    usual_gap: f32,
    /// For the start of a line, a class that is new, and one that is known.
    across: [Number; 3],
    down: [Number; 3],
}

fn code_near(coder: &mut impl Coder, number: &mut Number, guess: f32, value: i32) -> i32 {
    let guess = (guess.round() as i32).clamp(-FARTHEST, FARTHEST);
    (guess + number.code(coder, value - guess)).clamp(-FARTHEST, FARTHEST)
}

impl Setting {
    pub fn code(&mut self, coder: &mut impl Coder, sort: Sort, corner: Corner) -> Corner {
        self.bearings
            .resize(self.bearings.len().max(sort.class.map_or(0, |class| class + 1)), Bearings::default());
        let of = |class: Option<usize>| class.map(|class| self.bearings[class]).unwrap_or_default();
        let (mut own, last, height) = (of(sort.class), of(self.last_class), sort.height as f32);
        let is_known = own.uses > 0;
        let (context, left, top) = match sort.starts_line {
            true => (0, self.line_start.left as f32, self.line_start.top as f32),
            false => (
                1 + usize::from(is_known),
                self.right as f32 + self.usual_gap + last.after + own.before,
                self.baseline + own.descent - height,
            ),
        };
        let corner = Corner {
            left: code_near(coder, &mut self.across[context], left, corner.left),
            top: code_near(coder, &mut self.down[context], top, corner.top),
        };
        let (gap_miss, height_miss) = (corner.left as f32 - left, corner.top as f32 - top);
        let learning = |uses: u32| (1.0 / (uses + 1) as f32).max(LEAST_LEARNING);
        if sort.starts_line || is_known && height_miss.abs() > ON_THE_LINE && own.uses > 4 {
            self.baseline = corner.top as f32 + height - own.descent;
        } else {
            own.descent += learning(own.uses) * height_miss;
            if is_known && height_miss.abs() <= ON_THE_LINE {
                self.baseline += FOLLOWING * height_miss;
            }
        }
        if sort.starts_line {
            self.line_start = corner;
        } else if gap_miss.abs() < SPACE {
            own.before += learning(own.uses + 2) * gap_miss;
            self.usual_gap += LEAST_LEARNING / 8.0 * gap_miss;
            self.last_class
                .iter()
                .for_each(|&class| self.bearings[class].after += learning(last.uses + 1) * gap_miss);
        }
        if let Some(class) = sort.class {
            self.bearings[class] = Bearings { uses: own.uses + 1, after: self.bearings[class].after, ..own };
        }
        (self.right, self.last_class) = (corner.left + sort.width as i32, sort.class);
        corner
    }
}
