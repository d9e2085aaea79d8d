//! What a child inherits: its parents' trees and modes. At each node its search tries only what a parent chose there,
//! so with two parents it is a crossover by fusion, which takes each region from whichever is cheaper. As a mutation,
//! a leaf may merge with its siblings.

use rustc_hash::FxHashMap;

use super::frame::Frame;
use super::intra::Mode;
use super::transform::{Block, SMALLEST};
use super::tree::Split;
use ratefront_common::units::Work;

/// One plane's decisions.
pub(super) struct PlaneTree {
    most_halvings: usize,
    /// In pre-order.
    nodes: Vec<(Block, Split)>,
    /// The mode over each smallest square, in rows of `columns`.
    modes: Vec<Mode>,
    columns: usize,
}

impl PlaneTree {
    pub fn new(frame: &Frame, most_halvings: usize, nodes: Vec<(Block, Split)>) -> PlaneTree {
        PlaneTree { most_halvings, nodes, modes: frame.modes(), columns: frame.samples.width / SMALLEST }
    }
}

/// A description's partition trees and modes, which a child's search reuses.
pub(super) struct Decisions {
    pub trees: Vec<PlaneTree>,
    /// The work of decoding them from the description.
    pub work: Work,
}

/// The splits that the parents chose for a block.
#[derive(Clone, Copy, Default)]
pub(super) struct ParentSplits {
    /// By [`Split`].
    splits: [bool; 4],
    /// Whether one of the splits gave only leaves, which might merge.
    pub is_shallow: bool,
}

impl ParentSplits {
    pub fn has(self, split: Split) -> bool {
        self.splits[split as usize]
    }
}

/// One plane of each parent.
pub(super) struct Inheritance<'a> {
    trees: Vec<&'a PlaneTree>,
    precedents: FxHashMap<Block, ParentSplits>,
}

impl<'a> Inheritance<'a> {
    pub fn new(trees: Vec<&'a PlaneTree>) -> Inheritance<'a> {
        let mut precedents = FxHashMap::<Block, ParentSplits>::default();
        for PlaneTree { nodes, .. } in &trees {
            for (at, &(block, split)) in nodes.iter().enumerate() {
                let parent_splits = precedents.entry(block).or_default();
                parent_splits.splits[split as usize] = true;
                let mut next = nodes[at + 1..].iter().take(if split == Split::Quarters { 4 } else { 2 });
                parent_splits.is_shallow |=
                    split != Split::None && next.all(|(_, split)| *split == Split::None);
            }
        }
        Inheritance { trees, precedents }
    }

    pub fn most_halvings(&self) -> usize {
        self.trees.iter().map(|outline| outline.most_halvings).max().unwrap_or(0)
    }

    /// None for a block that no parent's tree has.
    pub fn parent_splits(&self, block: Block) -> Option<ParentSplits> {
        self.precedents.get(&block).copied()
    }

    /// The parents' modes in the middle of `block`.
    pub fn modes(&self, block: Block) -> impl Iterator<Item = Mode> + use<'_, 'a> {
        let (column, row) = (block.left + block.width / 2, block.top + block.height / 2);
        self.trees
            .iter()
            .map(move |outline| outline.modes[row / SMALLEST * outline.columns + column / SMALLEST])
    }
}
