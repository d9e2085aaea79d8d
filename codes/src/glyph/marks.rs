//! A page's marks, which are its connected pieces of ink, in the order in which a reader would meet them.

use std::ops::Range;

use super::bitmap::{Bitmap, Corner};
use super::silhouette::{LONGEST_SIDE, Silhouette};

/// Past this many marks, the smallest go with the rest. Part of the format.
pub(super) const MOST_MARKS: usize = 30_000;
/// In typical heights of a mark: how far from its line a mark's middle may be, and from the last mark its left edge.
const LINE_TOLERANCE: f32 = 0.75;
const WIDEST_GAP: f32 = 5.0;
/// The weight of a new mark in its line's height on the page.
const LINE_FOLLOWING: f32 = 0.25;

pub(super) struct Mark {
    pub corner: Corner,
    pub shape: Silhouette,
    /// Lines are numbered in reading order.
    pub line: usize,
}

pub(super) struct Page {
    pub marks: Vec<Mark>,
    /// All ink that is too large for a mark, such as rules and pictures.
    pub rest: Bitmap,
}

struct Run {
    row: usize,
    columns: Range<usize>,
    /// An earlier run of the same mark, or itself.
    parent: usize,
}

fn root(runs: &mut [Run], mut at: usize) -> usize {
    while runs[at].parent != at {
        runs[at].parent = runs[runs[at].parent].parent;
        at = runs[at].parent;
    }
    at
}

/// The runs of ink, each with the first run of its mark for a parent. Runs that touch at a corner are connected.
fn connected_runs(page: &Bitmap) -> Vec<Run> {
    let (mut runs, mut above) = (Vec::<Run>::new(), 0..0);
    for row in 0..page.height {
        let (first, mut start) = (runs.len(), 0);
        for stretch in page.row(row).chunk_by(|one, other| one == other) {
            let (own, columns) = (runs.len(), start..start + stretch.len());
            start = columns.end;
            if !stretch[0] {
                continue;
            }
            above.start +=
                runs[above.clone()].iter().take_while(|run| run.columns.end < columns.start).count();
            let touching =
                runs[above.clone()].iter().take_while(|run| run.columns.start <= columns.end).count();
            runs.push(Run { row, columns, parent: own });
            for other in above.start..above.start + touching {
                let (one, other) = (root(&mut runs, own), root(&mut runs, other));
                runs[one.max(other)].parent = one.min(other);
            }
        }
        above = first..runs.len();
    }
    (0..runs.len()).for_each(|at| runs[at].parent = root(&mut runs, at));
    runs
}

fn as_mark(runs: &[Run]) -> Option<Mark> {
    let (top, left) = (runs[0].row, runs.iter().map(|run| run.columns.start).min()?);
    let (height, width) =
        (runs[runs.len() - 1].row + 1 - top, runs.iter().map(|run| run.columns.end).max()? - left);
    (height.max(width) <= LONGEST_SIDE).then(|| {
        let mut rows = vec![0; height];
        runs.iter().for_each(|run| {
            rows[run.row - top] |= ((1 << run.columns.len()) - 1) << (run.columns.start - left)
        });
        Mark { corner: Corner { left: left as i32, top: top as i32 }, shape: Silhouette::new(rows), line: 0 }
    })
}

impl Page {
    pub fn of(page: &Bitmap) -> Page {
        let mut runs = connected_runs(page);
        runs.sort_by_key(|run| run.parent);
        let mut pieces: Vec<&[Run]> = runs.chunk_by(|one, other| one.parent == other.parent).collect();
        pieces.sort_by_key(|runs| std::cmp::Reverse(runs.len()));
        let (mut marks, mut rest) = (Vec::new(), Bitmap::blank(page.width, page.height));
        for runs in pieces {
            match (marks.len() < MOST_MARKS).then(|| as_mark(runs)).flatten() {
                Some(mark) => marks.push(mark),
                None => runs
                    .iter()
                    .for_each(|run| rest.ink[run.row * page.width..][run.columns.clone()].fill(true)),
            }
        }
        Page { marks: in_reading_order(marks), rest }
    }

    /// About the bits that it takes to go from each mark to the next. Lines that run down the page take more.
    pub fn disorder(&self) -> u64 {
        let jump = |pair: &[Mark]| {
            let across = pair[1].corner.left.abs_diff(pair[0].corner.left + pair[0].shape.width as i32);
            let bottom = |mark: &Mark| mark.corner.top + mark.shape.height() as i32;
            u64::from((across + 1).ilog2() + (bottom(&pair[1]).abs_diff(bottom(&pair[0])) + 1).ilog2())
        };
        self.marks.windows(2).map(jump).sum()
    }
}

struct Line {
    middle: f32,
    right: i32,
    marks: Vec<Mark>,
}

/// Sweeps the page from the left, and gives each mark to the line that passes nearest.
fn in_reading_order(mut marks: Vec<Mark>) -> Vec<Mark> {
    let mut heights: Vec<usize> = marks.iter().map(|mark| mark.shape.height()).collect();
    heights.sort_unstable();
    let typical = heights.get(heights.len() * 3 / 4).copied().unwrap_or(0).max(8) as f32;
    marks.sort_by_key(|mark| (mark.corner.left, mark.corner.top));
    let (mut open, mut closed) = (Vec::<Line>::new(), Vec::new());
    for mark in marks {
        closed.extend(
            open.extract_if(.., |line| (mark.corner.left - line.right) as f32 > WIDEST_GAP * typical),
        );
        let height = mark.shape.height() as f32;
        let (middle, right) =
            (mark.corner.top as f32 + height / 2.0, mark.corner.left + mark.shape.width as i32);
        let distance = |line: &Line| (line.middle - middle).abs();
        let near = open.iter_mut().filter(|line| distance(line) <= LINE_TOLERANCE * typical);
        match near.min_by(|one, other| distance(one).total_cmp(&distance(other))) {
            Some(line) => {
                // Dots and commas say little of where the line runs.
                line.middle += LINE_FOLLOWING * (height / typical).min(1.0).powi(2) * (middle - line.middle);
                line.right = line.right.max(right);
                line.marks.push(mark);
            }
            None => open.push(Line { middle, right, marks: vec![mark] }),
        }
    }
    closed.extend(open);
    closed.sort_by_key(|line| (line.marks[0].corner.top, line.marks[0].corner.left));
    let numbered = |(line, Line { marks, .. })| marks.into_iter().map(move |mark| Mark { line, ..mark });
    closed.into_iter().enumerate().flat_map(numbered).collect()
}
