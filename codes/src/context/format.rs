//! The description: a palette, a model, and each pixel's colour given those of its nearest earlier
//! neighbours.

use rustc_hash::FxHashMap;

use super::prior::{self, MAX_ORDER, PIXEL_WEIGHT, STRENGTHS};
use crate::neighbours::NEIGHBOURS;
use crate::orientation::Orientation;
use ratefront_common::code::Description;
use ratefront_common::coder::{Coder, Encoder};
use ratefront_common::object::{ImageShape, Object, Shape, Symbol};

pub(crate) const MAX_COLOURS: usize = 256;
/// The pixels around a picture, on every side, that its contexts reach.
pub(crate) const MARGIN: usize = 2;
/// The most weights that a model may have, which limits its order when there are many colours.
const MAX_WEIGHTS: usize = 1 << 16;

/// Red, green and blue, or grey and two zeros.
pub type Colour = [Symbol; 3];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Model {
    /// How many neighbours make a context.
    pub order: usize,
    /// An index into the prior's strengths.
    pub strength: usize,
}

impl Model {
    pub fn highest_order(colours: usize) -> usize {
        if colours < 2 { 0 } else { (MAX_WEIGHTS.ilog(colours) as usize - 1).min(MAX_ORDER) }
    }

    /// The prior weight of each colour in each context, and after each context's their sum.
    pub fn weights(self, colours: usize) -> Vec<u32> {
        let mut weights = vec![0; colours.pow(self.order as u32) * (colours + 1)];
        for (context, row) in weights.chunks_exact_mut(colours + 1).enumerate() {
            prior::fill_weights(&mut row[..colours], context, self.order, self.strength);
            row[colours] = row.iter().sum();
        }
        weights
    }
}

/// An image as indices into its palette, turned, and with a margin of the palette's first colour.
#[derive(Clone, Debug)]
pub struct Picture {
    pub image: ImageShape,
    pub orientation: Orientation,
    pub palette: Vec<Colour>,
    pub width: usize,
    pub height: usize,
    pub indices: Vec<u8>,
}

pub fn colours_of(object: &Object) -> impl Iterator<Item = Colour> {
    let channels = object.shape().image().map_or(1, ImageShape::channels);
    object
        .symbols()
        .chunks_exact(channels)
        .map(|pixel| [0, 1, 2].map(|channel| pixel.get(channel).copied().unwrap_or(0)))
}

/// The image's colours, the commonest first, and each pixel's index among them. None if there are too many.
pub fn index_colours(object: &Object) -> Option<(Vec<Colour>, Vec<u8>)> {
    let (mut seen, mut counts) = (FxHashMap::<Colour, u8>::default(), Vec::<(Colour, usize)>::new());
    let mut indices = Vec::new();
    for colour in colours_of(object) {
        let index = match counts
            .iter()
            .take(2)
            .position(|(known, _)| *known == colour)
            .or_else(|| seen.get(&colour).map(|&index| index.into()))
        {
            Some(index) => index,
            None => {
                seen.insert(colour, u8::try_from(counts.len()).ok()?);
                counts.push((colour, 0));
                counts.len() - 1
            }
        };
        counts[index].1 += 1;
        indices.push(index as u8);
    }
    counts.sort_by_key(|&(colour, count)| (std::cmp::Reverse(count), colour));
    let mut ranks = [0; MAX_COLOURS];
    counts.iter().enumerate().for_each(|(rank, (colour, _))| ranks[usize::from(seen[colour])] = rank as u8);
    indices.iter_mut().for_each(|index| *index = ranks[usize::from(*index)]);
    Some((counts.into_iter().map(|(colour, _)| colour).collect(), indices))
}

impl Picture {
    /// `upright` has an index for each pixel, or none for a picture of the first colour.
    pub fn new(image: ImageShape, orientation: Orientation, palette: Vec<Colour>, upright: &[u8]) -> Picture {
        let size = (image.width as usize, image.height as usize);
        let (width, height) = orientation.size(size);
        let indices = vec![0; (width + 2 * MARGIN) * (height + 2 * MARGIN)];
        let mut picture = Picture { image, orientation, palette, width, height, indices };
        if !upright.is_empty() {
            let turned = orientation.turn(upright, size);
            picture
                .rows()
                .zip(turned.chunks_exact(width))
                .for_each(|(row, indices)| picture.indices[row].copy_from_slice(indices));
        }
        picture
    }

    pub fn stride(&self) -> usize {
        self.width + 2 * MARGIN
    }

    /// Where each row lies among the indices.
    pub fn rows(&self) -> impl Iterator<Item = std::ops::Range<usize>> + use<> {
        let (stride, width) = (self.stride(), self.width);
        (MARGIN..MARGIN + self.height).map(move |row| row * stride + MARGIN..row * stride + MARGIN + width)
    }

