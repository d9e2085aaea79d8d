//! What `compare` hands to an outside encoder. The encoder is a stand-in that copies its input.

use std::os::unix::fs::PermissionsExt;

use crate::harness::Sandbox;

/// It notes how it was called to encode, who may enter its folder, and the first value that it was given.
const ZFP: &str = r#"#!/bin/sh
case "$*" in *" -i "*) words="$*" ;; esac
while [ $# -gt 0 ]; do
    case $1 in -i) plain=$2 ;; -z) coded=$2 ;; -o) decoded=$2 ;; esac
    shift
done
[ -n "$plain" ] || exec cp "$coded" "$decoded"
echo "${words%% -a *}" "$(ls -ld . | cut -c 1-10)" $(od -A n -t f8 -N 8 "$plain" | cut -d . -f 1) >> "$CALLS"
cp "$plain" "$coded"
"#;

#[test]
fn each_channel_is_coded_apart_in_a_private_folder() {
    let mut sandbox = Sandbox::new();
    std::fs::create_dir(sandbox.path("bin")).unwrap();
    sandbox.write("zfp", ZFP);
    // Copied by another process, so that no child of this one holds it open for writing.
    assert!(sandbox.program("cp").args(["zfp", "bin"]).status().unwrap().success());
    std::fs::set_permissions(sandbox.path("bin/zfp"), std::fs::Permissions::from_mode(0o755)).unwrap();
    let path = format!("{}:{}", sandbox.path("bin").display(), std::env::var("PATH").unwrap());
    sandbox.variables.extend([("PATH", path), ("CALLS", sandbox.path("calls").display().to_string())]);
    for (axes, run) in [("12, 20, 3", 1), ("3, 12, 20", 240)] {
        let header =
            format!("{:<117}\n", format!("{{'descr': '<f4', 'fortran_order': False, 'shape': ({axes}), }}"));
        let values =
            (0..720u16).flat_map(|at| f32::from(1 + 100 * (at / run % 3) + at % 240 / 6).to_le_bytes());
        sandbox.write(
            "x.npy",
            b"\x93NUMPY\x01\x00\x76\x00"
                .iter()
                .copied()
                .chain(header.bytes())
                .chain(values)
                .collect::<Vec<_>>(),
        );
        sandbox.write("calls", "");
        sandbox.succeeds("run x.npy --as array --evaluations 1 --out out --replace");
        let said = sandbox.json("compare out");
        let zfp = said["codecs"].as_array().unwrap().iter().find(|codec| codec["name"] == "ZFP").unwrap();
        assert_eq!(zfp["points"], serde_json::json!([[64.0 * 720.0, 0.0]]));
        let calls: std::collections::BTreeSet<String> =
            sandbox.text("calls").lines().map(String::from).collect();
        let expected = [1, 101, 201].map(|first| format!("-h -d -2 20 12 drwx------ {first}"));
        assert_eq!(calls, expected.into());
    }
}
