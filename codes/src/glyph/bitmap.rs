//! Ink on paper.

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Bitmap {
    pub width: usize,
    pub height: usize,
    /// In rows from the top.
    pub ink: Vec<bool>,
}

/// A place on the page. A frame may begin off it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Corner {
    pub left: i32,
    pub top: i32,
}

impl Bitmap {
    pub fn blank(width: usize, height: usize) -> Bitmap {
        Bitmap { width, height, ink: vec![false; width * height] }
    }

    pub fn row(&self, row: usize) -> &[bool] {
        &self.ink[row * self.width..][..self.width]
    }

    pub fn transposed(&self) -> Bitmap {
        let mut other = Bitmap::blank(self.height, self.width);
        for (at, _) in self.ink.iter().enumerate().filter(|(_, ink)| **ink) {
            other.ink[at % self.width * self.height + at / self.width] = true;
        }
        other
    }

    /// Adds the ink of `other`, but for what falls off the edges.
    pub fn stamp(&mut self, other: &Bitmap, corner: Corner) {
        let within =
            |start: i32, own: usize, others: usize| (-start).max(0)..(own as i32 - start).min(others as i32);
        let columns = within(corner.left, self.width, other.width);
        for row in within(corner.top, self.height, other.height).filter(|_| !columns.is_empty()) {
            let first = (corner.top + row) as usize * self.width + (corner.left + columns.start) as usize;
            let source = &other.row(row as usize)[columns.start as usize..columns.end as usize];
            self.ink[first..].iter_mut().zip(source).for_each(|(own, ink)| *own |= ink);
        }
    }

    /// The number of pixels in which two bitmaps of one size differ.
    pub fn difference(&self, other: &Bitmap) -> usize {
        self.ink.iter().zip(&other.ink).filter(|(own, other)| own != other).count()
    }
}
