//! A form as bytes, for `.rf` files and for the API. `docs/formats.md` gives the layout.

use super::grid::{EXPONENTS, Grid, MOST_DECIMALS, MOST_STEPS, Unit};
use super::holes::MOST_SPECIALS;
use super::{ArrayError, Calibration, Form, MAX_AXES, Nature, Number, Outline};

/// A header this long is part of the file's fixed overhead. What it has beyond counts in the rate.
const FREE_BYTES: usize = 48;
/// The distortion of any candidate stays below 2 to this power.
const DISTORTION_BITS: i32 = 62;
/// A table's columns are weighed as if each had 2 to this power of steps, or more if one has.
const TABLE_BITS: i32 = 20;

const IMPOSSIBLE: ArrayError = ArrayError::Damaged("its array's header is impossible");

impl Form {
    pub(super) fn new(outline: Outline, mut grids: Vec<Grid>, specials: Vec<u64>, holes: usize) -> Form {
        let bits = |count: usize| count.next_power_of_two().ilog2() as i32;
        let (whole_values, has_own_scales) = (outline.values(), grids.len() > 1);
        let widest = grids.iter().map(|grid| bits(grid.peak as usize)).max().unwrap_or(0);
        let peak_bits = if has_own_scales { widest.max(TABLE_BITS) } else { widest };
        let shrinking = libm::scalbn(1.0, (DISTORTION_BITS - 2 * peak_bits - bits(whole_values)).min(0));
        for grid in &mut grids {
            let stretch =
                if has_own_scales { libm::scalbn(1.0, peak_bits) / f64::from(grid.peak.max(1)) } else { 1.0 };
            grid.settle(&outline, shrinking * stretch * stretch);
        }
        Form { outline, grids, specials: specials.into(), holes, whole_values }
    }

    pub fn header(&self) -> Vec<u8> {
        let Outline { number, axes, channel_axis, nature, calibration, .. } = &self.outline;
        let mut writer = Writer(Vec::new());
        writer.number(Number::ALL.iter().position(|known| known == number).unwrap_or(0) as u64);
        writer.number(axes.len() as u64);
        axes.iter().for_each(|&length| writer.number(length as u64));
        writer.number(channel_axis.map_or(0, |axis| axis as u64 + 1));
        writer.number(match nature {
            Nature::Field => 0,
            Nature::Table => 1,
            Nature::Sound { rate } => 2 + u64::from(*rate),
        });
        writer.number(calibration.is_some().into());
        calibration.iter().flat_map(|it| [it.scale, it.zero]).for_each(|it| writer.float(it.to_bits()));
        for grid in &self.grids {
            let (is_decimal, power) = match grid.unit {
                Unit::Binary(exponent) => (false, exponent),
                Unit::Decimal(decimals) => (true, decimals),
            };
            writer.signed(4 * i64::from(power) + 2 * i64::from(is_decimal) + i64::from(grid.is_exact));
            writer.signed(grid.first);
            writer.number(grid.stride);
            writer.number(grid.peak.into());
        }
        writer.number(self.holes as u64);
        writer.number(self.specials.len() as u64);
        self.specials.iter().for_each(|&bits| writer.float(bits));
        writer.0
    }

    /// The bytes of the header that count in a model's rate.
    pub(crate) fn counted_bytes(&self) -> usize {
        self.header().len().saturating_sub(FREE_BYTES)
    }

    /// Reads a header off the front of `bytes`.
    pub fn read(bytes: &mut &[u8]) -> Result<Form, ArrayError> {
        let mut reader = Reader(bytes);
        let number = Number::ALL[reader.up_to(Number::ALL.len() - 1)?];
        let axes =
            (0..reader.up_to(MAX_AXES)?).map(|_| reader.up_to(usize::MAX)).collect::<Result<_, _>>()?;
        let channel_axis = reader.up_to(MAX_AXES)?.checked_sub(1);
        let nature = match reader.number()? {
            0 => Nature::Field,
            1 => Nature::Table,
            tag => Nature::Sound { rate: (tag - 2).try_into().map_err(|_| IMPOSSIBLE)? },
        };
        let calibration = match reader.up_to(1)? {
            0 => None,
            _ => Some(Calibration {
                scale: f64::from_bits(reader.float()?),
                zero: f64::from_bits(reader.float()?),
            }),
        };
        let outline = Outline { number, axes, channel_axis, nature, calibration, fill: None };
        let values = outline.check()?;
        let count = if nature == Nature::Table { outline.channels() } else { 1 };
        let grids = (0..count).map(|_| reader.grid()).collect::<Result<_, _>>()?;
        let holes = reader.up_to(values)?;
        let specials = (0..reader.up_to(MOST_SPECIALS)?).map(|_| reader.float()).collect::<Result<_, _>>()?;
        Ok(Form::new(outline, grids, specials, holes))
    }
}

struct Writer(Vec<u8>);

impl Writer {
    fn number(&mut self, number: u64) {
        crate::varint::write(&mut self.0, number);
    }

    fn signed(&mut self, number: i64) {
        self.number(((number << 1) ^ (number >> 63)) as u64);
    }

    /// With its bytes reversed, a round float is a small number.
    fn float(&mut self, bits: u64) {
        self.number(bits.swap_bytes());
    }
}

struct Reader<'a, 'b>(&'a mut &'b [u8]);

impl Reader<'_, '_> {
    fn number(&mut self) -> Result<u64, ArrayError> {
        crate::varint::read(self.0).ok_or(ArrayError::Damaged("it is cut short"))
    }

    fn up_to(&mut self, most: usize) -> Result<usize, ArrayError> {
        self.number()?.try_into().ok().filter(|&number| number <= most).ok_or(IMPOSSIBLE)
    }

    fn signed(&mut self) -> Result<i64, ArrayError> {
        self.number().map(|folded| (folded >> 1) as i64 ^ -((folded & 1) as i64))
    }

    fn float(&mut self) -> Result<u64, ArrayError> {
        self.number().map(u64::swap_bytes)
    }

    fn grid(&mut self) -> Result<Grid, ArrayError> {
        let tagged = i32::try_from(self.signed()?).map_err(|_| IMPOSSIBLE)?;
        let unit = match (tagged >> 2, tagged & 2 != 0) {
            (exponent, false) if EXPONENTS.contains(&exponent) => Unit::Binary(exponent),
            (decimals @ 1..=MOST_DECIMALS, true) => Unit::Decimal(decimals),
            _ => return Err(IMPOSSIBLE),
        };
        let (first, stride) = (self.signed()?, self.number()?.max(1));
        Ok(Grid::new(unit, first, stride, self.up_to(MOST_STEPS as usize)? as u32, tagged & 1 != 0))
    }
}
