//! What `train/` learns from: each network's inputs, followed by what then happened, in rows of numbers.

use ratefront_numerics::vector::Lanes;

#[derive(Clone, Debug, Default)]
pub struct Rows {
    pub width: usize,
    pub numbers: Vec<f32>,
}

impl Rows {
    pub(super) fn push(&mut self, inputs: &[&[Lanes]], outcome: &[f32]) {
        let before = self.numbers.len();
        self.numbers.extend(inputs.iter().copied().flatten().flat_map(|lanes| lanes.0));
        self.numbers.extend(outcome);
        self.width = self.numbers.len() - before;
    }
}

#[derive(Clone, Debug, Default)]
pub struct Lessons {
    pub splits: Rows,
    pub modes: Rows,
    pub transforms: Rows,
    pub coefficients: Rows,
    pub samples: Rows,
    /// For each plane, a row for each input of its restoring network, and then one for its error.
    pub planes: Vec<Rows>,
}
