//! The pixels that make a context.

pub(crate) const MAX_ORDER: usize = 12;
/// Across and down from a pixel, the nearest first.
pub(crate) const NEIGHBOURS: [(isize, isize); MAX_ORDER] = [
    (-1, 0),
    (0, -1),
    (-1, -1),
    (1, -1),
    (-2, 0),
    (0, -2),
    (-2, -1),
    (2, -1),
    (-1, -2),
    (1, -2),
    (-2, -2),
    (2, -2),
];
