//! Folders of inputs, here and on a cluster.

use crate::harness::{Sandbox, until};

fn with_pictures(count: usize) -> Sandbox {
    let sandbox = Sandbox::new();
    std::fs::create_dir_all(sandbox.path("in/deeper")).unwrap();
    for number in 0..count {
        let pixels: String = (0..256).map(|at| if at % 16 < number + 2 { "1 " } else { "0 " }).collect();
        sandbox.write(format!("in/{number}.pbm"), format!("P1 16 16 {pixels}"));
    }
    sandbox
}

fn states(sandbox: &Sandbox, words: &str) -> Vec<String> {
    let items = sandbox.json(words);
    items.as_array().unwrap().iter().map(|item| item["state"].as_str().unwrap().into()).collect()
}

#[test]
fn a_batch_goes_on_past_a_bad_input_and_keeps_equal_stems_apart() {
    let sandbox = with_pictures(1);
    sandbox.write("in/-broken.png", &sandbox.read("data/cross.png")[..40]);
    sandbox.write("in/deeper/0.txt", "some text");
    sandbox.write("=1+1 <b>#.txt", "more text");
    let output =
        sandbox.command("batch in --evaluations 20 --out out").arg("=1+1 <b>#.txt").output().unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(said.contains("failed: in/-broken.png") && said.ends_with("1 of 4 inputs failed\n"), "{said}");
    assert_eq!(sandbox.read("out/0/input.pbm"), sandbox.read("in/0.pbm"));
    assert_eq!(sandbox.read("out/0-2/input.txt"), b"some text");
    let (table, page) = (sandbox.text("out/summary.csv"), sandbox.text("out/index.html"));
    assert!(table.lines().count() == 5 && table.contains("\n'=1+1"), "{table}");
    assert!(!page.contains("<b>") && page.contains("./%3D1%2B1%20%3Cb%3E%23/report.html"));
    assert!(!sandbox.path("out/-broken").exists());
}

#[test]
fn a_second_batch_does_only_what_is_missing() {
    let (sandbox, batch) = (with_pictures(4), "batch in --evaluations 20 --out in/out");
    assert_eq!(states(&sandbox, batch), ["finished"; 4]);
    std::fs::remove_dir_all(sandbox.path("in/out/1")).unwrap();
    std::fs::remove_file(sandbox.path("in/out/2/front.csv")).unwrap();
    sandbox.write("in/3.pbm", "P1 2 2 0 1 1 0");
    assert_eq!(states(&sandbox, batch), ["kept", "finished", "finished", "finished"]);
    assert_eq!(sandbox.text("in/out/summary.csv").matches(",finished,").count(), 5);
    assert_eq!(states(&sandbox, &format!("{batch} --code bwt")), ["finished"; 4]);
    assert_eq!(states(&sandbox, batch), ["kept"; 4]);
    sandbox.refuses("batch in --out data", "no batch wrote");
}

#[test]
fn the_next_cards_file_of_the_same_name_is_numbered_and_the_earlier_rows_stay() {
    let sandbox = Sandbox::new();
    let batch = |card: &str, picture: &str, flags: &str| {
        std::fs::create_dir(sandbox.path(card)).unwrap();
        sandbox.write(format!("{card}/IMG_0001.pbm"), picture);
        let item = &sandbox.json(&format!("batch {card} --evaluations 5 --out out {flags}"))[0];
        std::fs::remove_dir_all(sandbox.path(card)).unwrap();
        format!("{} {}", item["results"].as_str().unwrap(), item["state"].as_str().unwrap())
    };
    let pictures = ["P1 2 2 0 0 0 1", "P1 2 2 0 0 1 1", "P1 2 2 0 1 1 1", "P1 2 2 1 1 1 0"];
    assert_eq!(batch("card", pictures[0], ""), "IMG_0001 finished");
    assert_eq!(batch("card", pictures[1], ""), "IMG_0001-2 finished");
    assert_eq!(batch("other", pictures[2], ""), "IMG_0001-3 finished");
    assert_eq!(batch("card", pictures[0], ""), "IMG_0001 kept");
    assert_eq!(batch("other", pictures[3], "--replace"), "IMG_0001-3 finished");
    let (table, page) = (sandbox.text("out/summary.csv"), sandbox.text("out/index.html"));
    assert_eq!(table.lines().count(), 4);
    for (folder, picture) in [("IMG_0001", 0), ("IMG_0001-2", 1), ("IMG_0001-3", 3)] {
        assert_eq!(sandbox.text(&format!("out/{folder}/input.pbm")), pictures[picture]);
        assert!(table.contains(&format!(".pbm,{folder},finished,")), "{table}");
    }
    assert_eq!(page.matches("/report.html").count(), 3);
}

#[test]
fn a_batch_on_a_cluster_outlives_a_worker_and_the_coordinator() {
    let mut sandbox = with_pictures(12);
    let coordinator = sandbox.serve("--data state");
    let (doomed, _survivor) = (sandbox.worker("doomed"), sandbox.worker("survivor"));
    let mut batch =
        sandbox.spawn(&format!("batch in --time 300ms --out out --coordinator {}", sandbox.address()));
    until("an input is finished", || sandbox.path("out/0/report.html").exists().then_some(()));
    drop((doomed, coordinator));
    let _coordinator = sandbox.serve("--data state");
    assert!(batch.succeeds());
    (0..12).for_each(|number| assert_eq!(sandbox.rows(&format!("out/{number}")).last().unwrap().2, 0.0));
}
