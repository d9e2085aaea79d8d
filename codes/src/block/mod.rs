//! Intra coding, after VVC: photographs as trees of blocks, each predicted from its decoded neighbours along
//! one of 65 directions, with the rest transformed and trellis-quantised. Textured stretches go [sample by sample](dpcm)
//! instead. Small trained networks give every symbol its probability, and restore the decoded picture. It is slower
//! than the wavelet code, and stronger.

mod clues;
mod coefficients;
mod dpcm;
mod effort;
pub(crate) mod frame;
mod heredity;
pub(crate) mod intra;
pub(crate) mod leaf;
mod leaf_search;
pub(super) mod lessons;
mod margins;
mod memo;
mod mode_evidence;
mod picture;
mod plane;
mod plane_coder;
mod quantiser;
mod restoration;
mod scene;
mod search;
mod syntax;
mod tables;
mod texture;
pub(crate) mod transform;
pub(crate) mod tree;

use std::sync::Arc;

use super::image_shape;
use super::orientation::Orientation;
use super::photo::genes::Genes;
use super::photo::{self, CONSENSUS_SLOPES};
use effort::Scale;
use heredity::Decisions;
use lessons::Lessons;
use margins::Margins;
use memo::Memo;
use picture::{Encoding, Picture};
use ratefront_common::code::{
    Code, CodeError, CodeInfo, Codec, Decoded, Fit, Goal, Harvest, Plan, Refinement,
};
use ratefront_common::coder::{Coder, Counter, Decoder, Encoder};
use ratefront_common::distortion::Measure;
use ratefront_common::object::{ImageShape, Object, Shape, Side};
use ratefront_common::random::Random;
use ratefront_common::units::{Slope, Work};
use ratefront_numerics::plane::Plane;
use tables::Tables;
use tree::CellLayout;

/// A parent's tree is a head start if its step is within this many places of the child's.
const INHERITS_WITHIN: u32 = 14;
/// How many restored planes are kept, each of up to 1 MB,
const PLANES_KEPT: usize = 48;
/// and how many descriptions' trees, each of up to 2.5 MB.
const DECISIONS_KEPT: usize = 48;

pub(super) struct Blocks {
    /// 2 or 3.
    pub version: u8,
}

struct BlockCodec {
    tables: &'static Tables,
    scale: Scale,
    /// Most of decoding is restoration. A coordinator in the encoder's process finds its result here, once it has
    /// decoded the same plane and weights.
    restored: Memo<Plane>,
    /// Kept so that a child need not decode its parents.
    decisions: Memo<Decisions>,
}

/// What a description starts with.
#[derive(Default)]
struct Head {
    genes: Genes,
    margins: Margins,
}

impl Code for Blocks {
    fn info(&self) -> CodeInfo {
        CodeInfo { version: self.version, ..CodeInfo::new("block", 6) }
    }

    fn fit(&self, x: &Object, measure: Measure, _side: &Side) -> Fit {
        photo::fit(x, measure)
    }

    fn prepare(&self, shape: Shape, _side: &Arc<Side>) -> Result<Arc<dyn Codec>, CodeError> {
        image_shape(shape)?;
        Ok(Arc::new(BlockCodec {
            tables: if self.version == 2 { &tables::SECOND } else { &tables::THIRD },
            scale: Scale::of(shape),
            restored: Memo::new(PLANES_KEPT),
            decisions: Memo::new(DECISIONS_KEPT),
        }))
    }
}

/// The grid that fits a tile's sides. Only candidates on the same grid can be crossed.
fn on_usual_grid(genes: Genes) -> Genes {
    Genes { orientation: Orientation::default(), phase: 0, ..genes }
}

impl BlockCodec {
    fn decisions_of(
        &self,
        body: &[u8],
        image: ImageShape,
        read: impl FnOnce() -> Decisions,
    ) -> Arc<Decisions> {
        // An image's tiles share a codec, and differ only in size.
        let size = [image.width, image.height].map(u32::to_le_bytes);
        self.decisions.get_or(blake3::Hasher::new().update(size.as_flattened()).update(body).finalize(), read)
    }

    fn code_head(&self, coder: &mut impl Coder, mut head: Head, image: ImageShape) -> Head {
        head.genes.code(coder, image, CellLayout::PHASE_BITS);
        if self.tables.dpcm.is_some() {
            head.margins.code(coder, image);
        }
        head
    }

    /// Reads a description's head, and makes ready for the rest.
    fn open(&self, decoder: &mut Decoder, image: ImageShape) -> (Picture, Margins) {
        let Head { genes, margins } = self.code_head(decoder, Head::default(), image);
        (Picture::new(self.tables, genes, margins.inside(image)), margins)
    }

