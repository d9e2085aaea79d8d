//! Variables whose values are all in memory.

use ratefront_common::array::Number;
use ratefront_formats::Samples;

use super::copy_shared;
use crate::dataset::{Attribute, Dataset, Datatype, Format, Slab, Variable, Variables, holding, refusal};
use crate::{Error, Result};

/// A dataset with the values of each variable, as [`Variables::read`] gives them.
pub struct InMemory {
    dataset: Dataset,
    values: Vec<Vec<u8>>,
}

impl InMemory {
    /// No variable may hold strings, or other elements that differ in length.
    pub fn new(dataset: Dataset, values: Vec<Vec<u8>>) -> Result<InMemory> {
        dataset.check().map_err(refusal)?;
        let lengths =
            dataset.variables.iter().map(|own| own.datatype.size().map(|width| width * own.elements()));
        if !lengths.eq(values.iter().map(|own| Some(own.len()))) {
            return Err(Error::Setting("the values do not fill the variables".into()));
        }
        Ok(InMemory { dataset, values })
    }

    /// A lone array, from its little-endian `bytes` in C order.
    pub fn array(number: Number, shape: Vec<usize>, bytes: Vec<u8>) -> Result<InMemory> {
        InMemory::new(Dataset::of_array(number, shape), vec![bytes])
    }

    /// A file's samples, with attributes for what they mean, and then these named bytes.
    pub(crate) fn of_file(arrays: Vec<Samples>, (name, bytes): (&str, Vec<u8>)) -> Result<InMemory> {
        let (mut dataset, mut values) = (Dataset::new(Format::Hdf5), Vec::new());
        for Samples { name, number, axes, calibration, fill, bytes } in arrays {
            let attribute = |name, number: Number, value| {
                Attribute::from_numbers(
                    name,
                    number,
                    number.word_of(value).to_le_bytes()[..number.bytes()].into(),
                )
            };
            let packing =
                calibration.into_iter().flat_map(|it| [("scale_factor", it.scale), ("add_offset", it.zero)]);
            let mut variable = Variable::new(&name, Datatype::Number(number), axes);
            variable.attributes.extend(packing.map(|(name, value)| attribute(name, Number::F64, value)));
            variable.attributes.extend(fill.map(|fill| attribute("_FillValue", number, fill)));
            dataset.variables.push(variable);
            values.push(bytes);
        }
        dataset.variables.push(Variable::new(name, Datatype::Char, vec![bytes.len()]));
        values.push(bytes);
        InMemory::new(dataset, values)
    }
}

impl Variables for InMemory {
    fn dataset(&self) -> &Dataset {
        &self.dataset
    }

    fn read(&self, variable: usize, slab: &Slab) -> Result<Vec<u8>> {
        let Variable { datatype, shape, .. } = holding(&self.dataset, variable, slab)?;
        let width = datatype.size().unwrap_or_default();
        let mut values = vec![0; width * slab.elements()];
        copy_shared((&Slab::whole(shape), &self.values[variable]), (slab, &mut values), width);
        Ok(values)
    }
}
