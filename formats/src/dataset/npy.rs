//! numpy's `.npy`, versions 1 to 3: a dictionary in Python's syntax, and then the values.

use anyhow::{Context, Result, bail, ensure};
use hdf5_reader::Storage;
use ratefront_common::array::Number;

use super::model::ARRAY_NAME;
use super::slab::Placement;
use super::{Dataset, Datatype, Format, Variable};

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";

/// The values begin on a multiple of this.
const ALIGNMENT: usize = 64;
const LONGEST_HEADER: u64 = 1 << 20;
const DAMAGED: &str = "its header is damaged";

pub(crate) struct Header {
    /// The type as a Python expression: a string in single quotes, or a list of fields.
    pub descr: String,
    pub shape: Vec<usize>,
    pub is_fortran: bool,
}

impl Header {
    /// Also gives where the values begin.
    pub fn parse(file: &[u8]) -> Result<(Header, usize)> {
        let (length, start) = match file[MAGIC.len()..] {
            [1, _, a, b, ..] => (usize::from(u16::from_le_bytes([a, b])), MAGIC.len() + 4),
            [2 | 3, _, a, b, c, d, ..] => (u32::from_le_bytes([a, b, c, d]) as usize, MAGIC.len() + 6),
            _ => bail!("it is cut short, or of a version of .npy after 3"),
        };
        let bytes = file[start..].get(..length).context("it is cut short")?;
        let header: String = match file[MAGIC.len()] {
            3 => String::from_utf8_lossy(bytes).into(),
            _ => bytes.iter().map(|&latin1| char::from(latin1)).collect(),
        };
        // Either quote has one byte, so a place in `plain` is the same place in `header`.
        let plain = header.replace('"', "'");
        let entry = |key: &str| {
            let mut after_keys =
                plain.rmatch_indices(key).map(|(at, _)| plain[at + key.len()..].trim_start());
            after_keys.find_map(|rest| rest.strip_prefix(':')).map(str::trim_start).context(DAMAGED)
        };
        let rest = entry("'descr'")?;
        let descr = match rest.strip_prefix('\'') {
            Some(quoted) => &rest[..quoted.find('\'').context(DAMAGED)? + 2],
            None => &header[plain.len() - rest.len()..][..=rest.rfind(']').context(DAMAGED)?],
        };
        let (lengths, _) =
            entry("'shape'")?.strip_prefix('(').and_then(|rest| rest.split_once(')')).context(DAMAGED)?;
        // Python 2 ends a long integer with an L.
        let lengths =
            lengths.split(',').map(|length| length.trim().trim_end_matches('L')).filter(|it| !it.is_empty());
        let shape = lengths.map(str::parse).collect::<Result<_, _>>().ok().context(DAMAGED)?;
        let is_fortran = entry("'fortran_order'")?.starts_with("True");
        Ok((Header { descr: descr.into(), shape, is_fortran }, start + length))
    }

    pub fn descr_of(number: Number, is_big_endian: bool) -> String {
        let order = if number.bytes() == 1 {
            '|'
        } else if is_big_endian {
            '>'
        } else {
            '<'
        };
        format!("'{order}{}{}'", number.letter(), number.bytes())
    }

    /// numpy's letter for the kind of type, and the count after it. None for records.
    pub fn kind(&self) -> Option<(char, Option<usize>)> {
        let mut rest = self.descr.strip_prefix('\'')?.trim_start_matches(['<', '>', '|', '=']).chars();
        Some((rest.next()?, rest.as_str().split(['[', '\'']).next()?.parse().ok()))
    }

    pub fn number(&self) -> Option<Number> {
        self.kind().and_then(|(letter, bytes)| Number::of(letter, bytes?))
    }

    pub fn is_big_endian(&self) -> bool {
        self.descr.starts_with("'>")
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let lengths: Vec<String> = self.shape.iter().map(usize::to_string).collect();
        let shape = lengths.join(", ") + if lengths.len() == 1 { "," } else { "" };
        let order = if self.is_fortran { "True" } else { "False" };
        let text = format!("{{'descr': {}, 'fortran_order': {order}, 'shape': ({shape}), }}", self.descr);
        let is_short = text.is_ascii() && text.len() + ALIGNMENT < usize::from(u16::MAX);
        let (version, length_bytes) = if is_short { (1, 2) } else { (3, 4) };
        let start = MAGIC.len() + 2 + length_bytes;
        let end = (start + text.len() + 1).next_multiple_of(ALIGNMENT);
        let mut bytes =
            [MAGIC, &[version, 0], &(end - start).to_le_bytes()[..length_bytes], text.as_bytes()].concat();
        bytes.resize(end - 1, b' ');
        bytes.push(b'\n');
        bytes
    }
}

/// In Fortran's order it is that of the array with its axes reversed.
fn placement(dataset: &Dataset, start: usize) -> Result<(Placement, usize)> {
    let Variable { datatype, shape, .. } = &dataset.variables[0];
    let mut shape = shape.clone();
    if dataset.format == (Format::Npy { is_fortran: true }) {
        shape.reverse();
    }
    let placement = Placement::contiguous(start, &shape, datatype.element()?.size);
    let end = placement.end(&shape).context(DAMAGED)?;
    Ok((placement, end.max(start)))
}

pub(super) fn describe(file: &dyn Storage) -> Result<(Dataset, Vec<Placement>)> {
    let (header, start) = Header::parse(&file.read_range(0, file.len().min(LONGEST_HEADER) as usize)?)?;
    ensure!(
        !header.descr.contains("'|O"),
        "its values are pickled Python objects; save them as numbers or strings"
    );
    let (stored, count) =
        (file.len() as usize - start, header.shape.iter().fold(1, |count, &it| it.saturating_mul(count)));
    let other = |size| Datatype::Npy { descr: header.descr.clone(), size };
    let datatype = match (header.number(), header.kind()) {
        (Some(number), _) => Datatype::Number(number),
        (None, Some(('U', Some(characters)))) => other(characters.saturating_mul(4)),
        (None, Some((_, bytes))) => other(bytes.context(DAMAGED)?),
        // The size of a record is not stated, but the records fill the file.
        (None, None) => {
            ensure!(stored % count.max(1) == 0 && (stored > 0 || count == 0), "it is cut short");
            other(stored / count.max(1))
        }
    };
    let mut variable = Variable::new(ARRAY_NAME, datatype, header.shape.clone());
    variable.storage.is_big_endian = header.is_big_endian();
    let dataset =
        Dataset { variables: vec![variable], ..Dataset::new(Format::Npy { is_fortran: header.is_fortran }) };
    dataset.check()?;
    let (placement, end) = placement(&dataset, start)?;
    ensure!(end as u64 <= file.len(), "it is cut short");
    Ok((dataset, vec![placement]))
}

/// The header, where the variable lies, and the file's length.
pub(super) fn plan(dataset: &Dataset) -> Result<(Vec<u8>, Vec<Placement>, usize)> {
    let [variable] = &dataset.variables[..] else { bail!("a .npy file holds one variable") };
    let descr = match &variable.datatype {
        Datatype::Number(number) => Header::descr_of(*number, variable.storage.is_big_endian),
        Datatype::Char => "'|S1'".into(),
        Datatype::Npy { descr, .. } => descr.clone(),
        other => bail!("a .npy file cannot hold values of type {other}"),
    };
    let is_fortran = dataset.format == Format::Npy { is_fortran: true };
    let header = Header { descr, shape: variable.shape.clone(), is_fortran }.to_bytes();
    let (placement, end) = placement(dataset, header.len())?;
    Ok((header, vec![placement], end))
}
