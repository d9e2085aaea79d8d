//! From doubts to edits, with or without a second opinion from a model that knows more than the side text.

use std::ops::Range;

use super::doubt::{self, Doubt};
use super::string;
use crate::{Denoised, Verdict};
use crate::{Edit, Estimate};
use ratefront_common::distortion::edit_distance;
use ratefront_common::object::{Object, Shape, Symbol};

/// An edit is made if it is at least this likely to help.
const LEAST_CONFIDENCE: f32 = 0.35;
/// A reading is worth a second opinion if it has this chance. Less finds more repairs, and takes longer.
const LEAST_ASKED_CHANCE: f32 = 0.008;
/// The most readings of a stretch that are asked about, with the input's own.
const MOST_ASKED: usize = 5;
/// The weight of a second opinion. The model of characters has the rest.
const OPINION_SHARE: f32 = 0.6;
/// What each change costs less then. The channel was learnt from the errors that the weaker model could find.
const CHANGE_RELIEF_BITS: f32 = 1.5;

/// The stretches of a text that may have been meant otherwise, each with its readings and their chances.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Doubts(pub(super) Vec<Doubt>);

/// Which of some readings of a stretch is the likeliest text?
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Question {
    /// The stretch of the estimate, in characters.
    pub span: Range<usize>,
    /// The input's own comes first.
    pub readings: Vec<String>,
}

/// How many of its readings, from the first on, are worth a second opinion.
fn asked(doubt: &Doubt) -> usize {
    let is_likely = |reading: &&doubt::Reading| reading.chance >= LEAST_ASKED_CHANCE;
    1 + doubt.readings[1..].iter().take(MOST_ASKED - 1).take_while(is_likely).count()
}

fn chosen(doubt: &Doubt) -> Option<doubt::Choice<'_>> {
    doubt.choice().filter(|choice| choice.confidence >= LEAST_CONFIDENCE)
}

impl Doubts {
    /// The text that they make of `x`, and its edits.
    pub(super) fn settle(&self, x: &Object) -> (Denoised, Vec<Edit>) {
        let choices: Vec<_> = self.0.iter().filter_map(|doubt| Some((doubt, chosen(doubt)?))).collect();
        let replacements =
            choices.iter().map(|(doubt, choice)| (doubt.span.clone(), &choice.reading.text[..]));
        let symbols: Vec<Symbol> = doubt::replaced(x.symbols(), 0..x.symbols().len(), replacements);
        let errors: u64 = choices
            .iter()
            .map(|(doubt, choice)| edit_distance(&doubt.readings[0].text, &choice.reading.text))
            .sum();
        let edit = |(doubt, choice): &(&Doubt, doubt::Choice)| Edit {
            span: doubt.span.clone(),
            after: string(&choice.reading.text),
            confidence: choice.confidence.min(1.0).into(),
        };
        let denoised = Denoised {
            object: Object::trusted(x.shape(), symbols),
            noise: errors as f64 / x.symbols().len() as f64,
            verdict: if errors == 0 { Verdict::Clean } else { Verdict::Noisy },
        };
        let is_text = matches!(x.shape(), Shape::Text { .. });
        (denoised, choices.iter().filter(|_| is_text).map(edit).collect())
    }
}

impl Estimate {
    /// What a language model might be asked about this estimate of a text, in order.
    pub fn questions(&self) -> Vec<Question> {
        let (mut questions, mut shift) = (Vec::new(), 0);
        for doubt in &self.doubts.0 {
            let length = chosen(doubt).map_or(doubt.span.len(), |choice| choice.reading.text.len());
            let start = doubt.span.start.saturating_add_signed(shift);
            shift += length as isize - doubt.span.len() as isize;
            let readings: Vec<String> =
                doubt.readings[..asked(doubt)].iter().map(|it| string(&it.text)).collect();
            questions
                .extend((readings.len() > 1).then_some(Question { span: start..start + length, readings }));
        }
        questions
    }

    /// Chooses the edits of `x` anew. An answer has the bits that the estimate costs with each of its
    /// [question](Estimate::questions)'s readings in place, up to a constant. Unanswered questions stay as they are.
    pub fn reconsider(&mut self, x: &Object, answers: &[Vec<f32>]) {
        let questioned = self.doubts.0.iter_mut().filter(|doubt| asked(doubt) > 1);
        for (doubt, answer) in questioned.zip(answers).filter(|(doubt, answer)| answer.len() == asked(doubt))
        {
            weigh(doubt, answer);
        }
        if !self.doubts.0.is_empty() {
            (self.denoised, self.edits) = self.doubts.settle(x);
        }
    }
}

/// Pools the two posteriors log-linearly.
fn weigh(doubt: &mut Doubt, answer: &[f32]) {
    doubt.readings.truncate(answer.len());
    let cost = |(reading, bits): (&doubt::Reading, &f32)| {
        OPINION_SHARE * (bits + reading.channel_bits())
            - CHANGE_RELIEF_BITS * reading.changes.len() as f32
            - (1.0 - OPINION_SHARE) * libm::log2f(reading.chance)
    };
    let costs: Vec<f32> = doubt.readings.iter().zip(answer).map(cost).collect();
    let least = costs.iter().fold(f32::INFINITY, |least, &cost| least.min(cost));
    doubt
        .readings
        .iter_mut()
        .zip(costs)
        .for_each(|(reading, cost)| reading.chance = ratefront_numerics::vector::exp2(least - cost));
    doubt.normalise();
}
