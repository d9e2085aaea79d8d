//! FITS 4.0: the first image that has values, in the primary unit or an extension. The other units are kept.

use anyhow::{Context, Result, bail, ensure};
use ratefront_common::array::{Calibration, Number, Outline};

use super::cells::{Cell, Raw};

pub(super) const MAGIC: &[u8] = b"SIMPLE  =";
const CARD: usize = 80;
/// Headers and data are padded to a multiple of this.
const BLOCK: usize = 2880;
const MOST_AXES: i64 = 999;

/// The cards of one header, without its END.
struct Header<'a>(&'a [[u8; CARD]]);

impl<'a> Header<'a> {
    fn at(file: &'a [u8], start: usize) -> Result<Header<'a>> {
        let cards = file.get(start..).unwrap_or_default().as_chunks::<CARD>().0;
        let end = cards.iter().position(|card| card.starts_with(b"END     ")).context("it is cut short")?;
        Ok(Header(&cards[..end]))
    }

    fn bytes(&self) -> usize {
        ((self.0.len() + 1) * CARD).next_multiple_of(BLOCK)
    }

    fn text(&self, key: &str) -> Option<&'a str> {
        let card =
            self.0.iter().find(|card| card[..8].trim_ascii_end() == key.as_bytes() && card[8] == b'=')?;
        let value = card[9..].split(|&byte| byte == b'/').next()?;
        Some(std::str::from_utf8(value).ok()?.trim_matches([' ', '\'']))
    }

    fn real(&self, key: &str) -> Result<Option<f64>> {
        let parse = |text: &str| {
            text.replace(['D', 'd'], "E").parse().with_context(|| format!("its {key} is no number"))
        };
        self.text(key).map(parse).transpose()
    }

    fn integer(&self, key: &str) -> Result<i64> {
        self.text(key)
            .and_then(|text| text.parse().ok())
            .with_context(|| format!("its header has no valid {key}"))
    }

    /// The slowest first, as numpy has them.
    fn axes(&self) -> Result<Vec<usize>> {
        let count = self.integer("NAXIS")?;
        ensure!((0..=MOST_AXES).contains(&count), "its header has no valid NAXIS");
        let length = |axis| {
            usize::try_from(self.integer(&format!("NAXIS{axis}"))?).context("an axis of it is negative")
        };
        (1..=count).rev().map(length).collect()
    }

    /// The bytes of the unit's data, with their padding.
    fn data_bytes(&self) -> Result<usize> {
        let values = self.axes()?.into_iter().reduce(usize::saturating_mul).unwrap_or(0);
        let heap = self.integer("PCOUNT").unwrap_or(0).max(0) as usize;
        let bytes =
            values.saturating_add(heap).saturating_mul(self.integer("BITPIX")?.unsigned_abs() as usize / 8);
        Ok(bytes.div_ceil(BLOCK).saturating_mul(BLOCK))
    }
}

pub(super) fn parse(file: &[u8], remarks: &mut Vec<String>) -> Result<Raw> {
    let mut start = 0;
    loop {
        let header = Header::at(file, start)?;
        let (data, data_bytes) = (start + header.bytes(), header.data_bytes()?);
        let next = data.saturating_add(data_bytes);
        let has_next = file.get(next..).is_some_and(|rest| rest.starts_with(b"XTENSION="));
        if data_bytes > 0 && header.text("XTENSION").is_none_or(|kind| kind == "IMAGE") {
            if has_next {
                remarks.push("its first image is the array, and its other units stay as they are".into());
            }
            return image(&header, data);
        }
        ensure!(
            header.text("ZIMAGE") != Some("T"),
            "its image is compressed in tiles; unpack it with `funpack`"
        );
        ensure!(has_next, "it has no image; if it has a table, save that as CSV");
        start = next;
    }
}

fn image(header: &Header, start: usize) -> Result<Raw> {
    let stored = match header.integer("BITPIX")? {
        8 => Number::U8,
        16 => Number::I16,
        32 => Number::I32,
        64 => Number::I64,
        -32 => Number::F32,
        -64 => Number::F64,
        other => bail!("its BITPIX, {other}, is none that FITS has"),
    };
    let (scale, zero) = (header.real("BSCALE")?.unwrap_or(1.0), header.real("BZERO")?.unwrap_or(0.0));
    let blank = header.real("BLANK").ok().flatten().filter(|_| !stored.is_float());
    let half_range = (1u64 << (8 * stored.bytes() - 1)) as f64;
    let flipped = match stored.letter() {
        'i' if (scale, zero) == (1.0, half_range) => Number::of('u', stored.bytes()),
        'u' if (scale, zero) == (1.0, -half_range) => Some(Number::I8),
        _ => None,
    };
    if let Some(number) = flipped {
        let mut outline = Outline::new(number, header.axes()?);
        outline.fill = blank.map(|blank| blank + zero);
        return Ok(Raw::new(outline, Cell { flips_top_bit: true, ..Cell::new(number, true) }, start));
    }
    let mut outline = Outline::new(stored, header.axes()?);
    if (scale, zero) != (1.0, 0.0) || blank.is_some() {
        // The types that astropy gives to scaled values.
        outline.number = if stored.bytes() <= 2 || stored == Number::F32 { Number::F32 } else { Number::F64 };
        outline.calibration = Some(Calibration { scale, zero });
    }
    Ok(Raw { blank, ..Raw::new(outline, Cell::new(stored, true), start) })
}

/// Blanks the image's CHECKSUM and DATASUM cards, which other values would make false.
pub(super) fn without_checksums(mut file: Vec<u8>, raw: &Raw) -> Vec<u8> {
    let cards = file[..raw.start].as_chunks_mut::<CARD>().0.iter_mut().rev();
    for card in cards.take_while(|card| !card.starts_with(b"XTENSION=")) {
        if card.starts_with(b"CHECKSUM=") || card.starts_with(b"DATASUM =") {
            card.fill(b' ');
        }
    }
    file
}
