//! FITS 4.0: the first image that has values, in the primary unit or an extension. The other units are kept.

use anyhow::{Context, Result, bail, ensure};
use ratefront_common::array::{Calibration, Number, Outline};

use super::cells::{Cell, Raw};

pub(super) const MAGIC: &[u8] = b"SIMPLE  =";
const CARD: usize = 80;
/// Headers and data are padded to a multiple of this.
const BLOCK: usize = 2880;
const MOST_AXES: i64 = 999;
const TABLE_ADVICE: &str = "save that as CSV, as with `astropy.table.Table.read('IN').write('OUT.csv')`";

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

    /// The bytes of the unit's data, without their padding.
    fn data_bytes(&self) -> Result<usize> {
        let values = self.axes()?.into_iter().reduce(usize::saturating_mul).unwrap_or(0);
        let heap = self.integer("PCOUNT").unwrap_or(0).max(0) as usize;
        Ok(values.saturating_add(heap).saturating_mul(self.integer("BITPIX")?.unsigned_abs() as usize / 8))
    }
}

/// A header and its data.
struct Unit<'a> {
    start: usize,
    header: Header<'a>,
    data_bytes: usize,
}

impl Unit<'_> {
    fn data_start(&self) -> usize {
        self.start + self.header.bytes()
    }

    fn end(&self) -> usize {
        self.data_start().saturating_add(self.data_bytes.div_ceil(BLOCK).saturating_mul(BLOCK))
    }

    fn is_image(&self) -> bool {
        self.data_bytes > 0 && self.header.text("XTENSION").is_none_or(|kind| kind == "IMAGE")
    }

    fn refuse_compressed(&self) -> Result<()> {
        ensure!(
            self.header.text("ZIMAGE") != Some("T"),
            "its image is compressed in tiles; unpack it with `funpack`"
        );
        Ok(())
    }
}

fn units(file: &[u8]) -> impl Iterator<Item = Result<Unit<'_>>> {
    let unit = |start| {
        let header = Header::at(file, start)?;
        Ok(Unit { start, data_bytes: header.data_bytes()?, header })
    };
    std::iter::successors(Some(unit(0)), move |last: &Result<Unit>| {
        let end = last.as_ref().ok()?.end();
        file.get(end..)?.starts_with(b"XTENSION=").then(|| unit(end))
    })
}

fn first_image(file: &[u8]) -> Result<Unit<'_>> {
    for unit in units(file) {
        let unit = unit?;
        if unit.is_image() {
            return Ok(unit);
        }
        unit.refuse_compressed()?;
    }
    bail!("it has no image; if it has a table, {TABLE_ADVICE}")
}

pub(super) fn parse(file: &[u8], remarks: &mut Vec<String>) -> Result<Raw> {
    let unit = first_image(file)?;
    if file.get(unit.end()..).is_some_and(|rest| rest.starts_with(b"XTENSION=")) {
        remarks.push("its first image is the array, and its other units stay as they are".into());
    }
    image(&unit.header, unit.data_start())
}

/// Refuses a file whose first image only goes with its real data, as a mask or a preview does.
pub(super) fn refuse_minor_image(file: &[u8]) -> Result<()> {
    /// Data of the image's shape, such as its variance, are smaller than this many times the image.
    const DWARFING: usize = 8;
    const OVERRULING: &str = "or give --as array for the small image";
    let image = first_image(file)?;
    let Some(largest) = units(file).flatten().max_by_key(|unit| unit.data_bytes) else { return Ok(()) };
    let ratio = if image.start > 0 && !largest.is_image() { 1 } else { DWARFING };
    if largest.data_bytes <= image.data_bytes.saturating_mul(ratio) {
        return Ok(());
    }
    largest.refuse_compressed()?;
    ensure!(
        largest.is_image(),
        "its data are a table, with a small image beside it; {TABLE_ADVICE}, {OVERRULING}"
    );
    bail!(
        "its first image is far smaller than a later one; save that one, as with `astropy.io.fits.PrimaryHDU(*astropy.io.fits.getdata('IN', 'NAME', header=True)).writeto('OUT.fits')`, {OVERRULING}"
    )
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

/// For a file whose image has other values: says so in its header and the primary one, and renews their checksums.
pub(super) fn with_history(mut file: Vec<u8>) -> Result<Vec<u8>> {
    let history =
        format!("HISTORY ratefront {} replaced the values of this image.", env!("CARGO_PKG_VERSION"));
    let image = first_image(&file)?.start;
    add_card(&mut file, image, &history)?;
    if image > 0 {
        add_card(&mut file, 0, &history.replace("this", "the first"))?;
    }
    Ok(file)
}

fn padded(card: &str) -> Vec<u8> {
    format!("{card:CARD$}").into_bytes()
}

/// To the unit that begins at `start`.
fn add_card(file: &mut Vec<u8>, start: usize, card: &str) -> Result<()> {
    let header = Header::at(file, start)?;
    let (end_card, mut data) = (start + header.0.len() * CARD, start + header.bytes());
    let data_bytes = header.data_bytes()?;
    ensure!(data <= file.len(), "it is cut short");
    if end_card + CARD == data {
        file.splice(data..data, [b' '; BLOCK]);
        data += BLOCK;
    }
    file[end_card..][..2 * CARD].copy_from_slice(&[padded(card), padded("END")].concat());
    let (before, rest) = file.split_at_mut(data);
    let data_sum = sum(&rest[..data_bytes.min(rest.len())], 0);
    let cards = before[start..].as_chunks_mut::<CARD>().0;
    let mut restate = |key: &str, value: &dyn Fn(&[u8]) -> String| {
        if let Some(at) = cards.iter().position(|card| card.starts_with(format!("{key:8}=").as_bytes())) {
            let card = padded(&format!("{key:8}= '{}'", value(cards.as_flattened())));
            cards[at].copy_from_slice(&card);
        }
    };
    restate("DATASUM", &|_| data_sum.to_string());
    restate("CHECKSUM", &|_| "0".repeat(16));
    restate("CHECKSUM", &|header| encoded_checksum(!sum(header, data_sum)));
    Ok(())
}

/// The ones' complement sum of the standard's appendix J.
fn sum(bytes: &[u8], earlier: u32) -> u32 {
    bytes.chunks(4).fold(earlier, |sum, bytes| {
        let word = u32::from_be_bytes(std::array::from_fn(|at| bytes.get(at).copied().unwrap_or(0)));
        let (sum, carries) = sum.overflowing_add(word);
        sum + u32::from(carries)
    })
}

/// Sixteen letters and digits that add `value` to the sum of a header, in place of as many zeros.
fn encoded_checksum(value: u32) -> String {
    let mut text = [0; 16];
    for (place, byte) in value.to_be_bytes().into_iter().enumerate() {
        let mut shares = [b'0' + byte / 4; 4];
        shares[0] += byte % 4;
        for pair in shares.as_chunks_mut::<2>().0 {
            while pair.iter().any(u8::is_ascii_punctuation) {
                *pair = [pair[0] + 1, pair[1] - 1];
            }
        }
        shares.into_iter().enumerate().for_each(|(word, share)| text[4 * word + place] = share);
    }
    // The value begins in the card's twelfth column, a byte before a word does.
    text.rotate_right(1);
    text.map(char::from).iter().collect()
}
