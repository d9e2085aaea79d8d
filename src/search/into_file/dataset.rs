//! The chosen variables of a dataset, a slab at a time. All else is copied.

use ratefront_denoise::{Progress, denoise_array};
use ratefront_formats::dataset::{Reader, Slab, Writer};
use ratefront_formats::{FileError, listed, printable, shown_path};

use super::{DenoisingReport, Job, VariableNoise, extension_of};
use crate::{Error, Event, Measure, Noise, Result, Stage, Verdict};

const SLAB_VALUES: usize = 1 << 24;
/// The closing lines tell of this many filtered variables.
const TOLD_VARIABLES: usize = 12;

/// Each has at most three axes that are longer than 1. An axis that must be cut is cut evenly.
fn slabs(shape: &[usize]) -> Vec<Slab> {
    let long: Vec<usize> = shape.iter().copied().filter(|&length| length > 1).collect();
    let block = Slab::block_shape(shape, SLAB_VALUES.min(long.iter().rev().take(3).product()));
    let even: Vec<usize> =
        shape.iter().zip(block).map(|(length, step)| length.div_ceil(length.div_ceil(step).max(1))).collect();
    Slab::tiles(shape, &even).collect()
}

/// Of several findings the one to tell: the first that was filtered, or else that failed its audit.
fn rank(noise: &Noise) -> (bool, bool) {
    (noise.changes <= Some(0), noise.verdict == Verdict::Clean)
}

struct Pass<'a, 'job> {
    reader: &'a Reader,
    writer: &'a Writer,
    job: &'a Job<'job>,
    /// The values of all chosen variables, and those that are done.
    total: usize,
    done: usize,
}

impl Pass<'_, '_> {
    fn denoise(&mut self, index: usize) -> Result<Option<VariableNoise>> {
        let (dataset, job) = (self.reader.dataset(), self.job);
        let tell = |done| job.tell(Event::working(Stage::Denoising, done));
        let (mut found, mut notes) = (Vec::new(), Vec::new());
        for slab in slabs(&dataset.variables[index].shape) {
            job.check_cancelled()?;
            let [start, end] =
                [self.done, self.done + slab.elements()].map(|done| done as f64 / self.total as f64);
            let (field, progress) =
                (self.reader.field(index, &slab)?, Progress::new(&tell).within(start..end));
            let x = field.object();
            let mut options = job.options((end - start) / (1.0 - start));
            options.may_be_computed = true;
            let estimate = denoise_array(&x, options, progress)
                .ok_or_else(|| Error::system("a variable is no array"))?;
            self.writer.write(index, &slab, &field.with_estimate(&x, &estimate.denoised.object))?;
            found.push(Noise::of(&x, &estimate, Measure::Euclidean).in_units(field.meaning.units.as_deref()));
            notes.extend(estimate.notes.into_iter().filter(|note| !notes.contains(note)).collect::<Vec<_>>());
            self.done += slab.elements();
            progress.finish();
        }
        let (parts, changes) = (found.len(), found.iter().filter_map(|noise| noise.changes).sum());
        let filtered = found.iter().filter(|noise| noise.changes > Some(0)).count();
        if parts > 1 && filtered > 0 {
            notes.push(format!(
                "That is the first of the {filtered} parts that were filtered, of its {parts}."
            ));
        }
        let noise = found.into_iter().min_by_key(rank).map(|noise| Noise { changes: Some(changes), ..noise });
        Ok(noise.map(|noise| VariableNoise { variable: dataset.path(index), noise, notes }))
    }
}

pub(super) fn denoise(reader: &Reader, job: &Job) -> Result<DenoisingReport> {
    let refusal = |source| FileError::Read { file: shown_path(job.input), source };
    let given = reader.dataset();
    let chosen = given.chosen(&job.search.reading.variables).map_err(|cause| refusal(cause.into()))?;
    let mut dataset = given.converted(&extension_of(job.out)).map_err(|cause| refusal(cause.into()))?;
    // The header is written first, before it is known which of them have noise.
    let names = listed(chosen.iter().map(|&index| given.path(index)));
    dataset.add_history(&format!(
        "ratefront {} removed the noise that it found in {names}.",
        env!("CARGO_PKG_VERSION")
    ));
    job.tell(Event::Started(&format!("a dataset: it denoises {names} (--variables chooses others)")));

    let draft = job.draft.try_clone().map_err(FileError::writing(job.out))?;
    let writer = Writer::create(&dataset, draft, &Job::scratch_beside(job.out))?;
    let total = chosen.iter().map(|&index| given.variables[index].elements()).sum();
    let mut pass = Pass { reader, writer: &writer, job, total, done: 0 };
    let variables: Vec<VariableNoise> =
        chosen.iter().filter_map(|&index| pass.denoise(index).transpose()).collect::<Result<_>>()?;
    let foremost = variables
        .iter()
        .min_by_key(|it| rank(&it.noise))
        .ok_or_else(|| refusal(format!("{names} has no values").into()))?;

    let tell = |done| job.tell(Event::working(Stage::Writing, done));
    tell(0.0);
    if foremost.noise.changes == Some(0) && dataset.format == given.format {
        job.copy_input_to_draft()?;
    } else {
        for index in (0..given.variables.len()).filter(|index| !chosen.contains(index)) {
            job.check_cancelled()?;
            writer.copy(index, reader, index)?;
        }
        writer.finish_telling(&tell)?;
    }
    job.publish()?;
    let notes = if variables.len() > 1 { lines_on(&variables) } else { foremost.notes.clone() };
    let report = DenoisingReport::new(job.search, foremost.noise.clone(), notes);
    Ok(DenoisingReport { variables, ..report })
}

fn lines_on(variables: &[VariableNoise]) -> Vec<String> {
    let (filtered, left): (Vec<_>, Vec<_>) = variables.iter().partition(|it| it.noise.changes > Some(0));
    let (clean, unfit): (Vec<_>, Vec<_>) =
        left.into_iter().partition(|it| it.noise.verdict == Verdict::Clean);
    let line = |it: &&VariableNoise| {
        format!("{}: {}", printable(&it.variable), it.noise.plainly(None, &it.notes).join(" "))
    };
    let (told, untold) = filtered.split_at(filtered.len().min(TOLD_VARIABLES));
    let lists = [
        ("Also filtered", untold),
        ("Left, since what would be removed is not typical of noise", &unfit[..]),
        ("Left, since no noise was found", &clean[..]),
    ];
    let list = |(opening, own): (&str, &[&VariableNoise])| {
        (!own.is_empty()).then(|| format!("{opening}: {}.", listed(own.iter().map(|it| &it.variable))))
    };
    told.iter().map(line).chain(lists.into_iter().filter_map(list)).collect()
}
