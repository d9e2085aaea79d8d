//! Repair of a text by the noisy channel model: what was meant is likely under a model of the side text, and
//! likely to have been seen as the input under a channel that is learnt from the input itself.
//!
//! The repair first asks whether the side text fits and whether there is noise at all. It uses the `ngram` code's
//! primed model, and none of the search's candidates.

mod channel;
mod doubt;
mod evidence;
mod fit;
mod guard;
mod level;
mod lexicon;
mod opinion;
mod plan;
mod repair;
mod trellis;
mod typography;

use super::{Estimate, NoiseChoice, Noisy, Options};
use crate::{Denoised, Verdict};
use channel::{Channel, NoiseAlphabet};
pub use opinion::{Doubts, Question};
use plan::Plan;
use ratefront_codes::ngram::model::Model;
use ratefront_codes::ngram::{Ngram, model_of};
use ratefront_common::code::CodeError;
use ratefront_common::object::{Object, Symbol};
use repair::{Pass, Repair};

/// The errors for each symbol that the first look assumes.
const ASSUMED_ERROR_RATE: f32 = 0.03;
/// If the side text does not fit this share of the input, it is taken for another kind of text.
const MOST_UNFIT_SHARE: f32 = 0.5;
/// A smaller share goes unmentioned.
const NOTABLE_UNFIT_SHARE: f32 = 0.05;
/// With fewer symbols than this in the input and the side text together, finding no noise says nothing.
const LEAST_TELLING_LENGTH: usize = 16_384;
/// A greater strength would make changes that cost nothing.
const STRONGEST: f64 = 64.0;
/// The description names at most this many confusions, each made at least this often.
const NAMED_CONFUSIONS: usize = 4;
const LEAST_NAMED_COUNT: f32 = 4.0;

pub(super) fn estimate(noisy: &Noisy) -> Result<Option<Estimate>, CodeError> {
    let primed = noisy.codes.prepare(&Ngram, noisy.x.shape(), noisy.side)?;
    Ok(model_of(&*primed.codec).map(|model| repaired(noisy, model, noisy.options)))
}

fn repaired(noisy: &Noisy, model: &Model, options: Options) -> Estimate {
    let x = noisy.x;
    if options.strength.is_none() && guard::is_table(x.symbols()) {
        return unchanged(x, Verdict::Clean, "The input is a table, whose words are records and no prose.");
    }
    let mut repair = Repair::new(noisy, model);
    let plan = Plan::new(repair.size(), options.core_seconds);
    let unfit_share = repair.survey(&plan.sample);
    if unfit_share > MOST_UNFIT_SHARE {
        let description = "The side text does not fit the input. Give clean text of the \
            input's own language and kind.";
        return unchanged(x, Verdict::Unstructured, description);
    }

    let alphabet = NoiseAlphabet::of(x.symbols());
    let mut channel = Channel::assumed(ASSUMED_ERROR_RATE, &alphabet);
    let work = |passages: usize, effort: &plan::Effort| (passages * effort.width) as f64;
    let (sample_work, mut done) = (work(plan.sample.len(), &plan.sampling), 0.0);
    let all_work = (1 + plan::LEARNING_PASSES) as f64 * sample_work
        + plan.repairing.iter().map(|effort| work(plan.covered, effort)).sum::<f64>();
    let mut next_share = |work: f64| {
        done += work;
        noisy.progress.within((done - work) / all_work..done / all_work)
    };
    let sampling = Pass {
        passages: &plan.sample,
        effort: plan.sampling,
        follows_level: false,
        is_first_look: false,
        strength: 1.0,
        progress: next_share(sample_work),
    };
    repair.run(Pass { is_first_look: true, ..sampling }, &channel);
    if options.strength.is_none() && !repair.slips(&plan.sample).show_noise() {
        return without_noise(noisy);
    }

    let is_white = options.noise == NoiseChoice::White;
    let learn = if is_white { Channel::white } else { Channel::learnt };
    for _ in 0..plan::LEARNING_PASSES {
        let pass = Pass { progress: next_share(sample_work), ..sampling };
        repair.run(pass, &learn(&repair.tally(&plan.sample), &alphabet));
    }
    let covered: Vec<usize> = (0..plan.covered).collect();
    repair.survey(&covered);
    let mut last_passages = &plan.sample;
    for (nth, &effort) in plan.repairing.iter().enumerate() {
        channel = learn(&repair.tally(last_passages), &alphabet);
        let follows_level = !is_white && last_passages.len() == repair.size().passages;
        // The channel is learnt as it is, whatever the strength.
        let strength = options.strength.filter(|_| nth + 1 == plan.repairing.len()).unwrap_or(1.0);
        let strength = strength.clamp(1.0 / STRONGEST, STRONGEST) as f32;
        let progress = next_share(work(plan.covered, &effort));
        repair.run(
            Pass { passages: &covered, effort, follows_level, strength, progress, ..sampling },
            &channel,
        );
        last_passages = &covered;
    }

    let mut notes = Vec::new();
    if unfit_share > NOTABLE_UNFIT_SHARE {
        notes.push(format!(
            "The side text does not fit about {:.0}% of the input, which was left as it is.",
            100.0 * unfit_share
        ));
    }
    if plan.covered < repair.size().passages {
        notes.push(format!(
            "There was time to repair only the first {} characters; give more --time.",
            repair.length_of_first(plan.covered)
        ));
    }
    let doubts = Doubts(repair.into_doubts(plan.covered));
    let (denoised, edits) = doubts.settle(x);
    Estimate { description: described(&channel, &denoised), notes, edits, doubts, ..denoised.into() }
}

fn unchanged(x: &Object, verdict: Verdict, description: &str) -> Estimate {
    Estimate { description: description.into(), ..Denoised { object: x.clone(), noise: 0.0, verdict }.into() }
}

fn without_noise(noisy: &Noisy) -> Estimate {
    let x = noisy.x;
    let mut estimate = if x.symbols().len() + noisy.side.symbols().len() < LEAST_TELLING_LENGTH {
        unchanged(
            x,
            Verdict::Unstructured,
            "The input is too short to show structure that noise could be told from.",
        )
    } else {
        let description =
            "The input looks clean: it has too few plain errors to tell noise from unfamiliar words.";
        unchanged(x, Verdict::Clean, description)
    };
    if noisy.side.is_empty() {
        estimate.notes.push("Give clean text of the same kind with --side; it would help.".into());
    }
    estimate
}

/// Empty if the channel has no habit worth naming.
fn described(channel: &Channel, denoised: &Denoised) -> String {
    let named = |habit: &channel::Habit| {
        let [meant, seen] =
            [habit.confusion.meant, habit.confusion.seen].map(|piece| string(piece.symbols()));
        match (meant.is_empty(), seen.is_empty()) {
            (true, _) => format!("a stray {seen:?}"),
            (_, true) => format!("a lost {meant:?}"),
            _ => format!("{seen:?} for {meant:?}"),
        }
    };
    let habits = channel.all_habits();
    let names: Vec<String> = habits
        .iter()
        .filter(|habit| habit.count >= LEAST_NAMED_COUNT)
        .take(NAMED_CONFUSIONS)
        .map(named)
        .collect();
    if names.is_empty() || denoised.verdict != Verdict::Noisy {
        return String::new();
    }
    format!("The input is noisy. Its commonest errors look like {}.", names.join(", "))
}

fn string(symbols: &[Symbol]) -> String {
    symbols.iter().map(|&symbol| character(symbol)).collect()
}

fn character(symbol: Symbol) -> char {
    char::from_u32(symbol).unwrap_or(char::REPLACEMENT_CHARACTER)
}
