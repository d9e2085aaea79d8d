//! GPT-2 (Radford et al., 2019), run on a tree of tokens so that readings share what comes before them.

use std::path::Path;

use candle_core::{DType, Device, Module, Result, Tensor};
use candle_nn::{LayerNorm, VarBuilder};
use ratefront_formats::Cause;
use serde_json::{Value, json};

/// The names that `transformers` has for GELU as GPT-2 approximates it, by tanh.
const ACTIVATIONS: [&str; 4] = ["gelu_new", "gelu_pytorch_tanh", "gelu_fast", "gelu_accurate"];

#[derive(serde::Deserialize)]
pub(super) struct Config {
    n_embd: usize,
    n_head: usize,
    n_layer: usize,
    pub n_positions: usize,
    vocab_size: usize,
    layer_norm_epsilon: f64,
}

/// A token, and the one before it in the same batch. With none, it follows all that is remembered.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Node {
    pub token: u32,
    pub parent: Option<usize>,
}

/// Each layer's keys and values for the tokens that have been read.
#[derive(Default)]
pub(super) struct Memory {
    layers: Vec<[Tensor; 2]>,
    length: usize,
}

struct Affine {
    weight: Tensor,
    bias: Tensor,
}

struct Layer {
    attention_norm: LayerNorm,
    attention_in: Affine,
    attention_out: Affine,
    feed_norm: LayerNorm,
    feed_in: Affine,
    feed_out: Affine,
}

pub(super) struct Gpt2 {
    pub config: Config,
    tokens: Tensor,
    positions: Tensor,
    layers: Vec<Layer>,
    last_norm: LayerNorm,
}

/// Refuses the options of `transformers` under which a model of this type computes something else.
fn check_variant(config: &Value) -> std::result::Result<(), String> {
    let usual = [
        ("activation_function", ACTIVATIONS.map(Value::from).to_vec()),
        ("scale_attn_weights", vec![json!(true)]),
        ("scale_attn_by_inverse_layer_idx", vec![json!(false)]),
        ("tie_word_embeddings", vec![json!(true)]),
        ("n_inner", vec![Value::Null, json!(config["n_embd"].as_u64().map(|width| width.saturating_mul(4)))]),
    ];
    for (option, values) in usual {
        if let Some(value) = config.get(option).filter(|value| !values.contains(value)) {
            return Err(format!("its {option} is {value}, and only GPT-2's own {} is supported", values[0]));
        }
    }
    Ok(())
}

impl Config {
    pub fn read(path: &Path) -> std::result::Result<Config, Cause> {
        let config: Value = serde_json::from_slice(&std::fs::read(path)?)?;
        if config["model_type"] != "gpt2" {
            return Err(
                format!("its type is {}, and only \"gpt2\" is supported", config["model_type"]).into()
            );
        }
        check_variant(&config)?;
        let config: Config = serde_json::from_value(config)?;
        if config.n_embd == 0 || !config.n_embd.is_multiple_of(config.n_head) {
            return Err("its width is no multiple of its number of heads".into());
        }
        Ok(config)
    }
}

impl Affine {
    fn load(weights: VarBuilder, inputs: usize, outputs: usize) -> Result<Affine> {
        Ok(Affine { weight: weights.get((inputs, outputs), "weight")?, bias: weights.get(outputs, "bias")? })
    }

    fn apply(&self, input: &Tensor) -> Result<Tensor> {
        input.matmul(&self.weight)?.broadcast_add(&self.bias)
    }
}

/// For each node, 0 at the remembered tokens and at its own ancestors, and minus infinity elsewhere.
fn attention_mask(nodes: &[Node], remembered: usize) -> Result<Tensor> {
    let mut mask = vec![f32::NEG_INFINITY; nodes.len() * (remembered + nodes.len())];
    for (index, row) in mask.chunks_exact_mut(remembered + nodes.len()).enumerate() {
        row[..remembered].fill(0.0);
        std::iter::successors(Some(index), |&at| nodes[at].parent).for_each(|at| row[remembered + at] = 0.0);
    }
    Tensor::from_vec(mask, (nodes.len(), remembered + nodes.len()), &Device::Cpu)
}

