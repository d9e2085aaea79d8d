//! The encoder's search for the tree of least squared error + λ·bits: depth first, with branch and bound.

use super::frame::Snapshot;
use super::heredity::Inheritance;
use super::leaf::Choice;
use super::leaf_search::LeafSearch;
use super::plane_coder::PlaneCoder;
use super::tree::{Node, Split};

// Pruning. Loosening any of these buys hundredths of a dB with time.

/// A block that costs less than this many bits as a leaf is not split.
const CHEAP_BITS: f32 = 12.0;
/// A block is not halved if its best tree so far has more nodes than this,
const DEEP_TREE_NODES: usize = 4;
/// plus this many for each halving that the effort allows.
const DEEP_TREE_NODES_A_HALVING: usize = 6;

/// The choices at each node, a node before its parts, and what they cost.
pub(super) struct Tree {
    pub cost: f32,
    pub choices: Vec<Choice>,
}

/// Which splits are tried beside the parents'.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mutation {
    /// Leaves may merge with their siblings.
    Merges,
    /// Any tree is tried.
    Free,
}

pub(super) struct Search<'a> {
    pub leaves: LeafSearch<'a>,
    pub inheritance: Inheritance<'a>,
    pub mutation: Mutation,
}

impl Search<'_> {
    /// Whether `split` is worth trying at `node`, where the `best` tree so far is known.
    fn is_worth_trying(&self, node: Node, split: Split, best: &Tree, most_halvings: usize) -> bool {
        let parent_splits = self.inheritance.parent_splits(node.block);
        let is_open = match (self.mutation, parent_splits) {
            (_, Some(parent_splits)) if parent_splits.has(split) => return true,
            (Mutation::Free, _) => true,
            (Mutation::Merges, None) => split == Split::None,
            (Mutation::Merges, Some(parent_splits)) => split == Split::None && parent_splits.is_shallow,
        };
        // Halving seldom pays where nothing was left to code, or where even the quarters split again.
        let is_hopeless = match (split, &best.choices[..]) {
            (Split::Height | Split::Width, [leaf]) => leaf.transform.is_none() && node.halvings > 0,
            (Split::Height | Split::Width, choices) => {
                choices.len() > DEEP_TREE_NODES + DEEP_TREE_NODES_A_HALVING * most_halvings
            }
            _ => false,
        };
        is_open && !is_hopeless && best.cost >= self.leaves.lambda * CHEAP_BITS
    }

    /// The best tree at a root. A root that no parent has a tree for is searched freely.
    pub fn root(&mut self, plane: &mut PlaneCoder, root: Node) -> Tree {
        let usual = self.mutation;
        if self.inheritance.parent_splits(root.block).is_none() {
            self.mutation = Mutation::Free;
        }
        let tree = self.tree(plane, root, f32::INFINITY);
        self.mutation = usual;
        tree
    }

    /// The best tree at `node`, which it leaves in the frame. Once the cost is sure to pass `bound`, any tree will do.
    fn tree(&mut self, plane: &mut PlaneCoder, node: Node, bound: f32) -> Tree {
        let mut best = Tree { cost: f32::INFINITY, choices: Vec::new() };
        let (mut snapshot, mut holds_best) = (Snapshot::default(), false);
        let (most_halvings, odds) =
            (plane.scene.most_halvings, plane.models.syntax.split_odds(&plane.scene, node));
        let splits = node.splits(&plane.scene.frame, most_halvings);
        // A parent may have come to this block by a way that allowed other splits.
        let fallback = (splits.clone().all(|split| !self.is_worth_trying(node, split, &best, most_halvings)))
            .then(|| splits.clone().next())
            .flatten();
        for split in splits {
            if Some(split) != fallback && !self.is_worth_trying(node, split, &best, most_halvings) {
                continue;
            }
            if holds_best {
                plane.scene.frame.save(node.block, &mut snapshot);
            }
            plane.scene.frame.erase(node.block);
            let naming = self.leaves.lambda * odds.bits(split as usize);
            // The first tree must be whole.
            let limit = if best.choices.is_empty() { None } else { Some(best.cost.min(bound)) };
            let tree = match split {
                Split::None => {
                    let (cost, leaf) =
                        self.leaves.leaf(plane, node.block, self.inheritance.modes(node.block));
                    Tree { cost: naming + cost, choices: vec![leaf] }
                }
                _ => self.branch(plane, (node, split), naming, limit),
            };
            holds_best = tree.cost < best.cost || best.choices.is_empty();
            if holds_best {
                best = tree;
            }
        }
        if !holds_best {
            plane.scene.frame.restore(node.block, &snapshot);
        }
        best
    }

    /// Splits a node, and finds each part's tree. It gives up, at an infinite cost, once it is past the `limit`.
    fn branch(
        &mut self,
        plane: &mut PlaneCoder,
        (node, split): (Node, Split),
        naming: f32,
        limit: Option<f32>,
    ) -> Tree {
        let mut tree = Tree { cost: naming, choices: vec![Choice { split, ..Choice::default() }] };
        for part in node.parts(&plane.scene.frame, split) {
            if limit.is_some_and(|limit| tree.cost >= limit) {
                return Tree { cost: f32::INFINITY, ..tree };
            }
            let subtree = self.tree(plane, part, limit.unwrap_or(f32::INFINITY) - tree.cost);
            tree.cost += subtree.cost;
            tree.choices.extend(subtree.choices);
        }
        tree
    }
}
