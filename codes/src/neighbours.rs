//! The earlier pixels from which a pixel is predicted.

/// Across and down from a pixel, the nearest first.
pub(crate) const NEIGHBOURS: [(isize, isize); 15] = [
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
    (-3, 0),
    (0, -3),
    (3, -1),
];
