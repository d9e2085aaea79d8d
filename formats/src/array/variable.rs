//! One variable of a NetCDF or HDF5 file as the array.

use anyhow::Result;

use crate::dataset::{Field, Reader, Slab, Writer};
use crate::{listed, printable};

pub(super) struct ChosenVariable {
    reader: Reader,
    index: usize,
    pub field: Field,
}

impl ChosenVariable {
    pub fn parse(file: &[u8], names: &[String], remarks: &mut Vec<String>) -> Result<ChosenVariable> {
        let reader = Reader::in_memory(file.into())?;
        let (dataset, index) = (reader.dataset(), reader.dataset().chosen_one(names)?);
        let field = Field::read(&reader, index, &Slab::whole(&dataset.variables[index].shape))?;
        let units =
            field.meaning.units.as_ref().map_or(String::new(), |units| format!(", in {}", printable(units)));
        remarks.push(format!("its variable is {}{units}", printable(&dataset.path(index))));
        let others: Vec<String> = dataset
            .data_variables()
            .into_iter()
            .filter(|&it| it != index)
            .map(|it| dataset.path(it))
            .collect();
        if !others.is_empty() {
            remarks.push(format!("it leaves {} alone", listed(others)));
        }
        Ok(ChosenVariable { reader, index, field })
    }

    pub fn path(&self) -> String {
        self.reader.dataset().path(self.index)
    }

    pub fn extension(&self) -> &'static str {
        self.reader.dataset().format.extension()
    }

    /// The whole file, with these values in the variable.
    pub fn with_values(&self, values: Vec<f64>) -> Result<Vec<u8>> {
        let mut dataset = self.reader.dataset().clone();
        dataset.note_changes(&[self.index]);
        let fill = |writer: &Writer| {
            let whole = Slab::whole(&dataset.variables[self.index].shape);
            writer.write(self.index, &whole, &self.field.with_values(values.into_iter()))?;
            let mut others = (0..dataset.variables.len()).filter(|&index| index != self.index);
            others.try_for_each(|index| writer.copy(index, &self.reader, index))
        };
        Ok(Writer::to_bytes(&dataset, fill)?)
    }
}
