//! Puts other samples in a TIFF's pages. Every other byte stays where it is, so each tag, each other page and each
//! smaller copy comes back, whether or not it is understood.

use std::ops::Range;

use anyhow::Result;

use super::compress;
use super::ifd::{Ifd, Type, tag};
use super::page::{Compression, Page, Photometric, Predictor};
use crate::Fidelity;

/// A cloud-optimised GeoTIFF has this after its header. GDAL changes it so when it moves a tile.
const LAYOUT_PROMISE: [&[u8]; 2] = [b"KNOWN_INCOMPATIBLE_EDITION=NO\n ", b"KNOWN_INCOMPATIBLE_EDITION=YES\n"];
const LAYOUT_PROMISE_WITHIN: usize = 256;

pub(crate) struct Editor {
    pub file: Vec<u8>,
    /// False if a strip or tile shares its bytes with anything, as when a writer overstates its length.
    may_reuse_space: bool,
}

impl Editor {
    pub fn new(file: Vec<u8>) -> Editor {
        let may_reuse_space = Ifd::chain(&file).is_ok_and(|chain| {
            let mut chunks: Vec<_> =
                chain.iter().flat_map(|ifd| ifd.chunk_places(&file)).filter(|it| !it.is_empty()).collect();
            chunks.sort_by_key(|chunk| chunk.start);
            let is_apart = |place: Range<usize>| {
                let next = chunks.get(chunks.partition_point(|chunk| chunk.end <= place.start));
                next.is_none_or(|chunk| place.end <= chunk.start)
            };
            chunks.windows(2).all(|pair| pair[0].end <= pair[1].start)
                && chunks.last().is_none_or(|last| last.end <= file.len())
                && chain.iter().flat_map(Ifd::own_places).all(is_apart)
        });
        Editor { file, may_reuse_space }
    }

    /// `words` are every channel of every pixel, in rows from the top. A YCbCr page's are RGB.
    pub(super) fn replace<T: Copy + Into<u64>>(
        &mut self,
        page: &Page,
        words: &[T],
        fidelity: Fidelity,
    ) -> Result<()> {
        let mut ifd = Ifd::at(&self.file, page.directory)?;
        let written = self.restate(page, &mut ifd, fidelity);
        let chunks = if written.photometric == Photometric::YCbCr && written.compression != Compression::Jpeg
        {
            let pixel = |rgb: &[T; 3]| page.ycbcr.of_rgb(rgb.map(|word| word.into() as f64));
            chunks(&written, &words.as_chunks().0.iter().flat_map(pixel).collect::<Vec<_>>())
        } else {
            chunks(&written, words)
        }?;
        // ImageJ needs a stack's slices to stay in one stretch, and may list only the first.
        if page.compression == Compression::None && page.photometric == written.photometric {
            for (chunk, place) in chunks.iter().zip(&page.chunks) {
                self.file[place.start..][..chunk.len()].copy_from_slice(chunk);
            }
            return Ok(());
        }
        let starts = self.put(&chunks, &page.chunks);
        let lengths: Vec<usize> = chunks.iter().map(Vec::len).collect();
        let tags = match page.is_tiled {
            true => [tag::TILE_OFFSETS, tag::TILE_BYTES],
            false => [tag::STRIP_OFFSETS, tag::STRIP_BYTES],
        };
        for (tag, numbers) in tags.into_iter().zip([starts, lengths]) {
            ifd.set_numbers(&mut self.file, tag, ifd.offset_type(), &numbers);
        }
        self.withdraw_layout_promise();
        ifd.store(&mut self.file)
    }