    /// How far before a pixel each of its neighbours lies.
    pub fn distances(&self) -> [usize; MAX_ORDER] {
        let distance = |(across, down): (isize, isize)| -(down * self.stride() as isize + across) as usize;
        std::array::from_fn(|nth| distance(NEIGHBOURS[nth]))
    }

    /// Values that lie as the indices do, one for each pixel of the upright image.
    pub fn upright<T: Copy>(&self, values: &[T]) -> Vec<T> {
        let mut turned = Vec::with_capacity(self.image.pixels());
        self.rows().for_each(|row| turned.extend_from_slice(&values[row]));
        self.orientation.turn_back(&turned, (self.image.width as usize, self.image.height as usize))
    }

    pub fn object(&self) -> Object {
        let indices = self.upright(&self.indices).into_iter().map(usize::from);
        let symbols = match self.image.colour {
            true => indices.flat_map(|index| self.palette[index]).collect(),
            false => indices.map(|index| self.palette[index][0]).collect(),
        };
        Object::trusted(Shape::Image(self.image), symbols)
    }

    /// Each pixel's context, of `order` neighbours.
    pub fn contexts(&self, order: usize) -> Vec<u16> {
        let (mut contexts, colours) = (vec![0u16; self.indices.len()], self.palette.len() as u16);
        for row in self.rows() {
            for distance in self.distances()[..order].iter().rev() {
                for (context, &digit) in
                    contexts[row.clone()].iter_mut().zip(&self.indices[row.start - distance..])
                {
                    *context = *context * colours + u16::from(digit);
                }
            }
        }
        contexts
    }

    pub fn describe(&mut self, model: Model) -> Description {
        let mut encoder = Encoder::default();
        let model = self.code_header(&mut encoder, model);
        self.code_pixels(&mut encoder, model);
        encoder.finish()
    }

    pub fn decode(coder: &mut impl Coder, image: ImageShape) -> (Picture, Model) {
        let mut header = Picture {
            image,
            orientation: Orientation::default(),
            palette: Vec::new(),
            width: 0,
            height: 0,
            indices: Vec::new(),
        };
        let model = header.code_header(coder, Model::default());
        let mut picture = Picture::new(image, header.orientation, header.palette, &[]);
        picture.code_pixels(coder, model);
        (picture, model)
    }

    pub fn code_header(&mut self, coder: &mut impl Coder, model: Model) -> Model {
        let (values, channels) = (self.image.depth.peak() + 1, self.image.channels());
        let others = self.palette.len().saturating_sub(1) as u32;
        let others = if values == 2 { coder.uniform(2, others) } else { coder.gamma(others) };
        self.palette.resize((others as usize + 1).min(MAX_COLOURS), Colour::default());
        for index in 0..self.palette.len() {
            if values == 2 && index == 1 {
                self.palette[1] = [1 - self.palette[0][0], 0, 0];
            } else {
                self.palette[index][..channels]
                    .iter_mut()
                    .for_each(|sample| *sample = coder.uniform(values, *sample));
            }
        }
        if others == 0 {
            return Model::default();
        }
        self.orientation = self.orientation.code(coder);
        Model {
            order: coder.uniform(Model::highest_order(self.palette.len()) as u32 + 1, model.order as u32)
                as usize,
            strength: coder.uniform(STRENGTHS.len() as u32, model.strength as u32) as usize,
        }
    }

    fn code_pixels(&mut self, coder: &mut impl Coder, model: Model) {
        let colours = self.palette.len();
        if colours == 1 {
            return;
        }
        let (mut weights, distances) = (model.weights(colours), self.distances());
        let places: Vec<usize> = (0..model.order as u32).map(|digit| colours.pow(digit)).collect();
        let mut from_above = vec![0u16; self.width];
        for row in self.rows() {
            // The rows above are known, so their share of each context is found for the whole row at once.
            from_above.fill(0);
            for ((_, &distance), &place) in
                NEIGHBOURS.iter().zip(&distances).zip(&places).filter(|(((_, down), _), _)| *down < 0)
            {
                from_above
                    .iter_mut()
                    .zip(&self.indices[row.start - distance..])
                    .for_each(|(sum, &digit)| *sum += place as u16 * u16::from(digit));
            }
            let [last_place, second_place] =
                [0, 4].map(|neighbour| places.get(neighbour).copied().unwrap_or(0));
            let (mut last, mut second) = (0, 0);
            for (index, &above) in self.indices[row].iter_mut().zip(&from_above) {
                let context = usize::from(above) + last * last_place + second * second_place;
                let weights = &mut weights[context * (colours + 1)..][..colours + 1];
                let symbol = match *weights {
                    [zeros, ones, _] => coder.weighted_bit([zeros, ones], *index == 1).into(),
                    _ => coder.symbol(weights, weights[colours], usize::from(*index)),
                };
                weights[symbol] += PIXEL_WEIGHT;
                weights[colours] += PIXEL_WEIGHT;
                (*index, last, second) = (symbol as u8, symbol, last);
            }
        }
    }
}
