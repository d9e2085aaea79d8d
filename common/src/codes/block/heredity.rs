//! The search near an inherited tree. Its leaves are chosen anew, and each may merge with its siblings or split once
//! more, so a lineage follows its slope with no full search.

use super::frame::Snapshot;
use super::intra::Mode;
use super::plane_coder::{Choice, PlaneCoder};
use super::search::{Search, Tree};
use super::syntax::{Node, Split};

/// One plane's trees.
#[derive(Clone)]
pub(super) struct Outline {
    pub most_halvings: usize,
    /// A node before its parts.
    pub nodes: Vec<(Split, Mode)>,
}

pub(super) struct Inheritance {
    nodes: std::vec::IntoIter<(Split, Mode)>,
    /// Whether leaves may split.
    grows: bool,
}

impl Inheritance {
    pub fn new(outline: Outline, grows: bool) -> Inheritance {
        Inheritance { nodes: outline.nodes.into_iter(), grows }
    }

    /// The best tree at `node` that is near the inherited one. It is left in the frame.
    pub fn tree(&mut self, search: &mut Search, plane: &mut PlaneCoder, node: Node) -> Tree {
        let (split, mode) = self.nodes.next().unwrap_or_default();
        if split == Split::None {
            let mut best = leaf(search, plane, node, mode);
            let Choice { mode, transform, .. } = best.choices[0];
            if self.grows && transform.is_some() && !search.is_cheap(&best) {
                for split in node.splits(&plane.frame, plane.most_halvings).skip(1) {
                    challenge(&mut best, plane, node, |plane, bound| {
                        branch(search, plane, (node, split), bound, |search, plane, part| {
                            leaf(search, plane, part, mode)
                        })
                    });
                }
            }
            return best;
        }
        let mut best = branch(search, plane, (node, split), f32::INFINITY, |search, plane, part| {
            self.tree(search, plane, part)
        });
        let may_merge = node.splits(&plane.frame, plane.most_halvings).next() == Some(Split::None);
        if may_merge && best.choices[1..].iter().all(|choice| choice.split == Split::None) {
            let mode = best.choices[1].mode;
            challenge(&mut best, plane, node, |plane, _| leaf(search, plane, node, mode));
        }
        best
    }
}

fn leaf(search: &mut Search, plane: &mut PlaneCoder, node: Node, mode: Mode) -> Tree {
    let mut choice = Choice { mode, ..Choice::default() };
    let cost = search.naming(plane, node, Split::None) + search.leaf(plane, node.block, &mut choice);
    Tree { cost, choices: vec![choice] }
}

/// Splits a node, and gives each part its `subtree`. It gives up once the cost is past `bound`.
fn branch(
    search: &mut Search,
    plane: &mut PlaneCoder,
    (node, split): (Node, Split),
    bound: f32,
    mut subtree: impl FnMut(&mut Search, &mut PlaneCoder, Node) -> Tree,
) -> Tree {
    let mut tree = Tree {
        cost: search.naming(plane, node, split),
        choices: vec![Choice { split, ..Choice::default() }],
    };
    for part in node.parts(&plane.frame, split) {
        if tree.cost > bound {
            break;
        }
        let Tree { cost, choices } = subtree(search, plane, part);
        tree.cost += cost;
        tree.choices.extend(choices);
    }
    tree
}

/// Keeps the cheaper of `best` and its `rival`, which is told the cost to beat, and leaves that in the frame.
fn challenge(
    best: &mut Tree,
    plane: &mut PlaneCoder,
    node: Node,
    rival: impl FnOnce(&mut PlaneCoder, f32) -> Tree,
) {
    let mut snapshot = Snapshot::default();
    plane.frame.save(node.block, &mut snapshot);
    plane.frame.erase(node.block);
    match rival(plane, best.cost) {
        rival if rival.cost < best.cost => *best = rival,
        _ => plane.frame.restore(node.block, &snapshot),
    }
}
