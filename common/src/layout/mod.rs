//! How a large input is cut into parts: tiles of an image, blocks of an array, chunks of a text or of bytes.
//!
//! The cut depends only on the input's shape, or an array's form, and is part of the `.rf` format.

mod slot;

use std::ops::Range;
use std::sync::Arc;

use crate::array::{Blocks, Form};
use crate::code::{CodeError, Codec, Decoded};
use crate::distortion::Measure;
use crate::object::{ImageShape, Object, ObjectError, Shape, Symbol};
pub use slot::Slot;

/// The longest side of a tile, in pixels. Larger tiles have fewer seams, but share out less evenly.
const TILE_SIDE: u32 = 512;
/// Tiles start on multiples of this, so that block transforms meet no slivers inside the image.
const TILE_ALIGNMENT: u32 = 32;
/// Up to this many tiles, the strongest code covers the curve within seconds. With more, few combinations have all
/// their tiles at one slope.
const FEW_TILES: usize = 4;
/// The fewest symbols in a chunk; none has twice as many. Edit distance is quadratic in it.
const CHUNK_LENGTH: u32 = 4096;
/// The symbols before a chunk's end that are looked for in another text, to find the matching cut.
const ANCHOR_LENGTH: usize = 64;
/// How far the matching cut may lie from where the lengths suggest, in symbols.
const ANCHOR_REACH: usize = 1024;

/// A piece's place in x. A text or bytes is a single row.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Region {
    pub columns: Range<usize>,
    pub rows: Range<usize>,
}

#[derive(Clone, Debug)]
pub struct Layout {
    shape: Shape,
    column_cuts: Vec<usize>,
    row_cuts: Vec<usize>,
    /// An array's cut, in place of those.
    blocks: Option<Blocks>,
}

impl Object {
    pub fn layout(&self) -> Layout {
        Layout::of(self.shape(), self.array())
    }
}

impl Layout {
    /// The layout of an input of `shape`. An array is cut by its `form`; without one it is a single block.
    pub fn of(shape: Shape, form: Option<&Arc<Form>>) -> Layout {
        let tile_cuts = |side: u32| even_cuts(side, side.div_ceil(TILE_SIDE), TILE_ALIGNMENT);
        let (column_cuts, row_cuts) = match shape {
            Shape::Image(image) => (tile_cuts(image.width), tile_cuts(image.height)),
            Shape::Array(_) => (vec![0, shape.symbols()], vec![0, 1]),
            Shape::Text { length } | Shape::Bytes { length } => {
                (even_cuts(length, length / CHUNK_LENGTH, 1), vec![0, 1])
            }
        };
        Layout { shape, column_cuts, row_cuts, blocks: form.cloned().map(Blocks::of) }
    }

    pub fn blocks(&self) -> Option<&Blocks> {
        self.blocks.as_ref()
    }

    pub fn pieces(&self) -> usize {
        self.blocks.as_ref().map_or((self.column_cuts.len() - 1) * (self.row_cuts.len() - 1), Blocks::count)
    }

    /// The bounds on the largest error that the search aims at, the most wanted first. Only an array has any.
    pub fn bounds_to_try(&self, slot: Slot) -> Vec<Symbol> {
        self.blocks.as_ref().map_or_else(Vec::new, |blocks| blocks.bounds_to_try(slot))
    }

    pub fn is_split(&self) -> bool {
        self.pieces() > 1
    }

    pub fn is_photograph_of_few_tiles(&self, measure: Measure) -> bool {
        self.shape.image().is_some() && measure == Measure::Euclidean && self.pieces() <= FEW_TILES
    }

    /// The slots that together make up x: its pieces, or the whole if it is small.
    pub fn slots(&self) -> impl ExactSizeIterator<Item = Slot> + use<> {
        let is_split = self.is_split();
        (0..self.pieces() as u32).map(move |index| if is_split { Slot::Piece(index) } else { Slot::Whole })
    }

    /// The slot of the piece at `index` among [`Layout::slots`].
    pub fn slot(&self, index: u32) -> Slot {
        if self.is_split() { Slot::Piece(index) } else { Slot::Whole }
    }

    pub fn has(&self, slot: Slot) -> bool {
        match slot {
            Slot::Whole => true,
            Slot::Piece(index) => self.is_split() && (index as usize) < self.pieces(),
        }
    }

