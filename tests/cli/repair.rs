//! A text is mended where it is wrong, and left where it is only unfamiliar.

use crate::harness::{Sandbox, repository};

const NOVEL: &str = "--side data/wilde-side-novel.txt";

#[test]
fn clean_prose_code_logs_and_tables_are_unchanged_whatever_the_side_text() {
    let sandbox = Sandbox::new();
    let line = |at: u32| {
        format!(
            "2024-03-{:02} 12:{:02}:{:02} INFO worker-{} took {} ms for job_{:x}\n",
            1 + at / 40,
            at % 60,
            at * 7 % 60,
            at % 5,
            at * at % 977,
            at * 2_654_435 % 65_536
        )
    };
    sandbox.write("log.txt", (0..400).map(line).collect::<String>());
    let row = |at: u32| {
        format!(
            "{}-{:02}-01,{}.{:02},{}\n",
            1958 + at / 12,
            1 + at % 12,
            315 + at / 9,
            at * 37 % 100,
            ["ok", "est"][usize::from(at.is_multiple_of(17))]
        )
    };
    sandbox.write("table.txt", format!("Date,CO2,quality\n{}", (0..900).map(row).collect::<String>()));
    sandbox.write("code.txt", std::fs::read(repository().join("common/src/container.rs")).unwrap());
    sandbox.write("law.txt", std::fs::read(repository().join("LICENSE-APACHE")).unwrap());
    sandbox.write("german.txt", "Am Morgen lag dichter Nebel über dem Fluss, und die Fähre wartete noch am anderen Ufer. Niemand wusste, wann sie wieder fahren würde. ".repeat(3));
    for name in [
        "stored/text/numbers.txt",
        "stored/text/short.txt",
        "data/wilde.txt",
        "log.txt",
        "table.txt",
        "code.txt",
        "law.txt",
        "german.txt",
    ] {
        for side in ["", "--side data/wilde-side.txt"] {
            let said = sandbox.succeeds(&format!("denoise {name} {side} --time 4s --out out.txt"));
            assert!(
                sandbox.read("out.txt") == sandbox.read(name) && said.contains("Nothing was changed"),
                "{name} {side}: {said}"
            );
        }
    }
    sandbox.succeeds(&format!("denoise stored/text/numbers.txt {NOVEL} --out out.txt"));
    assert_eq!(sandbox.text("out.txt"), sandbox.text("stored/text/numbers.txt"));
}

#[test]
fn numbers_survive_a_repair_and_each_edit_is_listed() {
    let sandbox = Sandbox::new();
    sandbox.succeeds(&format!("run stored/text/numbers-noisy.txt {NOVEL} --evaluations 5 --out out"));
    assert!(sandbox.distance("stored/text/numbers.txt", "out/denoised.txt") <= 5.0);
    let digits = |name| sandbox.text(name).replace(|symbol: char| !symbol.is_numeric(), "");
    assert_eq!(digits("out/denoised.txt"), digits("stored/text/numbers.txt"));
    let edits = sandbox.text("out/edits.csv");
    assert!(
        edits.starts_with("line,column,before,after,confidence\n") && edits.lines().count() > 8,
        "{edits}"
    );
}

#[test]
fn strength_trades_edits_for_caution() {
    let sandbox = Sandbox::new();
    let edits = [0.1, 1.0].map(|strength| {
        let said = sandbox.json(&format!(
            "denoise data/wilde-noisy.txt --side data/wilde-side.txt --strength {strength} --out out.txt"
        ));
        said["noise"]["changes"].as_u64().unwrap()
    });
    assert!(edits[0] < edits[1] && sandbox.distance("data/wilde.txt", "out.txt") <= 17.0, "{edits:?}");
}

#[test]
fn a_language_model_that_cannot_be_had_is_refused_before_the_work() {
    let mut sandbox = Sandbox::new();
    sandbox.variables.extend([("HF_HUB_OFFLINE", "1".into()), ("HF_HOME", "hub".into())]);
    let causes = if cfg!(feature = "language-model") {
        ["HF_HUB_OFFLINE", "no config.json"]
    } else {
        ["--features language-model"; 2]
    };
    for (name, cause) in ["distilbert/distilgpt2", "data"].into_iter().zip(causes) {
        sandbox
            .refuses(&format!("run data/wilde-noisy.txt --language-model {name} --time 1h --out out"), cause);
    }
    sandbox.refuses("start data/wilde-noisy.txt --language-model data", "goes with `pull`");
}

#[cfg(feature = "language-model")]
#[test]
#[ignore = "downloads a model"]
fn a_language_model_mends_more_and_changes_no_rate() {
    let sandbox = Sandbox::new();
    let run = "run data/wilde-noisy.txt --side data/wilde-side.txt --lockstep --islands 2 --seed 1 --evaluations 50";
    sandbox.succeeds(&format!("{run} --out alone"));
    sandbox.succeeds(&format!("{run} --language-model distilbert/distilgpt2 --out helped"));
    let errors = ["alone", "helped"]
        .map(|folder| sandbox.distance("data/wilde.txt", &format!("{folder}/denoised.txt")));
    assert!(errors[1] < errors[0], "{errors:?}");
    assert_eq!(sandbox.text("alone/front.csv"), sandbox.text("helped/front.csv"));
}
