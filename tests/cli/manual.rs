//! The manual's commands work as written. Each block marked `sh` is run; those marked `console` need other
//! hosts or tools, so only their flags are checked.

use std::path::{Path, PathBuf};

use crate::harness::{BINARY, Sandbox, repository};

fn pages() -> Vec<PathBuf> {
    let docs = repository().join("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    docs.filter(|path| path.extension().is_some_and(|extension| extension == "md"))
        .chain([repository().join("README.md")])
        .collect()
}

fn blocks(page: &Path, language: &str) -> Vec<String> {
    let text = std::fs::read_to_string(page).unwrap();
    text.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.strip_prefix(&format!("{language}\n")))
        .map(String::from)
        .collect()
}

#[test]
#[ignore = "takes minutes, and needs the tools that the manual names"]
fn the_manuals_commands_run() {
    for page in pages() {
        let sandbox = Sandbox::new();
        std::os::unix::fs::symlink(repository().join("examples"), sandbox.path("examples")).unwrap();
        let script = blocks(&page, "sh")
            .concat()
            .replace("cargo run --release --", "ratefront")
            .replace("cargo test", "");
        let path =
            format!("{}:{}", Path::new(BINARY).parent().unwrap().display(), std::env::var("PATH").unwrap());
        // Whatever a page leaves running in the background ends with it.
        let script = format!("trap 'kill $(jobs -p) 2>/dev/null || true' EXIT\n{script}");
        let output = sandbox
            .program("bash")
            .args(["-euo", "pipefail", "-c", &script])
            .env("PATH", path)
            .output()
            .unwrap();
        assert!(output.status.success(), "{page:?}: {}", String::from_utf8_lossy(&output.stderr));
    }
}

#[test]
fn the_manual_names_only_real_commands_flags_and_pages() {
    let sandbox = Sandbox::new();
    for page in pages() {
        let text = [blocks(&page, "sh"), blocks(&page, "console")].concat().concat().replace("\\\n", " ");
        for (_, call) in text
            .lines()
            .filter_map(|line| line.split_once("ratefront "))
            .filter(|(before, _)| before.is_empty() || before.ends_with([' ', '(', '/']))
            .filter(|(_, call)| call.starts_with(char::is_alphabetic))
        {
            let words: Vec<&str> =
                call.split(['|', '#', ')', '\'']).next().unwrap().split_whitespace().collect();
            let help = sandbox.succeeds(&format!("{} --help", words[0]));
            assert!(
                words
                    .iter()
                    .filter(|word| word.starts_with("--"))
                    .all(|flag| help.contains(flag.split('=').next().unwrap())),
                "{page:?}: {call}"
            );
        }
        let whole = std::fs::read_to_string(&page).unwrap();
        for link in whole
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split([')', '#']).next())
            .filter(|link| !link.contains("://"))
        {
            assert!(page.parent().unwrap().join(link).exists(), "{page:?}: {link}");
        }
    }
}