    /// A block of an array is given as a single row of its values.
    pub fn region(&self, slot: Slot) -> Region {
        if let Some(blocks) = &self.blocks {
            return Region { columns: 0..blocks.values_in(slot), rows: 0..1 };
        }
        let across = self.column_cuts.len() - 1;
        let (columns, rows) = match slot {
            Slot::Whole => (0..across, 0..self.row_cuts.len() - 1),
            Slot::Piece(index) => {
                let (column, row) = (index as usize % across, index as usize / across);
                (column..column + 1, row..row + 1)
            }
        };
        Region {
            columns: self.column_cuts[columns.start]..self.column_cuts[columns.end],
            rows: self.row_cuts[rows.start]..self.row_cuts[rows.end],
        }
    }

    pub fn shape_of(&self, slot: Slot) -> Shape {
        let Region { columns, rows } = self.region(slot);
        match self.shape {
            Shape::Image(image) => {
                Shape::Image(ImageShape { width: columns.len() as u32, height: rows.len() as u32, ..image })
            }
            Shape::Array(_) => self.blocks.as_ref().map_or(self.shape, |blocks| blocks.form_of(slot).shape()),
            Shape::Text { .. } | Shape::Bytes { .. } => self.shape.with_length(columns.len()),
        }
    }

    /// The ranges of x's symbols that `slot` covers, in order.
    fn runs(&self, slot: Slot) -> Box<dyn Iterator<Item = Range<usize>>> {
        if let Some(blocks) = &self.blocks {
            return Box::new(blocks.runs(slot));
        }
        let Region { columns, rows } = self.region(slot);
        let (stride, channels) =
            self.shape.image().map_or((0, 1), |image| (image.width as usize, image.channels()));
        Box::new(rows.map(move |row| {
            (row * stride + columns.start) * channels..(row * stride + columns.end) * channels
        }))
    }

    fn object_at(&self, slot: Slot, symbols: Vec<Symbol>) -> Object {
        match &self.blocks {
            Some(blocks) => Object::trusted_array(blocks.form_of(slot), symbols),
            None => Object::trusted(self.shape_of(slot), symbols),
        }
    }

    /// The piece at `slot` of an object that has exactly the layout's shape.
    pub fn crop(&self, object: &Object, slot: Slot) -> Object {
        let mut symbols = Vec::with_capacity(self.shape_of(slot).symbols());
        self.runs(slot).for_each(|run| symbols.extend_from_slice(&object.symbols()[run]));
        self.object_at(slot, symbols)
    }

    /// The piece of x at `slot`, from its packed symbols.
    pub fn unpack(&self, slot: Slot, packed: &[u8]) -> Result<Object, ObjectError> {
        let form = self.blocks.as_ref().map(|blocks| blocks.form_of(slot));
        Object::unpack(self.shape_of(slot), packed)?.with_form(form.as_ref())
    }

    /// The object made of one piece for each of [`Layout::slots`].
    pub fn join(&self, pieces: impl IntoIterator<Item = Object>) -> Object {
        if self.blocks.is_none() && self.shape.image().is_none() {
            return Object::trusted(self.shape, pieces.into_iter().flat_map(Object::into_symbols).collect());
        }
        let mut symbols = vec![0; self.shape.symbols()];
        for (slot, piece) in self.slots().zip(pieces) {
            let mut rest = piece.symbols();
            for run in self.runs(slot) {
                let row;
                (row, rest) = rest.split_at(run.len());
                symbols[run].copy_from_slice(row);
            }
        }
        self.object_at(Slot::Whole, symbols)
    }

    /// Adds the `packed` piece at `slot` to the packed symbols of x. The pieces must come in their order.
    pub fn paste(&self, slot: Slot, packed: &[u8], whole: &mut Vec<u8>) {
        if self.blocks.is_none() && self.shape.image().is_none() {
            return whole.extend_from_slice(packed);
        }
        if whole.is_empty() {
            *whole = vec![0; self.shape.longest_packed()];
        }
        let (width, mut rest) = (whole.len() / self.shape.symbols(), packed);
        for run in self.runs(slot) {
            let Some((row, later)) = rest.split_at_checked(run.len() * width) else { return };
            whole[run.start * width..run.end * width].copy_from_slice(row);
            rest = later;
        }
    }

