use rand::Rng;
use ratefront_common::distortion::Measure;
use ratefront_common::layout::Slot;
use ratefront_common::object::{Depth, ImageShape, Object, Shape, Side};
use ratefront_common::problem::{Axes, CodeName};
use ratefront_common::random::seeded;

use super::*;

pub(super) fn place(index: u32, count: u32) -> Place {
    let among_pieces = Share { index, count };
    Place { pieces: 0..1, among_pieces, among_whole: None, band: v1::Band::ALL, merged: Arc::default() }
}

fn problem(x: Object, codes: &[&str]) -> Arc<Problem> {
    let axes = Axes {
        measure: Measure::usual_for(x.shape()),
        codes: codes.iter().map(|&name| CodeName { name: name.into(), version: 1 }).collect(),
        papers_sphere: false,
    };
    Arc::new(Problem::new(Arc::new(x), Arc::new(Side::none()), axes, &ratefront_codes::built_in()).unwrap())
}

pub(super) fn island(x: Object, codes: &[&str], search: v1::Search, seed: u64) -> Island {
    let settings = v1::Settings { search: search.into(), ..Default::default() };
    Island::new(problem(x, codes), &settings, place(0, 1), seeded(&[seed]), &[])
}

fn text_island(search: v1::Search, seed: u64) -> Island {
    let x = Object::text(
        "the cat sat on the mat, the cat sat on the m#t, the cat sXt on the mat, the cat sat on the mat",
    );
    island(x, &["bwt"], search, seed)
}

fn finds(search: v1::Search, seed: u64) -> Vec<Arc<Part>> {
    let mut island = text_island(search, seed);
    island.search(Work(600_000), &|| false).unwrap();
    assert!(island.state.pool.archive().front(Slot::Whole).reaches_zero());
    let finds = island.take_finds();
    for part in &finds {
        assert_eq!(
            island.state.problem.verify(part.score.code, Slot::Whole, &part.body).unwrap().0.score,
            part.score
        );
    }
    finds
}

#[test]
fn a_seed_repeats_a_search_whose_finds_all_verify() {
    for search in [v1::Search::Auto, v1::Search::Paper] {
        let count = finds(search, 1).len();
        // The text itself, and a model for each of its two errors.
        assert!(count >= 3, "{search:?} found {count}");
        assert_eq!(finds(search, 1), finds(search, 1));
        assert_ne!(finds(search, 1), finds(search, 2));
    }
}

#[test]
fn migrants_are_bred_from_but_not_claimed() {
    let migrants = finds(v1::Search::Auto, 1);
    let lowest_rate = |parts: &[Arc<Part>]| parts.iter().map(|part| part.score.trade_off.rate).min();
    let (mut host, mut hermit) = (text_island(v1::Search::Paper, 3), text_island(v1::Search::Paper, 3));
    host.receive(&migrants);
    for island in [&mut host, &mut hermit] {
        island.search(Work(100_000), &|| false).unwrap();
    }
    let own = host.take_finds();
    assert!(own.iter().all(|part| !migrants.contains(part)));
    assert!(!own.is_empty() && lowest_rate(&own) < lowest_rate(&hermit.take_finds()));
}

#[test]
fn a_blank_tile_does_not_keep_the_search_from_its_neighbours_curve() {
    let (image, mut random) =
        (ImageShape { width: 640, height: 16, colour: false, depth: Depth::Eight }, seeded(&[1]));
    let samples =
        (0..image.pixels()).map(|at| if at % 640 < 320 { 255 } else { random.random_range(0..256) });
    let x = Object::new(Shape::Image(image), samples.collect()).unwrap();
    let mut island = island(x, &["wavelet"], v1::Search::Auto, 1);
    island.search(Work(40_000_000), &|| false).unwrap();
    let front = island.state.pool.archive().front(Slot::Piece(1));
    let rough = front.iter().filter(|part| part.score.trade_off.distortion.0 > 10 * 320 * 16).count();
    // The opening alone has eight slopes.
    assert!(rough > 16, "{rough}");
}

#[test]
fn a_crowd_that_shares_its_finds_leaves_a_dear_lossless_end_to_the_first_islands() {
    let image = ImageShape { width: 512, height: 512, colour: false, depth: Depth::Eight };
    let samples = (0..image.pixels() as u32).map(|at| at * 37 % 251);
    let problem = problem(Object::new(Shape::Image(image), samples.collect()).unwrap(), &["predictive"]);
    let begins_with_x = |topology: v1::Topology, index| {
        let settings = v1::Settings { topology: topology.into(), ..Default::default() };
        let place = place(index, 64);
        let mut island = Island::new(problem.clone(), &settings, place, seeded(&[1]), &[]);
        island.search(Work(1), &|| false).unwrap();
        island.state.pool.archive().front(Slot::Whole).reaches_zero()
    };
    assert!(begins_with_x(v1::Topology::Star, 0) && begins_with_x(v1::Topology::None, 60));
    assert!(!begins_with_x(v1::Topology::Star, 60));
}