    /// A child's head, and the bodies of those of its relatives whose trees it can use.
    fn conceive<'a>(
        &self,
        task: &Refinement<'a>,
        image: ImageShape,
        random: &mut Random,
    ) -> (Head, Vec<&'a [u8]>) {
        let bred = Genes::breed(task, image, CellLayout::PHASE_BITS, random);
        // A fresh start takes nothing from its mate.
        let relatives = [task.parent, task.mate].into_iter().map_while(|body| body);
        let near: Vec<(&[u8], Head)> = relatives
            .map(|body| (body, self.code_head(&mut Decoder::new(body), Head::default(), image)))
            .filter(|(_, head)| head.genes.step_index.abs_diff(bred.step_index) <= INHERITS_WITHIN)
            .collect();
        // The consensus needs candidates that err in different ways.
        let genes = match near.first().map(|(_, head)| head.genes) {
            _ if self.scale == Scale::Small => bred,
            Some(Genes { orientation, phase, .. }) => Genes { orientation, phase, ..bred },
            None if task.goal == Goal::Mss => bred,
            None => on_usual_grid(bred),
        };
        let margins = match near.first() {
            Some((_, head)) => head.margins.clone(),
            None if self.tables.dpcm.is_some() => Margins::find(task.x, image, task.slope),
            None => Margins::default(),
        };
        let grid = |genes: Genes, margins: &Margins| (genes.orientation, genes.phase, margins.widths());
        let on_its_grid =
            near.iter().filter(|(_, own)| grid(own.genes, &own.margins) == grid(genes, &margins));
        let bodies = on_its_grid.map(|&(body, _)| body).collect();
        (Head { genes, margins }, bodies)
    }
}

impl Codec for BlockCodec {
    fn decode(&self, shape: Shape, body: &[u8]) -> Result<Decoded, CodeError> {
        let (mut decoder, image) = (Decoder::new(body), image_shape(shape)?);
        let (mut picture, margins) = self.open(&mut decoder, image);
        picture.code_trees(&mut decoder, None);
        let inside = picture.code_restorations(&mut decoder, None, &self.restored);
        Ok(Decoded { object: margins.surround(inside, image), rate: decoder.rate() })
    }

    fn plan(&self, x: &Object, _measure: Measure) -> Option<Plan> {
        Some(Plan {
            work_a_symbol: 26.0,
            work_a_bit: 40.0,
            efforts: self.scale.efforts().len() as u8,
            uses_parent: true,
            consensus_slopes: Some(CONSENSUS_SLOPES),
            ..Plan::new(photo::slopes(x))
        })
    }

    fn refine(
        &self,
        task: &Refinement,
        random: &mut Random,
        harvest: &mut dyn Harvest,
    ) -> Result<Work, CodeError> {
        let image = image_shape(task.x.shape())?;
        let (head, relatives) = self.conceive(task, image, random);
        let effort = self.scale.effort(task.effort, !relatives.is_empty());
        let read = |body| {
            let mut decoder = Decoder::new(body);
            self.open(&mut decoder, image).0.code_trees(&mut decoder, None)
        };
        let parents: Vec<_> =
            relatives.iter().map(|body| self.decisions_of(body, image, || read(body))).collect();
        let mut encoder = Encoder::default();
        let Head { genes, margins } = self.code_head(&mut encoder, head, image);
        let mut picture = Picture::new(self.tables, genes, margins.inside(image));
        let encoding = Encoding {
            truths: &picture.targets(&margins.crop(task.x, image)),
            slope: task.slope,
            effort,
            parents: &parents,
            is_interrupted: &|| harvest.is_interrupted(),
        };
        let decisions = picture.code_trees(&mut encoder, Some(&encoding));
        if !harvest.is_interrupted() {
            let inside = picture.code_restorations(&mut encoder, Some(&encoding), &self.restored);
            let y = margins.surround(inside, image);
            let description = encoder.finish();
            self.decisions_of(&description.body, image, || decisions);
            match parents.is_empty() {
                true => harvest.offer_independent(description, &y),
                false => harvest.offer(description, &y),
            }
        }
        // Work must not depend on what this process happens to remember.
        Ok(parents.iter().fold(picture.work, |work, parent| work + parent.work))
    }
}

/// What the networks are shown, and what they should have said, when `x` is coded at `slope`.
pub fn lessons(x: &Object, slope: Slope, effort: u8, random: &mut Random) -> Result<Lessons, CodeError> {
    let image = image_shape(x.shape())?;
    let fresh = Genes::fresh(image, slope, CellLayout::PHASE_BITS, random);
    let genes = on_usual_grid(Genes { colours: photo::colour::Colours::of(x, image), ..fresh });
    let mut picture = Picture::new(&tables::THIRD, genes, image);
    picture.lessons = Some(Lessons::default());
    let encoding = Encoding {
        truths: &picture.targets(x),
        slope,
        effort: Scale::of(x.shape()).effort(effort, false),
        parents: &[],
        is_interrupted: &|| false,
    };
    picture.code_trees(&mut Counter::default(), Some(&encoding));
    picture.code_restorations(&mut Counter::default(), Some(&encoding), &Memo::new(1));
    Ok(picture.lessons.unwrap_or_default())
}
