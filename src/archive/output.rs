//! Writes variables as NetCDF, HDF5 or `.npy`, a few blocks at a time.

use std::path::Path;

use ratefront_common::array::Number;
use ratefront_formats::dataset::{Writer, floats_of};
use ratefront_formats::{FileError, PendingFile};
use rayon::prelude::*;

use super::{Cut, Meter, Stage};
use crate::Result;
use crate::dataset::{Datatype, Format, Meaning, Variables, refusal};

pub(super) struct Output<'a> {
    pub pending: PendingFile,
    pub path: &'a Path,
    pub extension: &'a str,
    pub meter: &'a Meter,
}

impl Output<'_> {
    /// `cuts` says how each of the source's variables is best read. It gives what the format could not hold.
    pub fn write(
        self,
        source: &dyn Variables,
        cuts: Vec<Cut>,
        chosen: &[usize],
    ) -> Result<Vec<&'static str>> {
        let own = source.dataset().only(chosen);
        let mut dataset = own.converted(self.extension).map_err(refusal)?;
        let is_bared = matches!(dataset.format, Format::Npy { .. }) && dataset.format != own.format;
        // A `.npy` has no room for a scale, so it gets the values as a reader sees them.
        let packed =
            is_bared.then(|| own.meaning(0)).flatten().filter(|meaning| meaning.calibration.is_some());
        if packed.is_some() {
            dataset.variables[0].datatype = Datatype::Number(Number::F64);
        }
        let file = self.pending.file().try_clone().map_err(FileError::writing(self.path))?;
        let place = PendingFile::target_of(self.path)
            .map_or_else(|| std::env::temp_dir().join("output"), |_| self.path.into());
        let writer = Writer::create(&dataset, file, &place)?;

        self.meter.begin(Stage::Unpacking, own.variables.iter().map(|variable| variable.elements()).sum());
        let slabs = chosen.iter().zip(&own.variables).enumerate().flat_map(|(written, (&read, variable))| {
            cuts[read].slabs(variable.datatype.size()).map(move |slab| (read, written, slab))
        });
        slabs.par_bridge().try_for_each(|(read, written, slab)| {
            self.meter.check()?;
            let values = source.read(read, &slab)?;
            match &packed {
                Some(meaning) => writer.write(written, &slab, &calibrated(meaning, &values))?,
                None => writer.write(written, &slab, &values)?,
            }
            self.meter.advance(slab.elements());
            Result::<()>::Ok(())
        })?;
        writer.finish()?;
        self.meter.check()?;
        self.pending.finish()?;
        Ok(is_bared.then_some("attributes and coordinates").into_iter().collect())
    }
}

/// As 64-bit floats, with NaN for a missing value.
fn calibrated(meaning: &Meaning, values: &[u8]) -> Vec<u8> {
    let seen = |stored: f64| match meaning.calibration {
        Some(calibration) if !meaning.is_missing(stored) => stored * calibration.scale + calibration.zero,
        _ => f64::NAN,
    };
    floats_of(meaning.number, values).flat_map(|stored| seen(stored).to_le_bytes()).collect()
}
