//! Passes over a text's passages. Each pass learns from the last: the channel, the noise's local level, and the
//! input's own words. Those come from the other folds of the passages, so that no error vouches for itself.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::channel::{Channel, Tally};
use super::doubt::{self, Doubt};
use super::evidence::Slips;
use super::fit::{self, Frequencies};
use super::lexicon::{self, Lexicon, words};
use super::plan::{Effort, FOLDS, PASSAGE_LENGTH, Size};
use super::trellis::{Change, Setting, Trellis};
use super::{guard, level, typography};
use crate::{Noisy, Progress};
use ratefront_codes::ngram::model::Model;
use ratefront_codes::ngram::reader::Reader;
use ratefront_common::distortion::Measure;
use ratefront_common::object::{Shape, Symbol};
use ratefront_common::random;

/// A passage ends after the first space past that length, if one comes within this many symbols.
const LONGEST_OVERHANG: usize = 32;
/// The symbols after a passage that judge how it ends.
const LOOKAHEAD: usize = 8;
/// Passages that share a thread, and the predictions that it remembers.
const BATCH: usize = 6;
/// Line breaks are read as spaces if the input has this many times as many as the side text, for its length.
const FOREIGN_LAYOUT_RATIO: usize = 4;
/// A model's bits count in full once it has learnt this many symbols, and less for each halving of them.
const WELL_READ_SYMBOLS: f32 = 400_000.0;
const WEIGHT_LOST_A_HALVING: f32 = 0.06;
const LEAST_MODEL_WEIGHT: f32 = 0.75;

struct Passage {
    span: Range<usize>,
    /// As the last pass repaired it.
    repaired: Vec<Symbol>,
    doubts: Vec<Doubt>,
    is_surveyed: bool,
}

pub(super) struct Repair<'a> {
    noisy: &'a Noisy<'a>,
    /// Primed on the side text.
    model: &'a Model,
    /// The input as the model is to read it.
    text: Vec<Symbol>,
    distinct_symbols: usize,
    lexicon: Lexicon,
    frequencies: Frequencies,
    /// What a change of each symbol costs on top of the channel's bits. Infinity forbids it.
    surcharges: Vec<f32>,
    /// The most that the model may charge for each symbol as it stands.
    ceilings: Vec<f32>,
    passages: Vec<Passage>,
}

/// One pass over some of the passages.
#[derive(Clone, Copy)]
pub(super) struct Pass<'a> {
    /// In order.
    pub passages: &'a [usize],
    pub effort: Effort,
    /// Whether the last pass's errors set the local level. It must have covered the same passages.
    pub follows_level: bool,
    /// The first look only counts slips, and takes any model at its word.
    pub is_first_look: bool,
    /// Scales the chance of every change.
    pub strength: f32,
    pub progress: Progress<'a>,
}

