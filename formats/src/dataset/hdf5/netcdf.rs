//! NetCDF 4 as a way of using HDF5, by Unidata's "NetCDF-4 File Format": each dimension is a dimension scale, which
//! is its coordinate variable or else a placeholder with no values.

use std::collections::HashMap;

use ratefront_common::array::Number;

use super::{UNDEFINED, attributes, types};
use crate::dataset::{Attribute, Dataset, Datatype, Dimension, Format, Variable, push_counted, take_counted};

const PLACEHOLDER: &str = "This is a netCDF dimension but not a netCDF variable.";
/// Before the name of a variable that is named like a dimension, and is not its coordinate.
const NO_COORDINATE: &str = "_nc4_non_coord_";
const PROVENANCE: &str = "_NCProperties";
const CLASSIC_MODEL: &str = "_nc3_strict";
const DIMENSION_ID: &str = "_Netcdf4Dimid";
const DIMENSION_IDS: &str = "_Netcdf4Coordinates";
const SCALES: &str = "DIMENSION_LIST";
const USERS: &str = "REFERENCE_LIST";
const MARKS: [&str; 4] = [PROVENANCE, CLASSIC_MODEL, DIMENSION_ID, DIMENSION_IDS];

fn is_scale(variable: &Variable) -> bool {
    variable.attribute("CLASS").is_some_and(|class| class.text() == "DIMENSION_SCALE")
}

fn is_placeholder(variable: &Variable) -> bool {
    is_scale(variable) && variable.attribute("NAME").is_some_and(|name| name.text().starts_with(PLACEHOLDER))
}

/// The path of the dimension scale on each axis, if each has one.
pub(crate) fn scale_paths(variable: &Variable) -> Option<Vec<String>> {
    let mut axes = &variable.attribute(SCALES)?.values[..];
    let mut next =
        || Some(str::from_utf8(take_counted(&mut take_counted(&mut axes)?)?).ok()?.strip_prefix('/')?.into());
    variable.shape.iter().map(|_| next()).collect()
}

/// Without the attributes that NetCDF's library hides, and with text as it reads it.
fn visible(attributes: &[Attribute], is_scale: bool) -> Vec<Attribute> {
    let is_hidden = |name: &str| {
        MARKS.contains(&name) || name == SCALES || is_scale && ["CLASS", "NAME", USERS].contains(&name)
    };
    let as_read = |attribute: &Attribute| {
        let is_text = attribute.datatype == Datatype::Char || attribute.datatype.is_string();
        let (datatype, count) = match attribute.datatype.size() {
            Some(_) if is_text && attribute.shape.as_ref().is_none_or(Vec::is_empty) => {
                (Datatype::Char, attribute.values.len())
            }
            // Characters with a shape are strings of one character each.
            Some(_) if is_text => (
                Datatype::Hdf5(types::message(&attribute.datatype, false).unwrap_or_default()),
                attribute.elements(),
            ),
            None if is_text => (Datatype::String, attribute.elements()),
            _ => (attribute.datatype.clone(), attribute.elements()),
        };
        Attribute::from_elements(&attribute.name, datatype, count, attribute.values.clone())
    };
    attributes.iter().filter(|attribute| !is_hidden(&attribute.name)).map(as_read).collect()
}

