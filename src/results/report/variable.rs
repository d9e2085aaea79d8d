//! What a variable of a dataset takes within each bound on its error, and where the error lies.

use std::sync::Arc;

use ratefront_formats::Template;
use ratefront_formats::dataset::{Reader, Slab, floats_of};
use ratefront_report::{ArrayPainter, Exhibit, VariableSection, View};
use thousands::Separable;

use crate::dataset::Variables;
use crate::wording::rounded;
use crate::{Archive, Bound, Compression, Error, Model, Object, Outcome, Result};

/// The bounds that a variable's size is given for, as shares of its range. The last is exact.
const SHARES: [f64; 4] = [1e-2, 1e-3, 1e-4, 0.0];
/// The one whose error is mapped.
const MAPPED_SHARE: f64 = SHARES[1];

/// One variable as `compress` keeps it. A short search may have no model near a given bound.
struct Kept {
    archive: Archive,
    index: usize,
}

impl Kept {
    fn within(share: f64, reader: &Arc<Reader>, variable: &str) -> Result<Kept> {
        let mut compression = Compression::of(reader.clone()).variables([variable]);
        if share > 0.0 {
            compression = compression.bound_for(variable, Bound::ShareOfRange(share));
        }
        let archive = Archive::from_bytes(compression.start(|_| ()).wait()?)?;
        let index = archive.dataset().find(&[variable]).map_err(Error::system)?[0];
        Ok(Kept { archive, index })
    }

    fn bytes(&self) -> u64 {
        self.archive.info().variables[self.index].bytes
    }

    /// On the grid of `x`, which is that variable.
    fn decoded_like(&self, x: &Object) -> Result<Object> {
        let (dataset, no_array) = (self.archive.dataset(), || Error::system("the variable is no array"));
        let stored = self.archive.read(self.index, &Slab::whole(&dataset.variables[self.index].shape))?;
        let values = floats_of(dataset.meaning(self.index).ok_or_else(no_array)?.number, &stored);
        x.with_values(x.array().ok_or_else(no_array)?.outline(), values.collect()).map_err(Error::system)
    }
}

impl Outcome {
    fn input_dataset(&self) -> Result<Arc<Reader>> {
        Ok(Arc::new(Reader::from_bytes(&self.summary.name, self.render(self.input()?)?)?))
    }

    /// What `compress` gives the input's `variable` within 1%, 0.1% and 0.01% of its range, and exact.
    pub(crate) fn bytes_within_bounds(&self, variable: &str) -> Result<[u64; 4]> {
        let (reader, mut sizes) = (self.input_dataset()?, [0; SHARES.len()]);
        for (bytes, share) in sizes.iter_mut().zip(SHARES) {
            *bytes = Kept::within(share, &reader, variable)?.bytes();
        }
        Ok(sizes)
    }

    /// None unless the input is a variable of a dataset.
    pub(crate) fn variable_section(&self) -> Result<Option<VariableSection>> {
        let Some((facts, name)) = self.summary.array.as_ref().and_then(|it| Some((it, it.variable.clone()?)))
        else {
            return Ok(None);
        };
        let (x, values) = (self.input()?, self.summary.rate_unit().count);
        let Some(painter) = x.array().map(|form| ArrayPainter::of(x, form)) else { return Ok(None) };
        let kept = Kept::within(MAPPED_SHARE, &self.input_dataset()?, &name)?;
        let exhibit = |caption: &str, picture| -> Result<Exhibit> {
            Ok(Exhibit { caption: caption.into(), view: View::Png(Template::Plain.render(&picture)?) })
        };
        let error = painter.draw_error(x, &kept.decoded_like(x)?, MAPPED_SHARE)?;
        let mut models: Vec<&Model> = self.all_models().collect();
        models.sort_by(|one, other| one.rate_bits.total_cmp(&other.rate_bits));
        let point = |model: &Model| Some((model.rate_bits / values, model.max_error? / facts.range));
        let summary = format!(
            "Within ±{}{}, which is {}% of its range, it compresses to {} bytes. {} The error's scale spans that bound.",
            rounded(MAPPED_SHARE * facts.range),
            facts.units.as_ref().map_or(String::new(), |units| format!(" {units}")),
            100.0 * MAPPED_SHARE,
            kept.bytes().separate_with_commas(),
            painter.note(),
        );
        Ok(Some(VariableSection {
            name,
            summary,
            points: models.into_iter().filter_map(point).collect(),
            compressed: (8.0 * kept.bytes() as f64 / values, MAPPED_SHARE),
            exhibits: vec![exhibit("The variable", painter.draw(x)?)?, exhibit("Its error", error)?],
        }))
    }
}