impl<'a> Repair<'a> {
    pub fn new(noisy: &'a Noisy<'a>, model: &'a Model) -> Repair<'a> {
        let (x, side) = (noisy.x.symbols(), noisy.side.symbols());
        let (mut text, mut locks) = (with_layout_of(side, x, model.is_adaptive), guard::locks(x));
        if matches!(noisy.x.shape(), Shape::Text { .. }) {
            for (at, plain) in typography::foreign_characters(x, side) {
                (text[at], locks[at]) = (plain, true);
            }
            typography::lock_their_words(x, &mut locks);
        }
        let passage = |span: Range<usize>| Passage {
            repaired: text[span.clone()].into(),
            span,
            doubts: Vec::new(),
            is_surveyed: false,
        };
        Repair {
            noisy,
            model,
            distinct_symbols: x.iter().collect::<rustc_hash::FxHashSet<_>>().len(),
            lexicon: Lexicon::new(side, &text),
            frequencies: Frequencies::of(side),
            surcharges: locks
                .into_iter()
                .map(|is_locked| if is_locked { f32::INFINITY } else { 0.0 })
                .collect(),
            ceilings: lexicon::ceilings(x),
            passages: cut(&text).map(passage).collect(),
            text,
        }
    }

    pub fn size(&self) -> Size {
        Size {
            passages: self.passages.len(),
            side_symbols: self.noisy.side.symbols().len(),
            alphabet: self.model.alphabet.size().max(self.distinct_symbols),
            needs_own_symbols: self.model.is_adaptive,
        }
    }

    /// The symbols in the first `count` passages.
    pub fn length_of_first(&self, count: usize) -> usize {
        self.passages[..count].last().map_or(0, |passage| passage.span.end)
    }

    /// Prices changes by the words that they lie in, and forbids them where the side text does not fit. Returns
    /// the share of these passages, among those that are new to it, where it does not.
    pub fn survey(&mut self, passages: &[usize]) -> f32 {
        let new: Vec<usize> =
            passages.iter().copied().filter(|&index| !self.passages[index].is_surveyed).collect();
        let fits: Vec<Vec<bool>> = new
            .par_chunks(BATCH)
            .flat_map_iter(|batch| {
                let (mut reader, this) = (Reader::new(self.model), &*self);
                batch.iter().map(move |&index| this.fits(&mut reader, &this.passages[index].span))
            })
            .collect();
        for (&index, fits) in new.iter().zip(&fits) {
            let passage = &mut self.passages[index];
            passage.is_surveyed = true;
            let (text, surcharges) =
                (&self.text[passage.span.clone()], &mut self.surcharges[passage.span.clone()]);
            for word in words(text) {
                let surcharge = self.lexicon.surcharge(&text[word.clone()]);
                surcharges[word].iter_mut().for_each(|bits| *bits += surcharge);
            }
            surcharges
                .iter_mut()
                .zip(fits)
                .filter(|(_, fits)| !**fits)
                .for_each(|(bits, _)| *bits = f32::INFINITY);
        }
        let fits = || fits.iter().flatten();
        fits().filter(|fits| !**fits).count() as f32 / fits().count().max(1) as f32
    }

    fn fits(&self, reader: &mut Reader, span: &Range<usize>) -> Vec<bool> {
        if self.model.is_adaptive {
            return vec![true; span.len()];
        }
        let around = span.start.saturating_sub(fit::REACH)..self.text.len().min(span.end + fit::REACH);
        self.frequencies.fits(reader, &self.text[around.clone()])[span.start - around.start..][..span.len()]
            .into()
    }

    pub fn run(&mut self, pass: Pass, channel: &Channel) {
        let mut surcharges = match pass.follows_level {
            true => level::surcharges(self.doubts(), self.text.len()),
            false => vec![0.0; self.text.len()],
        };
        let relief = libm::log2f(pass.strength);
        surcharges.iter_mut().zip(&self.surcharges).for_each(|(bits, own)| *bits += own - relief);
        let learnt_symbols = self.noisy.side.symbols().len() + pass.effort.own_symbols;
        let setting = Setting {
            text: &self.text,
            surcharges: &surcharges,
            ceilings: &self.ceilings,
            channel,
            model_weight: if pass.is_first_look || self.model.is_adaptive {
                1.0
            } else {
                model_weight(learnt_symbols)
            },
            width: pass.effort.width,
            allows_shifts: self.noisy.measure == Measure::Edit,
        };
        let folds = if pass.effort.own_symbols > 0 { FOLDS } else { 1 };
        let done = Mutex::new(0);
        let count_one = || {
            let mut done = done.lock().unwrap_or_else(PoisonError::into_inner);
            pass.progress.step(*done, pass.passages.len()).finish();
            *done += 1;
        };
        let found: Vec<(usize, Vec<Doubt>)> = (0..folds)
            .into_par_iter()
            .flat_map_iter(|fold| {
                let own: Vec<usize> =
                    pass.passages.iter().copied().filter(|index| index % folds == fold).collect();
                if own.is_empty() {
                    return Vec::new();
                }
                let model = self.model_for(fold, folds, pass.effort.own_symbols);
                let batches = own.par_chunks(BATCH).flat_map_iter(|batch| {
                    let (mut trellis, this) = (Trellis::new(Reader::new(&model), setting), &*self);
                    batch
                        .iter()
                        .map(move |&index| (index, this.doubts_in(index, &mut trellis, pass.effort.paths)))
                });
                batches.inspect(|_| count_one()).collect()
            })
            .collect();
        for (index, doubts) in found {
            let passage = &mut self.passages[index];
            let chosen = doubts
                .iter()
                .filter_map(|doubt| Some((doubt.span.clone(), &doubt.choice()?.reading.text[..])));
            passage.repaired = doubt::replaced(&self.text, passage.span.clone(), chosen);
            passage.doubts = doubts;
        }
    }

    /// The side text's model, which has also learnt at most `own_symbols` of the other folds.
    fn model_for(&self, fold: usize, folds: usize, own_symbols: usize) -> Cow<'a, Model> {
        if own_symbols == 0 && !self.model.is_adaptive {
            return Cow::Borrowed(self.model);
        }
        let others: Vec<&Passage> = self
            .passages
            .iter()
            .enumerate()
            .filter(|(index, _)| index % folds != fold)
            .map(|(_, it)| it)
            .collect();
        let stride = (others.len() * PASSAGE_LENGTH).div_ceil(own_symbols.max(1)).max(1);
        let own = others.into_iter().step_by(stride).flat_map(|passage| &passage.repaired).copied();
        if self.model.is_adaptive {
            let known: Vec<Symbol> = self.noisy.side.symbols().iter().copied().chain(own).collect();
            let mut model = Model::primed(&known, self.noisy.x.shape());
            model.is_adaptive = false;
            return Cow::Owned(model);
        }
        let mut model = self.model.clone();
        own.fold(model.start(), |history, symbol| model.learn(&history, symbol));
        Cow::Owned(model)
    }