/// The NetCDF dataset that `plain` stores, and the index in `plain` of each of its variables. None if it is not
/// marked as NetCDF, or has something that NetCDF cannot say.
pub(super) fn from_hdf5(plain: &Dataset) -> Option<(Dataset, Vec<usize>)> {
    let mut all =
        plain.groups[0].attributes.iter().chain(plain.variables.iter().flat_map(|it| &it.attributes));
    let is_marked = all.any(|it| MARKS.contains(&&it.name[..])) || plain.variables.iter().any(is_placeholder);
    if !is_marked || plain.groups.iter().any(|group| !group.links.is_empty()) {
        return None;
    }
    let is_classic = plain.groups[0].attributes.iter().any(|attribute| attribute.name == CLASSIC_MODEL);
    let mut dataset = Dataset {
        format: if is_classic { Format::NetCdf4Classic } else { Format::NetCdf4 },
        ..plain.only(&[])
    };
    dataset.groups.iter_mut().for_each(|group| group.attributes = visible(&group.attributes, false));

    let id_of = |index: usize| {
        plain.variables[index].attribute(DIMENSION_ID)?.numbers().first().map(|&id| id as usize)
    };
    let mut scales: Vec<usize> =
        (0..plain.variables.len()).filter(|&it| is_scale(&plain.variables[it])).collect();
    let ids: HashMap<usize, usize> =
        scales.iter().zip(0..).map(|(&scale, order)| (scale, id_of(scale).unwrap_or(order))).collect();
    scales.sort_by_key(|scale| ids[scale]);
    for &scale in &scales {
        let Variable { group, name, shape, storage, .. } = &plain.variables[scale];
        let is_unlimited =
            storage.largest_shape.as_ref().is_some_and(|largest| largest.first() == Some(&UNDEFINED));
        let length =
            if is_unlimited && is_placeholder(&plain.variables[scale]) { 0 } else { *shape.first()? };
        dataset.dimensions.push(Dimension { group: *group, name: name.clone(), length, is_unlimited });
    }
    let by_path: HashMap<String, usize> = scales.iter().map(|&scale| plain.path(scale)).zip(0..).collect();
    let origins: Vec<usize> =
        (0..plain.variables.len()).filter(|&it| !is_placeholder(&plain.variables[it])).collect();
    for &origin in &origins {
        let own = &plain.variables[origin];
        let by_id = |id: f64| scales.iter().position(|scale| ids[scale] == id as usize);
        let dimensions: Vec<usize> = match (own.shape.len(), is_scale(own)) {
            (0, _) => Vec::new(),
            (1, true) => vec![by_path[&plain.path(origin)]],
            (_, true) => {
                own.attribute(DIMENSION_IDS)?.numbers().into_iter().map(by_id).collect::<Option<_>>()?
            }
            (_, false) => {
                scale_paths(own)?.iter().map(|path| by_path.get(path).copied()).collect::<Option<_>>()?
            }
        };
        (dimensions.len() == own.shape.len()).then_some(())?;
        for (axis, &index) in dimensions.iter().enumerate() {
            let (dimension, length) = (&mut dataset.dimensions[index], own.shape[axis]);
            let may_grow =
                own.storage.largest_shape.as_ref().is_some_and(|largest| largest[axis] == UNDEFINED);
            (may_grow && dimension.is_unlimited || dimension.length == length).then_some(())?;
            dimension.length = dimension.length.max(length);
        }
        let mut variable =
            Variable { dimensions, attributes: visible(&own.attributes, is_scale(own)), ..own.clone() };
        variable.name = own.name.strip_prefix(NO_COORDINATE).unwrap_or(&own.name).into();
        variable.storage.largest_shape = None;
        if own.datatype.size().is_none() && own.datatype.is_string() {
            variable.datatype = Datatype::String;
        }
        dataset.variables.push(variable);
    }
    for variable in &mut dataset.variables {
        variable.shape = variable.dimensions.iter().map(|&index| dataset.dimensions[index].length).collect();
    }
    Some((dataset, origins))
}

fn text(name: &str, text: &str) -> Attribute {
    Attribute::from_text(name, &format!("{text}\0"))
}

fn integers(name: &str, values: &[usize]) -> Attribute {
    Attribute::from_numbers(
        name,
        Number::I32,
        values.iter().flat_map(|&it| (it as i32).to_le_bytes()).collect(),
    )
}

fn integer(name: &str, value: usize) -> Attribute {
    Attribute { shape: Some(Vec::new()), ..integers(name, &[value]) }
}

