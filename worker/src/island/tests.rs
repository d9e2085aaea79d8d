use rand::Rng;
use ratefront_common::distortion::Measure;
use ratefront_common::layout::Slot;
use ratefront_common::object::{Depth, ImageShape, Object, Shape, Side};
use ratefront_common::problem::{Axes, CodeName};
use ratefront_common::random::seeded;

use super::*;

fn place(index: u32, count: u32) -> Place {
    let among_pieces = Share { index, count };
    Place { pieces: 0..1, among_pieces, among_whole: None, band: v1::Band::ALL, merged: Arc::default() }
}

fn problem(x: Object, codes: &[&str]) -> Arc<Problem> {
    let list = ratefront_codes::built_in();
    let axes = Axes {
        measure: Measure::usual_for(x.shape()),
        codes: codes.iter().map(|&name| CodeName::from(list.find(name, None).unwrap().info())).collect(),
        papers_sphere: false,
    };
    Arc::new(Problem::new(Arc::new(x), Arc::new(Side::none()), axes, &list).unwrap())
}

fn island(x: Object, codes: &[&str], search: v1::Search, seed: u64) -> Island {
    let settings = v1::Settings { search: search.into(), ..Default::default() };
    let place = Place { pieces: 0..x.layout().pieces() as u32, ..place(0, 1) };
    Island::new(problem(x, codes), &settings, place, seeded(&[seed]), &[])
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
    assert!(rough > 16, "{rough}");
}

/// A picture of three tiles that are alike.
fn three_tiles(codes: &[&str]) -> Arc<Problem> {
    let image = ImageShape { width: 1536, height: 16, colour: false, depth: Depth::Eight };
    let samples = (0..image.pixels() as u32).map(|at| (at % 512).pow(2) / 97 % 200 + at / 1536);
    problem(Object::new(Shape::Image(image), samples.collect()).unwrap(), codes)
}

fn finds_at(problem: &Arc<Problem>, place: Place, work: u64) -> Vec<Arc<Part>> {
    let mut island = Island::new(problem.clone(), &v1::Settings::default(), place, seeded(&[1]), &[]);
    island.search(Work(work), &|| false).unwrap();
    island.take_finds()
}

#[test]
fn islands_keep_to_their_pieces_and_aim_at_the_same_slopes() {
    let problem = three_tiles(&["wavelet"]);
    let [first, last] = [0, 2].map(|piece| {
        let finds = finds_at(&problem, Place { pieces: piece..piece + 1, ..place(0, 1) }, 1_000_000);
        assert!(finds.len() > 4 && finds.iter().all(|part| part.score.slot == Slot::Piece(piece)));
        Vec::from_iter(finds.iter().map(|part| part.score.trade_off))
    });
    assert_eq!(first, last);
}

#[test]
fn of_the_islands_that_share_a_piece_one_begins_with_its_exact_model() {
    let problem = three_tiles(&["predictive", "wavelet"]);
    let is_exact = |part: &Arc<Part>| part.score.trade_off.distortion.0 == 0;
    let keepers = (0..8).filter(|&index| finds_at(&problem, place(index, 8), 1).iter().any(is_exact));
    assert_eq!(keepers.count(), 1);
    // Any other makes sure of it later, in case that one is lost.
    assert!(finds_at(&problem, place(5, 8), 20_000_000).iter().any(is_exact));
}

#[test]
fn the_quickest_exact_code_goes_first() {
    let finds = finds_at(&three_tiles(&["predictive", "median", "wavelet"]), place(0, 1), 1);
    assert_eq!(Vec::from_iter(finds.iter().map(|part| part.score.code)), [CodeIndex(1)]);
}

#[test]
fn an_island_that_moves_forgets_its_old_piece_and_opens_the_new() {
    let problem = three_tiles(&["predictive", "wavelet"]);
    let mut island = Island::new(problem, &v1::Settings::default(), place(0, 1), seeded(&[1]), &[]);
    island.search(Work(1_000_000), &|| false).unwrap();
    island.move_to(Place { pieces: 1..2, ..place(0, 1) });
    island.search(Work(1_000_000), &|| false).unwrap();
    let [old, new] = [0, 1].map(|piece| island.state.pool.archive().front(Slot::Piece(piece)));
    assert!(old.is_empty() && new.reaches_zero() && new.len() > 4);
}
