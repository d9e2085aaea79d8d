//! A graph whose paths are texts near x, and what can be read from it: the best path, and the best for each
//! number of edits.

use ratefront_common::distortion::script::Edit;
use ratefront_common::object::Symbol;

/// In bits, for each kind of edit in order.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Costs(pub [f32; 4]);

impl Costs {
    pub fn of(self, edit: Edit) -> f32 {
        self.0.get(edit as usize).copied().unwrap_or(0.0)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Edge {
    pub from: u32,
    pub to: u32,
    /// What its symbol costs under the model.
    pub bits: f32,
    pub edit: Edit,
    pub symbol: Symbol,
    /// Its place in x.
    pub at: u32,
}

impl Edge {
    pub fn writes(&self) -> bool {
        !matches!(self.edit, Edit::Drop | Edit::End)
    }

    pub fn is_edit(&self) -> bool {
        !matches!(self.edit, Edit::Copy | Edit::End)
    }

    fn cost(&self, costs: Costs) -> f64 {
        f64::from(self.bits + costs.of(self.edit))
    }
}

pub(crate) fn text_of(path: &[Edge]) -> Vec<Symbol> {
    path.iter().filter(|edge| edge.writes()).map(|edge| edge.symbol).collect()
}

/// Paths run from the first node to the last. Every edge comes after all those into its source.
pub(crate) struct Lattice {
    pub edges: Vec<Edge>,
    pub nodes: u32,
}

/// For each node, the fewest bits with which each number of edits reaches it, from some first number on.
pub(crate) struct ByEdits<'a> {
    lattice: &'a Lattice,
    /// The first number of edits, and for it and each further one the bits and the last edge.
    reach: Vec<(usize, Vec<(f32, u32)>)>,
}

impl Lattice {
    /// Drops what leads to none of `ends`, and numbers the nodes anew, `ends` among them.
    pub fn keep_leading_to(&mut self, ends: Vec<&mut u32>) {
        let mut is_alive = vec![false; self.nodes as usize];
        ends.iter().for_each(|end| is_alive[**end as usize] = true);
        self.edges.iter().rev().for_each(|edge| is_alive[edge.from as usize] |= is_alive[edge.to as usize]);
        self.edges.retain(|edge| is_alive[edge.to as usize]);
        self.nodes = 0;
        let renumber = |&is_alive: &bool| {
            self.nodes += u32::from(is_alive);
            self.nodes.saturating_sub(1)
        };
        let numbers: Vec<u32> = is_alive.iter().map(renumber).collect();
        let all = self.edges.iter_mut().flat_map(|edge| [&mut edge.from, &mut edge.to]);
        all.chain(ends).for_each(|node| *node = numbers[*node as usize]);
    }

    /// For each node, the least cost of reaching it and the last edge on the way.
    fn forward(&self, costs: Costs) -> Vec<(f64, usize)> {
        let mut reach = vec![(f64::INFINITY, 0); self.nodes as usize];
        reach[0].0 = 0.0;
        for (index, edge) in self.edges.iter().enumerate() {
            let cost = reach[edge.from as usize].0 + edge.cost(costs);
            if cost < reach[edge.to as usize].0 {
                reach[edge.to as usize] = (cost, index);
            }
        }
        reach
    }

    pub fn best_path(&self, costs: Costs) -> Vec<Edge> {
        let reach = self.forward(costs);
        let into = |node: u32| (node > 0).then(|| self.edges[reach[node as usize].1]);
        let mut path: Vec<Edge> =
            std::iter::successors(into(self.nodes - 1), |edge| into(edge.from)).collect();
        path.reverse();
        path
    }

    /// Keeps the edges of the paths within `slack` bits of the best.
    pub fn narrow(&mut self, costs: Costs, slack: f64) {
        let reach = self.forward(costs);
        let mut onward = vec![f64::INFINITY; reach.len()];
        onward[reach.len() - 1] = 0.0;
        for edge in self.edges.iter().rev() {
            onward[edge.from as usize] =
                onward[edge.from as usize].min(edge.cost(costs) + onward[edge.to as usize]);
        }
        self.edges.retain(|edge| {
            reach[edge.from as usize].0 + edge.cost(costs) + onward[edge.to as usize] <= onward[0] + slack
        });
    }

    /// Follows, at each node, the numbers of edits within `spread` of that of its best path.
    pub fn by_edits(&self, costs: Costs, spread: usize) -> ByEdits<'_> {
        let best = self.forward(costs);
        let mut best_edits = vec![0; best.len()];
        for (_, edge) in
            self.edges.iter().enumerate().filter(|(index, edge)| best[edge.to as usize].1 == *index)
        {
            best_edits[edge.to as usize] = best_edits[edge.from as usize] + usize::from(edge.is_edit());
        }
        let mut reach: Vec<_> =
            best_edits.iter().map(|edits: &usize| (edits.saturating_sub(spread), Vec::new())).collect();
        reach[0].1.push((0.0, 0));
        for (index, edge) in self.edges.iter().enumerate() {
            let (earlier, later) = reach.split_at_mut(edge.to as usize);
            let ((source_first, source), (first, target)) = (&earlier[edge.from as usize], &mut later[0]);
            target.resize(2 * spread + 1, (f32::INFINITY, 0));
            let arriving = source_first + usize::from(edge.is_edit());
            for (target, source) in target
                .iter_mut()
                .skip(arriving.saturating_sub(*first))
                .zip(source.iter().skip(first.saturating_sub(arriving)))
            {
                if source.0 + edge.bits < target.0 {
                    *target = (source.0 + edge.bits, index as u32);
                }
            }
        }
        ByEdits { lattice: self, reach }
    }
}

impl ByEdits<'_> {
    /// Each number of edits that a path has, with the fewest bits for it.
    pub fn ends(&self) -> Vec<(usize, f32)> {
        let (first, last) = &self.reach[self.reach.len() - 1];
        (*first..)
            .zip(last)
            .filter(|(_, (bits, _))| bits.is_finite())
            .map(|(edits, (bits, _))| (edits, *bits))
            .collect()
    }

    /// `edits` must be one of [`ByEdits::ends`].
    pub fn path(&self, mut edits: usize) -> Vec<Edge> {
        let (mut node, mut path) = (self.reach.len() - 1, Vec::new());
        while node > 0 {
            let (first, reach) = &self.reach[node];
            let edge = self.lattice.edges[reach[edits - first].1 as usize];
            (node, edits) = (edge.from as usize, edits - usize::from(edge.is_edit()));
            path.push(edge);
        }
        path.reverse();
        path
    }
}
