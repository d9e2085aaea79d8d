//! A file that is written in any order.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use anyhow::Result;

use super::Slab;
use super::slab::Placement;

pub(super) struct Output {
    file: File,
    /// Where address 0 lies in the file.
    base: usize,
    /// The first address that is not yet given out.
    end: usize,
}

impl Output {
    /// Addresses count from the end of `preamble`.
    pub fn new(mut file: File, preamble: &[u8]) -> io::Result<Output> {
        file.set_len(0)?;
        file.rewind()?;
        file.write_all(preamble)?;
        Ok(Output { file, base: preamble.len(), end: 0 })
    }

    pub fn end(&self) -> usize {
        self.end
    }

    /// The address of this many new zeros.
    pub fn reserve(&mut self, bytes: usize) -> io::Result<usize> {
        self.file.set_len((self.base + self.end + bytes) as u64)?;
        self.end += bytes;
        Ok(self.end - bytes)
    }

    /// Gives their address.
    pub fn append(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_at(self.end, bytes)?;
        self.end += bytes.len();
        Ok(self.end - bytes.len())
    }

    pub fn write_at(&mut self, address: usize, bytes: &[u8]) -> io::Result<()> {
        self.file.seek(SeekFrom::Start((self.base + address) as u64))?;
        self.file.write_all(bytes)
    }

    fn read_at(&mut self, address: usize, length: usize) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; length];
        self.file.seek(SeekFrom::Start((self.base + address) as u64))?;
        self.file.read_exact(&mut bytes)?;
        Ok(bytes)
    }

    /// Puts the elements of `slab` in their places, which are reserved.
    pub fn scatter(&mut self, placement: &Placement, slab: &Slab, mut values: &[u8]) -> Result<()> {
        placement.for_each_span(slab, |span, runs| {
            let mut take = |length| values.split_off(..length).expect("the values fill the slab");
            if let [run] = runs {
                return Ok(self.write_at(span.start, take(run.len()))?);
            }
            let mut bytes = self.read_at(span.start, span.len())?;
            runs.iter().for_each(|run| bytes[run.clone()].copy_from_slice(take(run.len())));
            Ok(self.write_at(span.start, &bytes)?)
        })
    }

    pub fn gather(&mut self, placement: &Placement, slab: &Slab) -> Result<Vec<u8>> {
        let mut values = Vec::with_capacity(slab.elements() * placement.size);
        placement.for_each_span(slab, |span, runs| {
            let bytes = self.read_at(span.start, span.len())?;
            runs.iter().for_each(|run| values.extend_from_slice(&bytes[run.clone()]));
            Ok(())
        })?;
        Ok(values)
    }
}
