use proptest::prelude::*;

fn files() -> Vec<Vec<u8>> {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/data/tiff");
    let mut paths: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "tif"));
    paths.sort();
    paths.iter().map(|path| std::fs::read(path).unwrap()).collect()
}

proptest! {
    #![proptest_config(ratefront_common::testing::cases(600))]
    #[test]
    fn a_damaged_directory_never_panics(which: prop::sample::Index, damage in prop::collection::vec((0..200usize, any::<u8>()), 1..4)) {
        let mut file = which.get(&files()).clone();
        // libtiff writes the directory last.
        for (from_end, byte) in damage {
            let at = file.len() - 1 - from_end % file.len();
            file[at] = byte;
        }
        if super::size(std::io::Cursor::new(&file)).is_some_and(|(width, height)| width.max(height) < 1000) {
            super::decode(&file, None, &mut Vec::new()).ok();
        }
    }
}