    /// No sensible description of the piece at `slot` has more bytes.
    pub fn longest_body(&self, slot: Slot) -> usize {
        match self.shape_of(slot) {
            // An outlier's level and a hole's mask may each take more than a packed symbol.
            shape @ Shape::Array(_) => 4 * shape.longest_packed() + 512,
            shape => 2 * shape.longest_packed(),
        }
    }

    /// Decodes a description of the piece at `slot`.
    pub fn decode(&self, codec: &dyn Codec, slot: Slot, body: &[u8]) -> Result<Decoded, CodeError> {
        let Decoded { object, rate } = codec.decode(self.shape_of(slot), body)?;
        let form = self.blocks.as_ref().map(|blocks| blocks.form_of(slot));
        Ok(Decoded { object: object.with_form(form.as_ref())?, rate })
    }

    /// Cuts `y` into pieces that line up with those of `x`, allowing for insertions and deletions.
    pub fn align(&self, x: &Object, y: &Object) -> Vec<Object> {
        if matches!(self.shape, Shape::Image(_) | Shape::Array(_)) {
            return self.slots().map(|slot| self.crop(y, slot)).collect();
        }
        let (x, y) = (x.symbols(), y.symbols());
        let mut start = 0;
        let pieces = self.column_cuts.windows(2).map(|chunk| {
            let expected = start + (y.len() - start) * (chunk[1] - chunk[0]) / (x.len() - chunk[0]).max(1);
            let end = if chunk[1] == x.len() {
                y.len()
            } else {
                matching_cut(&x[chunk[1] - ANCHOR_LENGTH..chunk[1]], y, start, expected)
            };
            let piece = Object::trusted(self.shape, y[start..end].to_vec());
            start = end;
            piece
        });
        pieces.collect()
    }
}

fn even_cuts(length: u32, pieces: u32, alignment: u32) -> Vec<usize> {
    let (units, pieces) = (u64::from(length.div_ceil(alignment)), u64::from(pieces.max(1)));
    (0..=pieces)
        .map(|cut| (units * cut / pieces * u64::from(alignment)).min(length.into()) as usize)
        .collect()
}

/// Where in `y`, from `earliest` on and near `expected`, the closest match of `anchor` ends.
fn matching_cut(anchor: &[Symbol], y: &[Symbol], earliest: usize, expected: usize) -> usize {
    if y[..expected].ends_with(anchor) {
        return expected;
    }
    let window = earliest.max(expected.saturating_sub(ANCHOR_REACH))..y.len().min(expected + ANCHOR_REACH);
    let mut edits: Vec<usize> = (0..=anchor.len()).collect();
    let mut best = (anchor.len() / 2, 0, expected);
    for at in window {
        let mut diagonal = 0;
        for (index, &symbol) in anchor.iter().enumerate() {
            let fewest =
                (diagonal + usize::from(symbol != y[at])).min(edits[index] + 1).min(edits[index + 1] + 1);
            diagonal = std::mem::replace(&mut edits[index + 1], fewest);
        }
        best = best.min((edits[anchor.len()], expected.abs_diff(at + 1), at + 1));
    }
    best.2
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::distortion::Measure;
    use crate::object::Depth;
    use crate::testing::random_object;

    proptest! {
        #![proptest_config(crate::testing::cases(16))]
        #[test]
        fn tiles_join_to_the_image(width in 1u32..1100, height in 1u32..600, colour: bool) {
            let x = random_object(Shape::Image(ImageShape { width, height, colour, depth: Depth::Eight }), 1);
            let layout = x.layout();
            let tiles = layout.align(&x, &x);
            let fits = |tile: &Object| tile.shape().image().is_some_and(|it| it.width.max(it.height) <= TILE_SIDE);
            prop_assert!(tiles.iter().all(fits));
            let mut packed = Vec::new();
            layout.slots().zip(&tiles).for_each(|(slot, tile)| layout.paste(slot, &tile.pack(), &mut packed));
            prop_assert!(packed == x.pack());
            prop_assert_eq!(layout.join(tiles), x);
        }
    }

    #[test]
    fn chunks_follow_a_text_that_drifts() {
        let x = random_object(Shape::Bytes { length: 20_000 }, 2);
        let y = Object::trusted(x.shape(), [&x.symbols()[..100], &x.symbols()[400..]].concat());
        assert_eq!(x.layout().pieces(), 4);
        assert_eq!(Measure::Edit.between(&x, &y).unwrap().0, 300);
    }
}
