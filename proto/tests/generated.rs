//! `src/generated` is checked in, since its generator would add a twelfth to a first build.

use std::path::Path;

use prost::Message;

/// If the `.proto` files have changed, this writes their code anew, and fails once.
#[test]
fn the_generated_code_is_that_of_the_proto_files() {
    let (root, fresh) = (Path::new(env!("CARGO_MANIFEST_DIR")), tempfile::tempdir().unwrap());
    let descriptors =
        protox::compile(["ratefront/v1/experiments.proto", "ratefront/v1/islands.proto"], [root]).unwrap();
    std::fs::write(fresh.path().join("descriptors.bin"), descriptors.encode_to_vec()).unwrap();
    let generator = tonic_prost_build::configure().bytes(".").btree_map(".").out_dir(fresh.path());
    generator.compile_fds(descriptors).unwrap();

    let mut renewed = Vec::new();
    for name in ["descriptors.bin", "ratefront.v1.rs"] {
        let (kept, made) =
            (root.join("src/generated").join(name), std::fs::read(fresh.path().join(name)).unwrap());
        if std::fs::read(&kept).ok().as_ref() != Some(&made) {
            std::fs::write(kept, made).unwrap();
            renewed.push(name);
        }
    }
    assert!(renewed.is_empty(), "{renewed:?} were out of date, and have been written anew; commit them");
}
