//! A long recording, a passage at a time.

use ratefront_denoise::{Progress, RecordingFilter};
use ratefront_formats::{FileError, Recording, shown_path};

use super::{DenoisingReport, Job};
use crate::{Error, Event, Measure, Noise, Object, Result, Stage, Verdict};

pub(super) fn denoise(recording: &Recording, job: &Job) -> Result<DenoisingReport> {
    let (length, channels) = (recording.outline().axes[0], recording.outline().channels());
    let (mut outline, mut values) = (recording.outline().clone(), Vec::new());
    for excerpt in RecordingFilter::excerpts(length, channels) {
        values.extend(recording.read(excerpt)?);
    }
    let learning_share = values.len() as f64 / (values.len() + length * channels) as f64;
    outline.axes[0] = values.len() / channels;
    let excerpts = Object::from_values(outline, values)
        .map_err(|cause| FileError::Read { file: shown_path(job.input), source: cause.into() })?;
    let understood = format!("a sound of {channels}×{length} samples: it is filtered a passage at a time");
    job.tell(Event::Started(&understood));

    let tell = |done| job.tell(Event::working(Stage::Denoising, done));
    let progress = Progress::new(&tell);
    let (filter, estimate) =
        RecordingFilter::learn(&excerpts, job.options(1.0), progress.within(0.0..learning_share))
            .ok_or_else(|| Error::system("a recording's excerpts are no sound"))?;
    let (mut noise, notes) = (Noise::of(&excerpts, &estimate, Measure::Euclidean), estimate.notes.clone());
    drop((excerpts, estimate));

    job.copy_input_to_draft()?;
    let passages = if noise.verdict == Verdict::Noisy {
        RecordingFilter::passages(length, channels)
    } else {
        Vec::new()
    };
    let mut changes = 0;
    for (index, passage) in passages.iter().enumerate() {
        job.check_cancelled()?;
        let mut values = recording.read(passage.read.clone())?;
        filter.apply(&mut values);
        let own =
            &values[(passage.own.start - passage.read.start) * channels..][..passage.own.len() * channels];
        changes +=
            recording.replace(&job.draft, passage.own.start, own).map_err(FileError::writing(job.out))?;
        progress.within(learning_share..1.0).step(index, passages.len()).finish();
    }
    noise.changes = Some(changes);
    job.tell(Event::working(Stage::Writing, 0.0));
    job.publish()?;
    Ok(DenoisingReport::new(job.search, noise, notes))
}
