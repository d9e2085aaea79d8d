//! How to read the input's file.

use clap::ValueEnum;
use ratefront::ReadOptions;

#[derive(Clone, Copy, ValueEnum)]
enum Kind {
    Image,
    Text,
    Bytes,
    Array,
}

#[derive(clap::Args)]
pub struct ReadingFlags {
    /// Read the input as this kind of object [default: by its content]
    #[arg(long = "as", value_name = "KIND")]
    kind: Option<Kind>,
    /// The columns of a table that are the array, by name or by number [default: those of measurements]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    columns: Vec<String>,
    /// The decimal point of a table's numbers [default: by its cells]
    #[arg(long, value_name = "MARK", value_parser = [".", ","])]
    decimal_point: Option<String>,
    /// Read this page of a TIFF alone, from 1 [default: all of them]
    #[arg(long, value_name = "N")]
    page: Option<usize>,
    /// The input's text encoding, and that of other texts that are not Unicode [default: detected]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
}

impl ReadingFlags {
    pub fn options(&self) -> ReadOptions {
        let mut reading = ReadOptions::default();
        reading.kind = self.kind.map(|kind| match kind {
            Kind::Image => ratefront::Kind::Image,
            Kind::Text => ratefront::Kind::Text,
            Kind::Bytes => ratefront::Kind::Bytes,
            Kind::Array => ratefront::Kind::Array,
        });
        reading.decimal_point = self.decimal_point.as_ref().and_then(|mark| mark.chars().next());
        (reading.columns, reading.page, reading.encoding) =
            (self.columns.clone(), self.page, self.encoding.clone());
        reading
    }
}
