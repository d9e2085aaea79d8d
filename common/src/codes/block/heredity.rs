//! What a child inherits: its parents' trees and modes. At each node its search tries only what a parent chose there,
//! so with two parents it is a crossover by fusion, which takes each region from whichever is cheaper. As a mutation,
//! a leaf may merge with its siblings.

use rustc_hash::FxHashMap;

use super::frame::Frame;
use super::intra::Mode;
use super::transform::{Block, SMALLEST};
use super::tree::Split;
use crate::units::Work;

/// One plane's decisions.
pub(super) struct Outline {
    most_halvings: usize,
    /// Each before its parts.
    nodes: Vec<(Block, Split)>,
    /// The mode over each smallest square, in rows of `columns`.
    modes: Vec<Mode>,
    columns: usize,
}

impl Outline {
    pub fn new(frame: &Frame, most_halvings: usize, nodes: Vec<(Block, Split)>) -> Outline {
        Outline { most_halvings, nodes, modes: frame.modes(), columns: frame.samples.width / SMALLEST }
    }
}

/// All that a description hands down.
pub(super) struct Legacy {
    pub outlines: Vec<Outline>,
    /// That of reading it from the description.
    pub work: Work,
}

/// What the parents made of a block.
#[derive(Clone, Copy, Default)]
pub(super) struct Precedent {
    /// By [`Split`].
    splits: [bool; 4],
    /// Whether one of the splits gave only leaves, which might merge.
    pub is_shallow: bool,
}

impl Precedent {
    pub fn has(self, split: Split) -> bool {
        self.splits[split as usize]
    }
}

/// One plane of each parent.
pub(super) struct Inheritance<'a> {
    outlines: Vec<&'a Outline>,
    precedents: FxHashMap<Block, Precedent>,
}

impl<'a> Inheritance<'a> {
    pub fn new(outlines: Vec<&'a Outline>) -> Inheritance<'a> {
        let mut precedents = FxHashMap::<Block, Precedent>::default();
        for Outline { nodes, .. } in &outlines {
            for (at, &(block, split)) in nodes.iter().enumerate() {
                let precedent = precedents.entry(block).or_default();
                precedent.splits[split as usize] = true;
                let mut next = nodes[at + 1..].iter().take(if split == Split::Quarters { 4 } else { 2 });
                precedent.is_shallow |= split != Split::None && next.all(|(_, split)| *split == Split::None);
            }
        }
        Inheritance { outlines, precedents }
    }

    pub fn most_halvings(&self) -> usize {
        self.outlines.iter().map(|outline| outline.most_halvings).max().unwrap_or(0)
    }

    /// None for a block that no parent's tree has.
    pub fn precedent(&self, block: Block) -> Option<Precedent> {
        self.precedents.get(&block).copied()
    }

    /// The parents' modes in the middle of `block`.
    pub fn modes(&self, block: Block) -> impl Iterator<Item = Mode> + use<'_, 'a> {
        let (column, row) = (block.left + block.width / 2, block.top + block.height / 2);
        self.outlines
            .iter()
            .map(move |outline| outline.modes[row / SMALLEST * outline.columns + column / SMALLEST])
    }
}
