//! Prices each reading of a doubtful place, with the text before it and a few words after it. The text is the trunk
//! of a tree of tokens, and the readings branch off it.

use std::ops::Range;
use std::time::Instant;

use ratefront_denoise::Question;
use ratefront_formats::Cause;
use rayon::prelude::*;
use tokenizers::Tokenizer;

use super::Scorer;
use super::files::Files;
use super::gpt2::{Config, Gpt2, Memory, Node};

/// The trunk's tokens in one window, and those before it that are read for context. Attention costs more in longer ones.
const WINDOW_TOKENS: usize = 288;
const CONTEXT_TOKENS: usize = 40;
/// The trunk's tokens that are read at once, with their branches.
const BATCH_TOKENS: usize = 48;
/// The words after a reading that judge it too. Each costs about as much time as the reading.
const FOLLOWING_WORDS: usize = 2;
/// A branch is cut off after this many tokens, and its words after this many bytes.
const LONGEST_BRANCH: usize = 96;
const LONGEST_WORD: usize = 24;

pub(super) struct Reader {
    tokenizer: Tokenizer,
    model: Gpt2,
}

/// A question as tokens.
struct Fork {
    /// The place in the trunk of the last token that all readings share.
    root: usize,
    branches: Vec<Vec<u32>>,
}

/// The end of the word after `place`.
fn next_word_end(text: &str, place: usize) -> usize {
    let mut symbols = text[place..].char_indices().skip_while(|(_, symbol)| symbol.is_whitespace());
    symbols
        .find(|(at, symbol)| symbol.is_whitespace() || *at > LONGEST_WORD)
        .map_or(text.len(), |(at, _)| place + at)
}

/// Adds a branch to `nodes` at `root`, sharing the nodes that are there. Gives each token with the node before it.
fn graft(nodes: &mut Vec<Node>, root: usize, branch: &[u32]) -> Vec<(usize, u32)> {
    let mut path = vec![root];
    // Nothing is asked about what follows the last token.
    for &token in &branch[..branch.len().saturating_sub(1)] {
        let node = Node { token, parent: path.last().copied() };
        path.push(nodes.iter().position(|known| *known == node).unwrap_or_else(|| {
            nodes.push(node);
            nodes.len() - 1
        }));
    }
    path.into_iter().zip(branch.iter().copied()).collect()
}

impl Reader {
    pub fn open(files: &Files) -> Result<Reader, Cause> {
        let config = Config::read(&files.config)?;
        if config.n_positions < CONTEXT_TOKENS + WINDOW_TOKENS + LONGEST_BRANCH {
            return Err(format!("it reads only {} tokens at once", config.n_positions).into());
        }
        let mut tokenizer = Tokenizer::from_file(&files.tokenizer)?;
        tokenizer.with_padding(None).with_truncation(None)?;
        Ok(Reader { tokenizer, model: Gpt2::load(config, &files.weights)? })
    }

    /// `span` is in bytes, and `ends` has where each token of the trunk ends.
    fn fork(
        &self,
        text: &str,
        ends: &[usize],
        span: Range<usize>,
        readings: &[String],
    ) -> Result<Fork, Cause> {
        // A word's token begins with the space before it.
        let word_start = text[..span.start].rfind(' ').filter(|space| span.start - space <= LONGEST_WORD);
        let root = ends.partition_point(|&end| end <= word_start.unwrap_or(span.start)).saturating_sub(1);
        let end = (0..FOLLOWING_WORDS).fold(span.end, |end, _| next_word_end(text, end));
        let (before, after) = (text.get(ends[root]..span.start).unwrap_or_default(), &text[span.end..end]);
        let branch = |reading: &String| {
            let tokens = self.tokenizer.encode_fast(format!("{before}{reading}{after}"), false)?;
            Ok(tokens.get_ids().iter().copied().take(LONGEST_BRANCH).collect())
        };
        Ok(Fork { root, branches: readings.iter().map(branch).collect::<Result<_, Cause>>()? })
    }

    /// Answers forks that lie in one window.
    fn window(
        &self,
        trunk: &[u32],
        forks: &[Fork],
        deadline: Option<Instant>,
    ) -> Result<Vec<Vec<f32>>, Cause> {
        let (mut memory, mut answers) = (Memory::default(), Vec::new());
        let mut start = forks[0].root.saturating_sub(CONTEXT_TOKENS);
        for batch in forks.chunk_by(|one, other| one.root / BATCH_TOKENS == other.root / BATCH_TOKENS) {
            if deadline.is_some_and(|deadline| Instant::now() > deadline) {
                break;
            }
            let line = &trunk[start..=batch[batch.len() - 1].root];
            let mut nodes: Vec<Node> =
                (0..line.len()).map(|at| Node { token: line[at], parent: at.checked_sub(1) }).collect();
            let mut followers = Vec::new();
            for fork in batch {
                followers.extend(
                    fork.branches.iter().flat_map(|branch| graft(&mut nodes, fork.root - start, branch)),
                );
            }
            let states = self.model.read(&mut memory, &nodes, line.len())?;
            let mut bits = self.model.bits(&states, &followers)?.into_iter();
            for fork in batch {
                answers.push(
                    fork.branches.iter().map(|branch| bits.by_ref().take(branch.len()).sum()).collect(),
                );
            }
            start += line.len();
        }
        answers.resize(forks.len(), Vec::new());
        Ok(answers)
    }
}

impl Scorer for Reader {
    fn answer(
        &self,
        text: &str,
        questions: &[Question],
        deadline: Option<Instant>,
    ) -> Result<Vec<Vec<f32>>, Cause> {
        // The model has read paragraphs, not lines. The break in front gives the first word a token to follow.
        let text = format!("\n{}", text.replace(['\n', '\r', '\t'], " "));
        let starts: Vec<usize> = text.char_indices().map(|(at, _)| at).skip(1).chain([text.len()]).collect();
        let trunk = self.tokenizer.encode(&*text, false)?;
        let ends: Vec<usize> = trunk.get_offsets().iter().map(|&(_, end)| end).collect();
        if ends.is_empty() {
            return Err("its tokenizer makes no tokens of the text".into());
        }
        let fork =
            |it: &Question| self.fork(&text, &ends, starts[it.span.start]..starts[it.span.end], &it.readings);
        let mut forks: Vec<(usize, Fork)> =
            questions.iter().map(fork).collect::<Result<Vec<_>, _>>()?.into_iter().enumerate().collect();
        forks.sort_by_key(|(_, fork)| fork.root);
        let (places, forks): (Vec<usize>, Vec<Fork>) = forks.into_iter().unzip();
        let windows: Vec<&[Fork]> =
            forks.chunk_by(|one, other| one.root / WINDOW_TOKENS == other.root / WINDOW_TOKENS).collect();
        let (mut answers, mut places) = (vec![Vec::new(); questions.len()], places.into_iter());
        // A few at a time, so that what time allows is the text's beginning.
        for windows in windows.chunks(rayon::current_num_threads()) {
            let found: Result<Vec<_>, Cause> =
                windows.par_iter().map(|forks| self.window(trunk.get_ids(), forks, deadline)).collect();
            found?
                .into_iter()
                .flatten()
                .zip(places.by_ref())
                .for_each(|(answer, place)| answers[place] = answer);
        }
        Ok(answers)
    }
}
