use ratefront_common::codes::CodeList;
use ratefront_common::distortion::Measure;
use ratefront_common::layout::Slot;
use ratefront_common::object::{Object, Side};
use ratefront_common::problem::{Axes, CodeName};
use ratefront_common::random::seeded;

use super::*;

const ALONE: Place = Place { index: 0, count: 1, band: v1::Band::ALL };

fn island(search: v1::Search, seed: u64) -> Island {
    let x = Object::text(
        "the cat sat on the mat, the cat sat on the m#t, the cat sXt on the mat, the cat sat on the mat",
    );
    let axes = Axes {
        measure: Measure::Edit,
        codes: vec![CodeName { name: "bwt".into(), version: 1 }],
        papers_sphere: false,
    };
    let problem = Problem::new(Arc::new(x), Arc::new(Side::none()), axes, &CodeList::built_in()).unwrap();
    Island::new(
        Arc::new(problem),
        &v1::Settings { search: search.into(), ..Default::default() },
        ALONE,
        seeded(&[seed]),
        &[],
    )
}

fn finds(search: v1::Search, seed: u64) -> Vec<Arc<Part>> {
    let mut island = island(search, seed);
    island.search(Work(600_000), &|| false).unwrap();
    assert!(island.deme.pool.archive().front(Slot::Whole).reaches_zero());
    let finds = island.take_finds();
    for part in &finds {
        assert_eq!(
            island.deme.problem.verify(part.score.code, Slot::Whole, &part.body).unwrap().0.score,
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
    let (mut host, mut hermit) = (island(v1::Search::Paper, 3), island(v1::Search::Paper, 3));
    host.receive(&migrants);
    for island in [&mut host, &mut hermit] {
        island.search(Work(100_000), &|| false).unwrap();
    }
    let own = host.take_finds();
    assert!(own.iter().all(|part| !migrants.contains(part)));
    assert!(!own.is_empty() && lowest_rate(&own) < lowest_rate(&hermit.take_finds()));
}
