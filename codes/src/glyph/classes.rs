//! Sorts marks into classes of look-alikes, by k-means with a threshold in place of k.

use super::bitmap::Corner;
use super::marks::Mark;
use super::silhouette::{LONGEST_SIDE, MOST_SHIFT, Silhouette};

/// More rounds move hardly any mark.
const ROUNDS: usize = 3;
/// Look-alikes differ in width and in height by at most this many pixels, and one more for each so many.
const SIZE_TOLERANCE: usize = 2;
const PIXELS_A_MORE: usize = 12;
/// A mark is tried against at most this many classes of about its size, the largest classes first.
const MOST_TRIED: usize = 400;
/// A class is shifted by a pixel each way if it is within this factor of the best before that.
const WORTH_SHIFTING: u32 = 2;

pub(super) struct Member {
    /// Its place among the marks.
    pub mark: usize,
    /// Of its corner from the prototype's.
    pub shift: Corner,
}

pub(super) struct Class {
    /// The ink that most members have.
    pub prototype: Silhouette,
    /// In reading order.
    pub members: Vec<Member>,
}

impl Class {
    fn vote(&mut self, marks: &[Mark]) {
        let (width, height) =
            (LONGEST_SIDE.min(self.prototype.width + 2), LONGEST_SIDE.min(self.prototype.height() + 2));
        let mut votes = vec![0; width * height];
        // The prototype may grow by a pixel on each side.
        for Member { mark, shift } in &self.members {
            for (across, down) in marks[*mark].shape.pixels() {
                let (across, down) =
                    ((across as i32 + shift.left + 1) as usize, (down as i32 + shift.top + 1) as usize);
                if across < width && down < height {
                    votes[down * width + across] += 1;
                }
            }
        }
        let word = |votes: &[usize]| {
            votes.iter().rev().fold(0u128, |word, &own| word << 1 | u128::from(2 * own > self.members.len()))
        };
        let rows: Vec<u128> = votes.chunks_exact(width).map(word).collect();
        let Some((top, bottom)) =
            rows.iter().position(|&row| row != 0).zip(rows.iter().rposition(|&row| row != 0))
        else {
            return;
        };
        let left = rows.iter().map(|row| row.trailing_zeros()).min().unwrap_or(0);
        self.prototype = Silhouette::new(rows[top..=bottom].iter().map(|row| row >> left).collect());
        for Member { shift, .. } in &mut self.members {
            *shift = Corner { left: shift.left + 1 - left as i32, top: shift.top + 1 - top as i32 };
        }
    }
}

/// The class that `shape` is most like, within `limit`, and its shift.
fn nearest(shape: &Silhouette, classes: &[Class], mut limit: u32) -> Option<(usize, Corner)> {
    let is_near = |own: usize, other: usize| own.abs_diff(other) <= SIZE_TOLERANCE + own / PIXELS_A_MORE;
    let is_alike =
        |other: &Silhouette| is_near(shape.width, other.width) && is_near(shape.height(), other.height());
    let mut best = None;
    for (index, Class { prototype, .. }) in
        classes.iter().enumerate().filter(|(_, it)| is_alike(&it.prototype)).take(MOST_TRIED)
    {
        let centred = shape.centred_on(prototype);
        if shape.ink.abs_diff(prototype.ink) > limit
            || shape.unlikeness(prototype, centred, WORTH_SHIFTING * limit) > WORTH_SHIFTING * limit
        {
            continue;
        }
        for (across, down) in [(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)] {
            let shift = Corner { left: centred.left + across, top: centred.top + down };
            debug_assert!(shift.left.abs() <= MOST_SHIFT);
            match shape.unlikeness(prototype, shift, limit) {
                0 => return Some((index, shift)),
                own if own <= limit => (best, limit) = (Some((index, shift)), own - 1),
                _ => {}
            }
        }
    }
    best
}

/// A member differs from its prototype by at most `tolerance` times its outline. None if it `is_interrupted`.
pub(super) fn classify(
    marks: &[Mark],
    tolerance: f32,
    is_interrupted: &dyn Fn() -> bool,
) -> Option<Vec<Class>> {
    let mut classes: Vec<Class> = Vec::new();
    for _ in 0..ROUNDS {
        // A lone mark would only find itself again.
        classes.retain(|class| class.members.len() > 1);
        classes.sort_by_key(|class| std::cmp::Reverse(class.members.len()));
        classes.iter_mut().for_each(|class| class.members.clear());
        for (mark, Mark { shape, .. }) in marks.iter().enumerate() {
            match nearest(shape, &classes, (tolerance * shape.outline as f32) as u32) {
                Some((class, shift)) => classes[class].members.push(Member { mark, shift }),
                None => classes.push(Class {
                    prototype: shape.clone(),
                    members: vec![Member { mark, shift: Corner::default() }],
                }),
            }
        }
        classes.retain(|class| !class.members.is_empty());
        classes.iter_mut().filter(|class| class.members.len() > 2).for_each(|class| class.vote(marks));
        if is_interrupted() {
            return None;
        }
    }
    Some(classes)
}
