//! The `.rf` file: a model with the little that a decoder needs beside its description.
//!
//! `docs/formats.md` gives the layout. The header and checksum take at most 30 bytes, or 60 for an array. Where there are
//! several parts, each one's code and length count in its rate.

use std::sync::Arc;

use rayon::prelude::*;

use crate::array::{ArrayError, Form};
use crate::code::{CodeError, CodeInfo, Description, SideUse};
use crate::code_list::{ChoiceError, CodeList, Prepared};
use crate::layout::{Layout, Slot};
use crate::object::{Depth, ImageShape, Object, ObjectError, Shape, Side};
use crate::units::Rate;

const MAGIC: &[u8] = b"RF";
const FORMAT_VERSION: u8 = 1;

const KIND_MASK: u8 = 0b111;
const TEXT: u8 = 0;
const BYTES: u8 = 1;
const IMAGE_DEPTHS: [(u8, Depth); 3] = [(2, Depth::Bilevel), (3, Depth::Eight), (4, Depth::Sixteen)];
const ARRAY: u8 = 5;
const COLOUR: u8 = 1 << 3;
const NEEDS_SIDE: u8 = 1 << 4;
const SPLIT: u8 = 1 << 5;
const UNUSED_FLAGS: u8 = 0b11 << 6;
const SIDE_HASH_BYTES: usize = 4;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ContainerError {
    #[error("it is not an .rf file")]
    NotRf,
    #[error("it has format version {0}, which this ratefront does not know; upgrade it")]
    UnknownFormat(u8),
    #[error("it is damaged: {0}")]
    Damaged(&'static str),
    #[error("its shape is impossible: {0}")]
    Shape(#[from] ObjectError),
    #[error(transparent)]
    Array(#[from] ArrayError),
    #[error("it uses code number {tag}, version {version}, which this ratefront does not know; upgrade it")]
    UnknownCode { tag: u8, version: u8 },
    #[error("it was made with side information; give the same with --side")]
    MissingSide,
    #[error("the side information is not the one that it was made with")]
    WrongSide,
    #[error(transparent)]
    Choice(#[from] ChoiceError),
    #[error(transparent)]
    Code(#[from] CodeError),
}

/// The file for one whole part, or for one part in each piece of `x`.
pub(crate) fn write(x: &Object, side: &Side, parts: &[(&CodeInfo, &[u8])]) -> Vec<u8> {
    let needs_side = !side.is_empty() && parts.iter().any(|(code, _)| code.side_use == SideUse::Conditions);
    let is_split = parts.len() > 1;
    let (kind, sizes) = match x.shape() {
        Shape::Array(_) => (ARRAY, Vec::new()),
        Shape::Text { length } => (TEXT, vec![length]),
        Shape::Bytes { length } => (BYTES, vec![length]),
        Shape::Image(image) => {
            let kind =
                IMAGE_DEPTHS.iter().find(|(_, depth)| *depth == image.depth).map_or(0, |(kind, _)| *kind);
            (kind | (u8::from(image.colour) * COLOUR), vec![image.width, image.height])
        }
    };
    let mut file = MAGIC.to_vec();
    file.extend([FORMAT_VERSION, kind | (u8::from(needs_side) * NEEDS_SIDE) | (u8::from(is_split) * SPLIT)]);
    sizes.into_iter().for_each(|size| write_number(&mut file, size));
    file.extend(x.array().into_iter().flat_map(|form| form.header()));
    if needs_side {
        file.extend(&side.hash()[..SIDE_HASH_BYTES]);
    }
    for (code, body) in parts {
        write_frame(&mut file, code, is_split.then_some(body.len()));
        file.extend(*body);
    }
    file.extend(crc32fast::hash(&file).to_le_bytes());
    file
}

/// What one of several parts adds to the file: its body in whole bytes, its code and its length. Zeros
/// that the encoder left off the body's end still count, so that the rate stays that of a prefix code.
pub(crate) fn piece_rate(code: &CodeInfo, description: &Description) -> Rate {
    let mut frame = Vec::new();
    write_frame(&mut frame, code, Some(description.body.len()));
    Rate::from_bytes(frame.len()) + description.rate.max(Rate::from_bytes(description.body.len()))
}

fn write_frame(file: &mut Vec<u8>, code: &CodeInfo, body_length: Option<usize>) {
    file.extend([code.tag, code.version]);
    if code.tag == CodeInfo::NAMED {
        write_number(file, code.name.len() as u32);
        file.extend(code.name.bytes());
    }
    if let Some(length) = body_length {
        write_number(file, length as u32);
    }
}

fn write_number(file: &mut Vec<u8>, number: u32) {
    crate::varint::write(file, number.into());
}

/// An `.rf` file whose checksum and framing hold.
pub struct Container<'a> {
    shape: Shape,
    layout: Layout,
    side_hash: Option<&'a [u8]>,
    parts: Vec<Framed<'a>>,
}

struct Framed<'a> {
    slot: Slot,
    code: CodeInfo,
    body: &'a [u8],
}

impl<'a> Container<'a> {
    pub fn parse(file: &'a [u8], list: &CodeList) -> Result<Container<'a>, ContainerError> {
        let mut reader = Reader(file.strip_prefix(MAGIC).ok_or(ContainerError::NotRf)?);
        let [version, flags] = [reader.byte()?, reader.byte()?];
        let (content, checksum) = file.split_last_chunk().ok_or(CUT_SHORT)?;
        if crc32fast::hash(content) != u32::from_le_bytes(*checksum) {
            return Err(ContainerError::Damaged("its checksum does not match"));
        }
        if version != FORMAT_VERSION || flags & UNUSED_FLAGS != 0 {
            return Err(ContainerError::UnknownFormat(version));
        }
        reader.0 = reader.0.strip_suffix(checksum).ok_or(CUT_SHORT)?;
        let form =
            (flags & KIND_MASK == ARRAY).then(|| Form::read(&mut reader.0).map(Arc::new)).transpose()?;
        let shape = form.as_ref().map_or_else(|| reader.shape(flags), |form| Ok(form.shape()))?;
        shape.check_limits()?;
        let layout = Layout::of(shape, form.as_ref());
        let side_hash = (flags & NEEDS_SIDE != 0).then(|| reader.take(SIDE_HASH_BYTES)).transpose()?;
        let slots: Vec<Slot> = if flags & SPLIT != 0 { layout.slots().collect() } else { vec![Slot::Whole] };
        let parts = slots.into_iter().map(|slot| reader.part(slot, list)).collect::<Result<_, _>>()?;
        if !reader.0.is_empty() {
            return Err(ContainerError::Damaged("it goes on after its last part"));
        }
        Ok(Container { shape, layout, side_hash, parts })
    }

    /// The shape of the input that the model stands for.
    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// The form of the input, if that is an array.
    pub fn array(&self) -> Option<&Arc<Form>> {
        self.layout.blocks().map(|blocks| blocks.form())
    }

    pub fn needs_side(&self) -> bool {
        self.side_hash.is_some()
    }

    /// Each part's slot, code and body.
    pub fn parts(&self) -> impl Iterator<Item = (Slot, &CodeInfo, &'a [u8])> {
        self.parts.iter().map(|part| (part.slot, &part.code, part.body))
    }

    /// Checks that the model needs no side information, or needs `side`.
    pub fn check_side(&self, side: &Side) -> Result<(), ContainerError> {
        match self.side_hash {
            Some(_) if side.is_empty() => Err(ContainerError::MissingSide),
            Some(hash) if !side.hash().starts_with(hash) => Err(ContainerError::WrongSide),
            _ => Ok(()),
        }
    }

    /// Side information that the model does not need is ignored.
    pub fn decode(&self, side: &Arc<Side>, list: &CodeList) -> Result<Object, ContainerError> {
        self.check_side(side)?;
        let side = if self.needs_side() { side.clone() } else { Arc::new(Side::none()) };
        let layout = &self.layout;
        let mut codes: Vec<Prepared> = Vec::new();
        for Framed { slot, code, .. } in &self.parts {
            if (*slot != Slot::Whole) != (code.splits && layout.is_split()) {
                return Err(ContainerError::Damaged("its parts do not suit their code"));
            }
            codes.push(list.prepare(&**list.find(&code.name, Some(code.version))?, self.shape, &side)?);
        }
        let pieces = self.parts.par_iter().zip(codes).map(|(part, code)| {
            layout.decode(&*code.codec, part.slot, part.body).map(|decoded| decoded.object)
        });
        let mut pieces = pieces.collect::<Result<Vec<_>, _>>()?;
        Ok(if pieces.len() == 1 { pieces.remove(0) } else { layout.join(pieces) })
    }
}

const CUT_SHORT: ContainerError = ContainerError::Damaged("it is cut short");

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn take(&mut self, length: usize) -> Result<&'a [u8], ContainerError> {
        self.0.split_off(..length).ok_or(CUT_SHORT)
    }

    fn byte(&mut self) -> Result<u8, ContainerError> {
        Ok(self.take(1)?[0])
    }

    fn number(&mut self) -> Result<u32, ContainerError> {
        let number = crate::varint::read(&mut self.0).ok_or(CUT_SHORT)?;
        number.try_into().map_err(|_| ContainerError::Damaged("a number in it is too large"))
    }

    fn shape(&mut self, flags: u8) -> Result<Shape, ContainerError> {
        Ok(match flags & KIND_MASK {
            TEXT => Shape::Text { length: self.number()? },
            BYTES => Shape::Bytes { length: self.number()? },
            kind => {
                let known = IMAGE_DEPTHS.into_iter().find(|(known, _)| *known == kind);
                let (_, depth) = known.ok_or(ContainerError::Damaged("its kind of object is unknown"))?;
                Shape::Image(ImageShape {
                    width: self.number()?,
                    height: self.number()?,
                    colour: flags & COLOUR != 0,
                    depth,
                })
            }
        })
    }

    fn part(&mut self, slot: Slot, list: &CodeList) -> Result<Framed<'a>, ContainerError> {
        let (tag, version) = (self.byte()?, self.byte()?);
        let code = if tag == CodeInfo::NAMED {
            let length = self.number()? as usize;
            list.find(&String::from_utf8_lossy(self.take(length)?), Some(version))?.info()
        } else {
            let known = list.infos().find(|code| (code.tag, code.version) == (tag, version));
            known.ok_or(ContainerError::UnknownCode { tag, version })?
        };
        let length = if slot == Slot::Whole { self.0.len() } else { self.number()? as usize };
        Ok(Framed { slot, code, body: self.take(length)? })
    }
}
