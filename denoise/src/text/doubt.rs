//! The stretches on which sampled paths differ, and the choice among a stretch's readings by least expected edit
//! distance (minimum Bayes risk decoding).

use std::ops::Range;

use super::lexicon::{Lexicon, is_word_letter};
use super::trellis::Change;
use ratefront_common::distortion::edit_distance;
use ratefront_common::object::Symbol;
use ratefront_numerics::vector::exp2;

/// A place is agreed on if at most this share of the paths change it.
const AGREED_SHARE: f32 = 0.04;
/// Past this many symbols, a stretch may end within a word. Past twice as many, it ends anywhere.
const LONG_STRETCH: usize = 20;
/// The belief in the input's own reading even if no path drew it, as a share of the paths.
const PRIOR_SHARE: f32 = 0.001;
/// The likeliest readings that may be chosen, and those that are kept to judge them by.
const CONTENDERS: usize = 10;
const MOST_READINGS: usize = 40;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Reading {
    pub text: Vec<Symbol>,
    pub chance: f32,
    /// The cheapest way that was drawn from it to the input.
    pub changes: Vec<Change>,
}

impl Reading {
    pub fn channel_bits(&self) -> f32 {
        self.changes.iter().map(|change| change.bits).sum()
    }
}

/// A stretch of the input, usually a word, that may have been meant otherwise.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Doubt {
    pub span: Range<usize>,
    /// The input's own, and then the others by falling chance.
    pub readings: Vec<Reading>,
}

pub(super) struct Choice<'a> {
    pub reading: &'a Reading,
    /// The chance that it is nearer to what was meant than the input is.
    pub confidence: f32,
}

impl Doubt {
    pub fn as_seen(&self) -> &Reading {
        &self.readings[0]
    }

    /// Makes the chances sum to 1, and puts the readings in order.
    pub fn normalise(&mut self) {
        self.readings[1..].sort_by(|left, right| right.chance.total_cmp(&left.chance));
        self.readings.truncate(MOST_READINGS);
        let total: f32 = self.readings.iter().map(|reading| reading.chance).sum();
        self.readings.iter_mut().for_each(|reading| reading.chance /= total);
    }

    /// The reading with the least expected distance to what was meant, unless that is the input's own.
    pub fn choice(&self) -> Option<Choice<'_>> {
        if self.readings[0].chance > 0.5 {
            return None;
        }
        let distances = |from: &Reading| -> Vec<f32> {
            self.readings.iter().map(|to| edit_distance(&from.text, &to.text) as f32).collect()
        };
        let from_input = distances(&self.readings[0]);
        let (mut best, mut best_gain) = (None, 0.0);
        for reading in self.readings[1..].iter().take(CONTENDERS) {
            let (mut gain, mut confidence) = (0.0, 0.0);
            for ((meant, own), input) in self.readings.iter().zip(distances(reading)).zip(&from_input) {
                gain += meant.chance * (input - own);
                confidence += if own < *input { meant.chance } else { 0.0 };
            }
            if gain > best_gain {
                (best, best_gain) = (Some(Choice { reading, confidence }), gain);
            }
        }
        best
    }

    pub fn expected_changes(&self) -> f32 {
        self.readings.iter().map(|reading| reading.chance * reading.changes.len() as f32).sum()
    }
}

/// Cuts `passage` where the paths agree, and gathers each doubtful stretch's readings.
pub(super) fn doubts(
    x: &[Symbol],
    passage: Range<usize>,
    paths: &[Vec<Change>],
    lexicon: &Lexicon,
) -> Vec<Doubt> {
    let mut unread: Vec<&[Change]> = paths.iter().map(Vec::as_slice).collect();
    let doubt = |span: Range<usize>| {
        let own = Reading {
            text: x[span.clone()].into(),
            chance: PRIOR_SHARE * paths.len() as f32,
            changes: Vec::new(),
        };
        let mut readings = vec![own];
        for path in &mut unread {
            *path = &path[path.partition_point(|change| change.at < span.start)..];
            // A symbol that is restored right after the stretch belongs to it.
            let (changes, rest) = path.split_at(path.partition_point(|change| change.end() <= span.end));
            *path = rest;
            add_reading(&mut readings, changed(x, span.clone(), changes), changes);
        }
        for reading in &mut readings {
            reading.chance *= exp2(-lexicon.reading_bits(&x[span.clone()], &reading.text));
        }
        let mut doubt = Doubt { span, readings };
        doubt.normalise();
        doubt
    };
    stretches(x, passage, paths).into_iter().map(doubt).filter(|doubt| doubt.readings.len() > 1).collect()
}

fn add_reading(readings: &mut Vec<Reading>, text: Vec<Symbol>, changes: &[Change]) {
    let Some(known) = readings.iter_mut().find(|known| known.text == text) else {
        return readings.push(Reading { text, chance: 1.0, changes: changes.into() });
    };
    known.chance += 1.0;
    if changes.iter().map(|change| change.bits).sum::<f32>() < known.channel_bits() {
        known.changes = changes.into();
    }
}

/// The runs between agreed separators that some path changes.
fn stretches(x: &[Symbol], passage: Range<usize>, paths: &[Vec<Change>]) -> Vec<Range<usize>> {
    // How many paths change each symbol, and how many restore one before it.
    let (mut changed, mut restored) = (vec![0; passage.len() + 1], vec![0; passage.len() + 1]);
    for change in paths.iter().flatten() {
        let span = change.at - passage.start..change.end() - passage.start;
        restored[span.start] += usize::from(span.is_empty());
        changed[span].iter_mut().for_each(|count| *count += 1);
    }
    let most_dissent = (AGREED_SHARE * paths.len() as f32) as usize;
    let (mut stretches, mut start) = (Vec::new(), 0);
    for at in 0..=passage.len() {
        let is_cut = at == passage.len() || at - start >= 2 * LONG_STRETCH || {
            let is_separator = !is_word_letter(x[passage.start + at]) || at - start >= LONG_STRETCH;
            is_separator && changed[at] <= most_dissent
        };
        if is_cut {
            if changed[start..at].iter().chain(&restored[start..=at]).any(|&count| count > 0) {
                stretches.push(passage.start + start..passage.start + at);
            }
            start = at + 1;
        }
    }
    stretches
}

/// A stretch of x after `changes`, which lie in it.
pub(super) fn changed(x: &[Symbol], span: Range<usize>, changes: &[Change]) -> Vec<Symbol> {
    let replacements =
        changes.iter().map(|change| (change.at..change.end(), change.confusion.meant.symbols()));
    replaced(x, span, replacements)
}

/// A stretch of x with some stretches in it, given in order, replaced.
pub(super) fn replaced<'a>(
    x: &[Symbol],
    span: Range<usize>,
    replacements: impl IntoIterator<Item = (Range<usize>, &'a [Symbol])>,
) -> Vec<Symbol> {
    let (mut text, mut at) = (Vec::with_capacity(span.len()), span.start);
    for (old, new) in replacements {
        text.extend(&x[at..old.start]);
        text.extend(new);
        at = old.end;
    }
    text.extend(&x[at..span.end]);
    text
}
