//! One plane's roots in their order. Each is a tree of transformed blocks, or joins a run that DPCM codes.

use super::dpcm::Dpcm;
use super::plane_coder::PlaneCoder;
use super::search::Search;
use super::texture::Texture;
use super::transform::{Block, LARGEST};
use super::tree::Node;
use ratefront_common::coder::Coder;
use ratefront_common::units::Work;
use ratefront_numerics::learn::CountedFlag;

/// What an encoder knows of a plane.
pub(super) struct PlaneEncoding<'a> {
    /// In squared steps a bit.
    pub lambda: f32,
    pub search: Search<'a>,
    pub texture: Option<Texture>,
    pub is_interrupted: &'a dyn Fn() -> bool,
}

/// Returns the work of the encoder's searches.
pub(super) fn code(
    coder: &mut impl Coder,
    plane: &mut PlaneCoder,
    mut dpcm: Option<Dpcm>,
    mut encoding: Option<PlaneEncoding>,
) -> Work {
    let size = plane.scene.frame.samples.size();
    // By whether DPCM has the root to the left, and the one above.
    let mut flags = [[CountedFlag::<2>::default(); 2]; 2];
    let (mut above, mut run) = (vec![false; size.0.div_ceil(LARGEST)], None::<Block>);
    for (index, root) in Node::roots(size).enumerate() {
        let block = plane.scene.frame.clip(root.block);
        let is_searching = encoding.as_ref().is_some_and(|it| !(it.is_interrupted)());
        if let Some(dpcm) = &mut dpcm {
            let texture = encoding.as_ref().and_then(|it| Some((it.texture.as_ref()?, it.lambda)));
            let wanted = is_searching && texture.is_some_and(|(texture, _)| texture.roots[index]);
            let above = &mut above[block.left / LARGEST];
            *above = flags[usize::from(run.is_some())][usize::from(*above)].code(coder, wanted);
            if *above {
                run = Some(run.map_or(block, |run| Block { width: run.width + block.width, ..run }));
            }
            if let Some(run) = run.take_if(|_| !*above || block.left + block.width == size.0) {
                plane.code_samples(
                    coder,
                    dpcm,
                    run,
                    texture.map(|(texture, lambda)| (&texture.target, lambda)),
                );
            }
            if *above {
                continue;
            }
        }
        let tree = encoding.as_mut().filter(|_| is_searching).map(|it| it.search.root(plane, root).choices);
        plane.scene.frame.erase(root.block);
        plane.code(coder, root, &mut tree.into_iter().flatten());
        if let Some(dpcm) = &mut dpcm {
            dpcm.pass_over(block, &plane.scene.frame.samples);
        }
    }
    let (work, search_work) = dpcm.map(|dpcm| (dpcm.work, dpcm.search_work)).unwrap_or_default();
    plane.work += work;
    search_work + encoding.map_or(Work(0), |encoding| encoding.search.leaves.work())
}