/// The plain dataset that stores `dataset`. Its variables keep their indices, and placeholders follow them.
pub(super) fn to_hdf5(dataset: &Dataset) -> Dataset {
    let mut plain = Dataset { format: Format::Hdf5, dimensions: Vec::new(), ..dataset.clone() };
    let scales: Vec<usize> =
        dataset.dimensions.iter().enumerate().map(|(id, it)| add_scale(&mut plain, id, it)).collect();
    let reference = |plain: &Dataset, variable: usize| {
        let mut bytes = Vec::new();
        push_counted(format!("/{}", plain.path(variable)).as_bytes(), &mut bytes);
        bytes
    };
    let mut users = vec![Vec::new(); scales.len()];
    for index in 0..plain.variables.len() {
        let (dimensions, mut list) = (std::mem::take(&mut plain.variables[index].dimensions), Vec::new());
        let is_attached = !dimensions.is_empty() && !scales.contains(&index);
        for (axis, &id) in dimensions.iter().enumerate().filter(|_| is_attached) {
            push_counted(&reference(&plain, scales[id]), &mut list);
            users[id].push([reference(&plain, index), super::long(axis).into()].concat());
        }
        let Variable { attributes, storage, .. } = &mut plain.variables[index];
        attributes.extend((!dimensions.is_empty()).then(|| integers(DIMENSION_IDS, &dimensions)));
        attributes.extend(
            is_attached
                .then(|| Attribute::from_elements(SCALES, types::references(), dimensions.len(), list)),
        );
        let own = dimensions.iter().map(|&id| &dataset.dimensions[id]);
        let largest: Vec<u64> =
            own.map(|it| if it.is_unlimited { UNDEFINED } else { it.length as u64 }).collect();
        storage.largest_shape = largest.contains(&UNDEFINED).then_some(largest);
    }
    for (&scale, users) in scales.iter().zip(users).filter(|(_, users)| !users.is_empty()) {
        let list = Attribute::from_elements(USERS, types::axis_reference(), users.len(), users.concat());
        plain.variables[scale].attributes.push(list);
    }
    let root = &mut plain.groups[0].attributes;
    root.extend((dataset.format == Format::NetCdf4Classic).then(|| integer(CLASSIC_MODEL, 1)));
    root.push(Attribute::from_text(PROVENANCE, concat!("version=2,ratefront=", env!("CARGO_PKG_VERSION"))));
    let all = plain
        .groups
        .iter_mut()
        .map(|it| &mut it.attributes)
        .chain(plain.variables.iter_mut().map(|it| &mut it.attributes));
    for attribute in all.flatten() {
        match attribute.datatype {
            Datatype::Char => *attribute = attributes::as_one_string(attribute),
            _ if attribute.elements() == 0 => attribute.shape = None,
            _ => {}
        }
    }
    plain
}

/// Makes a variable the scale of a dimension, and gives its index.
fn add_scale(plain: &mut Dataset, id: usize, dimension: &Dimension) -> usize {
    let Dimension { group, name, length, .. } = dimension;
    let namesake =
        plain.variables.iter().position(|variable| (variable.group, &variable.name) == (*group, name));
    let (index, label) = match namesake {
        Some(index) if plain.variables[index].dimensions.first() == Some(&id) => (index, name.clone()),
        _ => {
            namesake.into_iter().for_each(|index| plain.variables[index].name.insert_str(0, NO_COORDINATE));
            let placeholder = Variable::new(name, Datatype::Number(Number::F32), vec![*length]);
            plain.variables.push(Variable { group: *group, dimensions: vec![id], ..placeholder });
            (plain.variables.len() - 1, format!("{PLACEHOLDER}{length:10}"))
        }
    };
    let marks = [text("CLASS", "DIMENSION_SCALE"), text("NAME", &label), integer(DIMENSION_ID, id)];
    plain.variables[index].attributes.extend(marks);
    index
}
