//! The code for a dataset's blocks. The input is a type, three lengths, and bytes that serve first as a description and
//! then as the values.
#![no_main]

use ratefront_common::array::Number;
use ratefront_common::block::{Block, Tolerance};

/// A larger block only takes longer.
const MOST_VALUES: usize = 1 << 14;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&[kind, depth, height, width], bytes)) = data.split_first_chunk() else { return };
    let (number, size) = (Number::ALL[usize::from(kind % 12)], [depth, height, width].map(usize::from));
    let (codes, count) = (ratefront::installed_codes().unwrap(), size.iter().product::<usize>());
    let code = codes.block_code();
    if count > MOST_VALUES {
        return;
    }
    if let Ok(block) = code.decode(number, size, bytes) {
        assert_eq!((block.number(), block.size()), (number, size));
    }
    let Some(values) = bytes.get(..count * number.bytes()) else { return };
    let (block, bound) = (Block::new(number, size, values.into()).unwrap(), |bit: u8, bound: f64| {
        ((kind / 12) & bit != 0).then_some(bound)
    });
    let tolerance = Tolerance {
        absolute: bound(1, 2.5),
        relative: bound(2, 0.1),
        mean_square: bound(4, 3.0),
        keeps_zeros: (kind / 12) & 8 != 0,
        ..Tolerance::default()
    };
    let description = code.encode(&block, &tolerance, 0, &|| false).unwrap();
    assert!(tolerance.holds(&block, &code.decode(number, size, &description).unwrap()));
});