impl Gpt2 {
    pub fn load(config: Config, file: &Path) -> Result<Gpt2> {
        let all = VarBuilder::from_tensors(
            candle_core::safetensors::load(file, &Device::Cpu)?,
            DType::F32,
            &Device::Cpu,
        );
        let weights = if all.contains_tensor("wte.weight") { all.clone() } else { all.pp("transformer") };
        let width = config.n_embd;
        let tokens = weights.get((config.vocab_size, width), "wte.weight")?;
        if all.contains_tensor("lm_head.weight") {
            let gap = (all.get(tokens.shape(), "lm_head.weight")? - &tokens)?.abs()?.max_all()?;
            if gap.to_scalar::<f32>()? != 0.0 {
                let refusal =
                    "its lm_head is not its tokens' embedding, and only such a tied head is supported";
                return Err(candle_core::Error::Msg(refusal.into()));
            }
        }
        let norm = |weights| candle_nn::layer_norm(width, config.layer_norm_epsilon, weights);
        let layer = |index| {
            let own = weights.pp("h").pp(index);
            Ok(Layer {
                attention_norm: norm(own.pp("ln_1"))?,
                attention_in: Affine::load(own.pp("attn.c_attn"), width, 3 * width)?,
                attention_out: Affine::load(own.pp("attn.c_proj"), width, width)?,
                feed_norm: norm(own.pp("ln_2"))?,
                feed_in: Affine::load(own.pp("mlp.c_fc"), width, 4 * width)?,
                feed_out: Affine::load(own.pp("mlp.c_proj"), 4 * width, width)?,
            })
        };
        Ok(Gpt2 {
            tokens,
            positions: weights.get((config.n_positions, width), "wpe.weight")?,
            layers: (0..config.n_layer).map(layer).collect::<Result<_>>()?,
            last_norm: norm(weights.pp("ln_f"))?,
            config,
        })
    }

    /// Gives each node's last hidden state. The first `trunk` nodes must form a line, and are remembered.
    pub fn read(&self, memory: &mut Memory, nodes: &[Node], trunk: usize) -> Result<Tensor> {
        let mut depths: Vec<u32> = Vec::new();
        nodes.iter().for_each(|node| {
            depths.push(node.parent.map_or(memory.length as u32, |parent| depths[parent] + 1))
        });
        let rows = |table: &Tensor, rows: Vec<u32>| table.index_select(&Tensor::new(rows, &Device::Cpu)?, 0);
        let tokens = nodes.iter().map(|node| node.token).collect();
        let mut state = (rows(&self.tokens, tokens)? + rows(&self.positions, depths)?)?;
        let mask = attention_mask(nodes, memory.length)?;
        let (heads, head_width) = (self.config.n_head, self.config.n_embd / self.config.n_head);
        let mut past = std::mem::take(&mut memory.layers).into_iter();
        memory.length += trunk;
        for layer in &self.layers {
            let projected = layer.attention_in.apply(&layer.attention_norm.forward(&state)?)?.reshape((
                nodes.len(),
                3,
                heads,
                head_width,
            ))?;
            let part = |index| projected.get_on_dim(1, index)?.transpose(0, 1)?.contiguous();
            let [keys, values] = match past.next() {
                Some([keys, values]) => {
                    [Tensor::cat(&[keys, part(1)?], 1)?, Tensor::cat(&[values, part(2)?], 1)?]
                }
                None => [part(1)?, part(2)?],
            };
            let scores = (part(0)? / (head_width as f64).sqrt())?.matmul(&keys.t()?)?.broadcast_add(&mask)?;
            let mixed = candle_nn::ops::softmax_last_dim(&scores)?
                .matmul(&values)?
                .transpose(0, 1)?
                .flatten_from(1)?;
            state = (state + layer.attention_out.apply(&mixed)?)?;
            let inner = layer.feed_in.apply(&layer.feed_norm.forward(&state)?)?.gelu()?;
            state = (state + layer.feed_out.apply(&inner)?)?;
            let kept = |all: Tensor| all.narrow(1, 0, memory.length)?.contiguous();
            memory.layers.push([kept(keys)?, kept(values)?]);
        }
        self.last_norm.forward(&state)
    }

    /// The bits of each token after its node, of those that [`Gpt2::read`] gave `states` for.
    pub fn bits(&self, states: &Tensor, followers: &[(usize, u32)]) -> Result<Vec<f32>> {
        let mut asked: Vec<u32> = followers.iter().map(|&(node, _)| node as u32).collect();
        asked.sort_unstable();
        asked.dedup();
        let logits =
            states.index_select(&Tensor::new(&asked[..], &Device::Cpu)?, 0)?.matmul(&self.tokens.t()?)?;
        let chances = candle_nn::ops::softmax_last_dim(&logits)?;
        let bits = |&(node, token): &(usize, u32)| {
            let chance: f32 = chances
                .get(asked.partition_point(|&other| other < node as u32))?
                .get(token as usize)?
                .to_scalar()?;
            Ok(-chance.max(f32::MIN_POSITIVE).log2())
        };
        followers.iter().map(bits).collect()
    }
}
