//! Only a table's sampled measurements are filtered, and its numbers are read as they were meant.

use rand::Rng;

use super::check_is_kept;
use super::files::{Draws, decibels_gained};
use crate::harness::Sandbox;

const ROWS: usize = 500;

pub fn table(header: &str, row: impl FnMut(usize) -> String) -> String {
    format!("{header}\n{}\n", (0..ROWS).map(row).collect::<Vec<_>>().join("\n"))
}

fn cells(sandbox: &Sandbox, name: &str, column: usize) -> Vec<String> {
    let delimiter = if name.ends_with("tsv") { b'\t' } else { b',' };
    let reader = csv::ReaderBuilder::new().delimiter(delimiter).from_path(sandbox.path(name));
    reader.unwrap().records().map(|row| row.unwrap()[column].to_owned()).collect()
}

pub fn numbers(sandbox: &Sandbox, name: &str, column: usize) -> Vec<f64> {
    cells(sandbox, name, column).iter().map(|cell| cell.replace(',', "").parse().unwrap()).collect()
}

fn wave(at: usize) -> f64 {
    (at as f64 / 40.0).sin()
}

#[test]
fn a_logs_reading_is_filtered_and_its_other_columns_are_named_and_left() {
    let (sandbox, mut draws) = (Sandbox::new(), Draws::new(1));
    let row = |at: usize| {
        let (reading, code) =
            (20.0 + 5.0 * wave(at) + 0.5 * draws.gaussian(), 2100 + at / 9 + draws.0.random_range(0..9));
        let (amount, angle) = (
            (9.0 * wave(at) + draws.gaussian()).max(0.0),
            (60.0 * wave(at) + 9.0 * draws.gaussian()).rem_euclid(360.0),
        );
        format!("{}.3.2024 {:02}:00,{reading:.2},{code:05},{amount:.1},{angle:.1}", 1 + at / 24, at % 24)
    };
    sandbox.write("log.csv", table("a,b,c,d,e;rm", row));
    let said = sandbox.succeeds("denoise log.csv --strength 1 --out out.csv");
    for words in [
        "Filtered: \"b\"",
        "counts: \"c\"",
        "zeros jump by nature: \"d\"",
        "wrap round: \"e;rm\"",
        "--columns c,d,5\n",
    ] {
        assert!(said.contains(words), "{said}");
    }
    let clean: Vec<f64> = (0..ROWS).map(|at| 20.0 + 5.0 * wave(at)).collect();
    assert!(
        decibels_gained(&clean, &numbers(&sandbox, "log.csv", 1), &numbers(&sandbox, "out.csv", 1)) > 5.0
    );
    [0, 2, 3, 4]
        .into_iter()
        .for_each(|at| assert_eq!(cells(&sandbox, "log.csv", at), cells(&sandbox, "out.csv", at)));
    sandbox.succeeds("denoise log.csv --columns c --out out.csv");
    assert_ne!(cells(&sandbox, "log.csv", 2), cells(&sandbox, "out.csv", 2));
}

#[test]
fn specimens_sorted_records_and_interleaved_sensors_are_no_series() {
    let (sandbox, mut draws) = (Sandbox::new(), Draws::new(1));
    let mut scatter = |around: f64| format!("{:.2}", around + draws.gaussian());
    let size = |at: usize| (at as f64 / 70.0).exp();
    for (text, cause) in [
        (table("a,b", |at| format!("k{},{}", at / 170, scatter(9.0 * (at / 170) as f64))), "order of a time"),
        (
            table("a,b,c", |at| format!("{at},{},{}", at / 170, scatter(9.0 * (at / 170) as f64))),
            "groups by \"b\"",
        ),
        (table("a,b,c", |at| format!("{at},{:.1},{}", size(at), scatter(size(at) / 9.0))), "order of a time"),
        (
            table("a,b,c", |at| format!("{},s{},{}", at / 3, at % 3, scatter(9.0 * wave(at)))),
            "order of a time",
        ),
        (
            table("a,b,c", |at| {
                format!("{at},{},{}", at % 3, scatter(9.0 * wave(at) + 3.0 * (at % 3) as f64))
            }),
            "groups by \"b\"",
        ),
    ] {
        sandbox.write("x.csv", text);
        let said = check_is_kept(&sandbox, "x.csv", "");
        assert!(said.contains(cause), "{said}");
    }
}

#[test]
fn a_table_of_words_is_not_spelt_anew() {
    let (sandbox, words) =
        (Sandbox::new(), Sandbox::new().text("data/wilde-noisy.txt").replace([',', '"'], ""));
    let words: Vec<&str> = words.split_whitespace().collect();
    sandbox.write(
        "x.csv",
        table("who,what", |at| format!("{},{}", words[2 * at % 120], words[(2 * at + 1) % 120])),
    );
    assert!(check_is_kept(&sandbox, "x.csv", "--side data/wilde-side.txt").contains("a table"));
}

#[test]
fn thousands_are_no_fractions_and_never_split_a_cell() {
    let (sandbox, mut draws) = (Sandbox::new(), Draws::new(1));
    let clean: Vec<f64> = (0..ROWS).map(|at| 1000.0 + 60.0 * wave(at)).collect();
    let noisy = draws.with_gaussian(&clean, 8.0);
    for (name, delimiter, quote) in [("x.csv", ",", "\""), ("x.tsv", "\t", "")] {
        let cell = |at: usize| match noisy[at].round() as u32 {
            count @ ..1000 => count.to_string(),
            count => format!("{quote}1,{:03}{quote}", count - 1000),
        };
        sandbox.write(
            name,
            table(&["day", "visits", "site"].join(delimiter), |at| {
                [at.to_string(), cell(at), "A".into()].join(delimiter)
            }),
        );
        sandbox.succeeds(&format!("denoise {name} --columns visits --out out-{name}"));
        assert!(
            decibels_gained(&clean, &noisy, &numbers(&sandbox, &format!("out-{name}"), 1)) > 4.0,
            "{name}"
        );
    }
}

#[test]
fn rows_that_sum_up_are_neither_filtered_nor_taken_for_samples() {
    let (sandbox, mut draws) = (Sandbox::new(), Draws::new(1));
    let samples = table("day,level", |at| format!("{at},{:.1}", 50.0 + 9.0 * wave(at) + draws.gaussian()));
    let ending = "Mean,50.3\nHoogste,61.9\n";
    sandbox.write("plain.csv", &samples);
    sandbox.write("x.csv", samples + ending);
    sandbox.succeeds("denoise plain.csv --out plain-out.csv");
    sandbox.succeeds("denoise x.csv --out out.csv");
    assert!(sandbox.text("out.csv").ends_with(ending));
    let [plain, summed] = ["plain-out.csv", "out.csv"].map(|name| numbers(&sandbox, name, 1));
    assert!(plain.iter().zip(summed).all(|(plain, summed)| (plain - summed).abs() < 0.7));
}