    fn doubts_in(&self, index: usize, trellis: &mut Trellis, paths: usize) -> Vec<Doubt> {
        let span = self.passages[index].span.clone();
        let repaired = |index: Option<usize>| {
            index.and_then(|index| self.passages.get(index)).map_or(&[][..], |it| &it.repaired)
        };
        // A text's end is judged as if its beginning came next.
        let after = match self.passages.get(index + 1) {
            Some(next) => next.repaired.clone(),
            None if super::character(self.text[span.end - 1]).is_whitespace() => Vec::new(),
            None => [&[' '.into()], repaired(Some(0))].concat(),
        };
        trellis.search(repaired(index.checked_sub(1)), span.clone(), &after[..after.len().min(LOOKAHEAD)]);
        let mut random = random::seeded(&[index as u64]);
        let paths: Vec<Vec<Change>> = (0..paths).map(|_| trellis.sample(&mut random)).collect();
        doubt::doubts(&self.text, span, &paths, &self.lexicon)
    }

    /// The expectation step: the confusions of these passages, each by the chance of its reading.
    pub fn tally(&self, passages: &[usize]) -> Tally {
        let mut tally = Tally::default();
        for passage in passages.iter().map(|&index| &self.passages[index]) {
            tally.add_text(&passage.repaired);
            for (doubt, reading) in
                passage.doubts.iter().flat_map(|doubt| doubt.readings.iter().map(move |it| (doubt, it)))
            {
                // A word that is changed wherever it stands may be meant, so it counts but once.
                let chance = reading.chance / self.lexicon.repeats(&doubt.as_seen().text) as f32;
                for run in reading.changes.chunk_by(|left, right| left.end() == right.at) {
                    let mut confusions = run.iter().map(|change| change.confusion);
                    let first = confusions.next();
                    match first
                        .and_then(|first| confusions.try_fold(first, |joined, next| joined.followed_by(next)))
                    {
                        Some(joined) => tally.add(joined, chance),
                        None => run.iter().for_each(|change| tally.add(change.confusion, chance)),
                    }
                }
            }
        }
        tally
    }

    pub fn slips(&self, passages: &[usize]) -> Slips {
        // A binary file's own regularities have exceptions that are meant.
        let trusts_wordless = !self.model.is_adaptive || matches!(self.noisy.x.shape(), Shape::Text { .. });
        let mut slips = Slips::default();
        for passage in passages.iter().map(|&index| &self.passages[index]) {
            slips.add(&self.text[passage.span.clone()], &passage.doubts, &self.lexicon, trusts_wordless);
        }
        slips
    }

    fn doubts(&self) -> impl Iterator<Item = &Doubt> {
        self.passages.iter().flat_map(|passage| &passage.doubts)
    }

    /// Those of the first `count` passages.
    pub fn into_doubts(self, count: usize) -> Vec<Doubt> {
        let mut doubts: Vec<Doubt> = self.passages.into_iter().take(count).flat_map(|it| it.doubts).collect();
        // They were read with stand-ins, and must be spelt as the input is.
        for Doubt { span, readings } in &mut doubts {
            for reading in readings {
                reading.text = doubt::changed(self.noisy.x.symbols(), span.clone(), &reading.changes);
            }
        }
        doubts
    }
}

fn cut(text: &[Symbol]) -> impl Iterator<Item = Range<usize>> {
    let mut start = 0;
    std::iter::from_fn(move || {
        let least = text.len().min(start + PASSAGE_LENGTH);
        let space =
            text[least..].iter().take(LONGEST_OVERHANG).position(|&it| super::character(it).is_whitespace());
        let end = space.map_or(least, |offset| least + offset + 1);
        Some(std::mem::replace(&mut start, end)..end).filter(|span| !span.is_empty())
    })
}

/// `x`, with spaces for its line breaks if the side text is not broken into lines as it is.
fn with_layout_of(side: &[Symbol], x: &[Symbol], is_side_small: bool) -> Vec<Symbol> {
    let breaks = |text: &[Symbol]| text.iter().filter(|&&symbol| guard::is_layout(symbol)).count() as u64;
    let is_foreign = !is_side_small
        && breaks(x) * side.len() as u64 > FOREIGN_LAYOUT_RATIO as u64 * breaks(side) * x.len() as u64;
    x.iter().map(|&symbol| if is_foreign && guard::is_layout(symbol) { ' '.into() } else { symbol }).collect()
}

/// A model that has read little clean text is surer of itself than it should be. One of the noisy input is not.
fn model_weight(learnt_symbols: usize) -> f32 {
    let halvings = libm::log2f(WELL_READ_SYMBOLS / learnt_symbols as f32).max(0.0);
    (1.0 - WEIGHT_LOST_A_HALVING * halvings).max(LEAST_MODEL_WEIGHT)
}