    /// The page as it will be stored, with its directory changed to say so. Only what has no encoder here changes, or
    /// what would round exact samples.
    fn restate(&mut self, page: &Page, ifd: &mut Ifd, fidelity: Fidelity) -> Page {
        const GROUP4: usize = 4;
        const DEFLATE: usize = 8;
        const RGB: usize = 2;
        let mut written = page.clone();
        let mut state = |ifd: &mut Ifd, tag, numbers: &[usize]| {
            ifd.set_numbers(&mut self.file, tag, Type::Short, numbers)
        };
        let is_ycbcr = page.photometric == Photometric::YCbCr;
        let suits_jpeg = page.channels == 1 && page.photometric != Photometric::Palette
            || is_ycbcr && !page.is_planar && ifd.has(tag::YCBCR_SUBSAMPLING);
        match page.compression {
            Compression::Jpeg if suits_jpeg && fidelity == Fidelity::Nearest => {
                ifd.remove(&[tag::JPEG_TABLES]);
                if is_ycbcr {
                    state(ifd, tag::YCBCR_SUBSAMPLING, &[1, 1]);
                }
                return written;
            }
            Compression::Jpeg => {
                (written.compression, written.predictor) = (Compression::Deflate, Predictor::None);
                ifd.remove(&[tag::JPEG_TABLES, tag::PREDICTOR]);
                state(ifd, tag::COMPRESSION, &[DEFLATE]);
            }
            Compression::ModifiedHuffman | Compression::Group3 { .. } | Compression::Group4 => {
                ifd.remove(&[tag::T4_OPTIONS]);
                state(ifd, tag::COMPRESSION, &[GROUP4]);
            }
            _ => {}
        }
        if is_ycbcr && (fidelity == Fidelity::Exact || page.compression == Compression::Jpeg) {
            use tag::{REFERENCE_BLACK_WHITE, YCBCR_COEFFICIENTS, YCBCR_POSITIONING, YCBCR_SUBSAMPLING};
            ifd.remove(&[YCBCR_COEFFICIENTS, YCBCR_SUBSAMPLING, YCBCR_POSITIONING, REFERENCE_BLACK_WHITE]);
            state(ifd, tag::PHOTOMETRIC, &[RGB]);
            written.photometric = Photometric::Rgb;
        }
        written
    }

    /// Writes the chunks over the `old` ones as far as they fit, and the rest at the end. Gives where each starts.
    fn put(&mut self, chunks: &[Vec<u8>], old: &[Range<usize>]) -> Vec<usize> {
        let mut spaces = if self.may_reuse_space { joined(old) } else { Vec::new() };
        spaces.iter().for_each(|space| self.file[space.clone()].fill(0));
        if let Some(last) = spaces.pop_if(|last| last.end == self.file.len()) {
            self.file.truncate(last.start);
        }
        let mut current = 0;
        let start_of = |chunk: &Vec<u8>| {
            if chunk.is_empty() {
                return 0;
            }
            let Some(found) = (current..spaces.len()).take(2).find(|&at| spaces[at].len() >= chunk.len())
            else {
                self.file.extend(chunk);
                return self.file.len() - chunk.len();
            };
            let start = spaces[found].start;
            (current, spaces[found].start) = (found, start + chunk.len());
            self.file[start..][..chunk.len()].copy_from_slice(chunk);
            start
        };
        chunks.iter().map(start_of).collect()
    }

    fn withdraw_layout_promise(&mut self) {
        let [promise, withdrawal] = LAYOUT_PROMISE;
        let mut head = self.file.windows(promise.len()).take(LAYOUT_PROMISE_WITHIN);
        if let Some(start) = head.position(|words| words == promise) {
            self.file[start..][..withdrawal.len()].copy_from_slice(withdrawal);
        }
    }
}

/// The page's strips or tiles as they are stored. Those that a sparse file leaves out stay empty.
fn chunks<T: Copy + Into<u64>>(page: &Page, words: &[T]) -> Result<Vec<Vec<u8>>> {
    let chunk = |(corner, place): (_, &Range<usize>)| match place.is_empty() {
        true => Ok(Vec::new()),
        false => compress::chunk(page, cut(page, words, corner)),
    };
    page.chunk_corners().zip(&page.chunks).map(chunk).collect()
}

/// The samples of the chunk at this corner. Where a tile overhangs the page it has zeros, or the edge if those would bleed into it.
fn cut<T: Copy + Into<u64>>(page: &Page, words: &[T], [channel, top, left]: [usize; 3]) -> Vec<u64> {
    let repeats_edge = page.compression == Compression::Jpeg || page.photometric == Photometric::YCbCr;
    let mut chunk = Vec::new();
    for row in top..top + page.chunk_rows(top) {
        for column in left..left + page.chunk_width {
            let pixel = row.min(page.height - 1) * page.width + column.min(page.width - 1);
            let own = &words[pixel * page.channels + channel..][..page.chunk_channels()];
            let is_blank = (row >= page.height || column >= page.width) && !repeats_edge;
            chunk.extend(own.iter().map(|&word| if is_blank { 0 } else { word.into() }));
        }
    }
    chunk
}

/// The stretches in order, with those that touch made one.
fn joined(stretches: &[Range<usize>]) -> Vec<Range<usize>> {
    let mut sorted: Vec<_> = stretches.iter().filter(|stretch| !stretch.is_empty()).collect();
    sorted.sort_by_key(|stretch| stretch.start);
    sorted
        .chunk_by(|one, next| one.end == next.start)
        .map(|run| run[0].start..run[run.len() - 1].end)
        .collect()
}
