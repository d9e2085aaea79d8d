//! Hyperslabs, and where their elements lie in a file.

use std::ops::Range;

use anyhow::{Result, ensure};

/// A box within a variable.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Slab {
    pub start: Vec<usize>,
    pub count: Vec<usize>,
}

/// Every index within `count`, with the last axis the fastest.
fn indices(count: Vec<usize>) -> impl Iterator<Item = Vec<usize>> {
    (0..count.iter().product()).map(move |mut rest: usize| {
        let mut index = vec![0; count.len()];
        for (place, &length) in index.iter_mut().zip(&count).rev() {
            (*place, rest) = (rest % length, rest / length);
        }
        index
    })
}

impl Slab {
    pub fn whole(shape: &[usize]) -> Slab {
        Slab { start: vec![0; shape.len()], count: shape.into() }
    }

    pub fn elements(&self) -> usize {
        self.count.iter().product()
    }

    /// The slabs that cover `shape`, each of the shape `block` or cut short at an edge.
    pub fn tiles(shape: &[usize], block: &[usize]) -> impl Iterator<Item = Slab> + use<> {
        let axes: Vec<(usize, usize)> =
            shape.iter().zip(block).map(|(&length, &step)| (length, step.max(1))).collect();
        indices(axes.iter().map(|(length, step)| length.div_ceil(*step)).collect()).map(move |index| {
            let extent = |(place, (length, step)): (&usize, &(usize, usize))| {
                (place * step, (length - place * step).min(*step))
            };
            let (start, count) = index.iter().zip(&axes).map(extent).unzip();
            Slab { start, count }
        })
    }

    /// The largest block of at most `most` elements that is one stretch of an array of `shape`.
    pub fn block_shape(shape: &[usize], mut most: usize) -> Vec<usize> {
        let mut block = shape.to_vec();
        for length in block.iter_mut().rev() {
            *length = most.min(*length).max(1);
            most /= *length;
        }
        block
    }

    pub(super) fn check(&self, shape: &[usize]) -> Result<()> {
        let is_inside = |axis: usize| {
            self.start[axis].checked_add(self.count[axis]).is_some_and(|end| end <= shape[axis])
        };
        ensure!(
            self.start.len() == shape.len()
                && self.count.len() == shape.len()
                && (0..shape.len()).all(is_inside),
            "{:?} elements from {:?} do not lie within its shape, {shape:?}",
            self.count,
            self.start
        );
        Ok(())
    }

    /// With its axes in the other order.
    pub(super) fn reversed(&self) -> Slab {
        let reversed = |lengths: &[usize]| lengths.iter().rev().copied().collect();
        Slab { start: reversed(&self.start), count: reversed(&self.count) }
    }
}

/// Passing over this many bytes costs less than another call to the system.
const LONGEST_GAP: usize = 16 << 10;
const LONGEST_SPAN: usize = 4 << 20;

/// Where an array lies in a file.
#[derive(Clone, Debug)]
pub(crate) struct Placement {
    pub start: usize,
    /// The bytes from an element to the next along each axis.
    pub strides: Vec<usize>,
    /// The bytes of an element.
    pub size: usize,
}

impl Placement {
    /// In one stretch, with the last axis the fastest.
    pub fn contiguous(start: usize, shape: &[usize], size: usize) -> Placement {
        let strides =
            (0..shape.len()).map(|axis| size * shape[axis + 1..].iter().product::<usize>()).collect();
        Placement { start, strides, size }
    }

    /// Where an array of `shape` ends. None if that is past any file's size.
    pub fn end(&self, shape: &[usize]) -> Option<usize> {
        if shape.contains(&0) {
            return Some(0);
        }
        let mut reaches =
            shape.iter().zip(&self.strides).map(|(length, stride)| stride.checked_mul(length - 1));
        reaches.try_fold(self.start.checked_add(self.size)?, |end, reach| end.checked_add(reach?))
    }

    /// The unbroken stretches of the file that hold `slab`, in its order.
    pub fn runs(&self, slab: &Slab) -> impl Iterator<Item = Range<usize>> {
        let (mut outer, mut run) = (slab.count.len(), self.size);
        while outer > 0 && (self.strides[outer - 1] == run || slab.count[outer - 1] == 1) {
            outer -= 1;
            run *= slab.count[outer];
        }
        let offset = |index: &[usize]| {
            index.iter().zip(&self.strides).map(|(place, stride)| place * stride).sum::<usize>()
        };
        let first = self.start + offset(&slab.start);
        let count = if run == 0 { vec![0] } else { slab.count[..outer].to_vec() };
        indices(count).map(move |index| first + offset(&index)).map(move |start| start..start + run)
    }

    /// Visits each span of the file that is best read or written at once, with the runs in it counted from its start.
    pub fn for_each_span(
        &self,
        slab: &Slab,
        mut visit: impl FnMut(Range<usize>, &[Range<usize>]) -> Result<()>,
    ) -> Result<()> {
        let (mut span, mut runs) = (0..0, Vec::new());
        for run in self.runs(slab) {
            if !runs.is_empty() && (run.start > span.end + LONGEST_GAP || run.end > span.start + LONGEST_SPAN)
            {
                visit(span.clone(), &runs)?;
                runs.clear();
            }
            span = if runs.is_empty() { run.clone() } else { span.start..run.end };
            runs.push(run.start - span.start..run.end - span.start);
        }
        if runs.is_empty() { Ok(()) } else { visit(span, &runs) }
    }
}

/// The elements of an array of `shape`, in the order that makes its first axis the fastest.
pub(super) fn transposed(values: &[u8], shape: &[usize], size: usize) -> Vec<u8> {
    let strides = Placement::contiguous(0, shape, size).strides;
    let (Some(&length), Some(&stride)) = (shape.first(), strides.first()) else { return values.into() };
    let mut turned = Vec::with_capacity(values.len());
    for index in indices(shape[1..].iter().rev().copied().collect()) {
        let first: usize = index.iter().zip(strides.iter().rev()).map(|(place, stride)| place * stride).sum();
        (0..length).for_each(|place| turned.extend_from_slice(&values[first + place * stride..][..size]));
    }
    turned
}
