use proptest::prelude::*;

use super::*;
use crate::Fidelity;

fn read(file: &[u8]) -> Result<(Object, ArrayTemplate)> {
    decode(&FileBytes::kept("", file.into()), &ReadOptions::default(), &mut Vec::new())
}

fn npy(header: &str, values: &[u8]) -> Vec<u8> {
    [npy::MAGIC, &[1, 0, header.len() as u8, 0], header.as_bytes(), values].concat()
}

fn wav(bits: u8, samples: &[u8]) -> Vec<u8> {
    let format = [1, 0, 1, 0, 0x40, 0x1f, 0, 0, 0, 0, 0, 0, bits / 8, 0, bits, 0];
    [b"RIFF\0\0\0\0WAVEfmt \x10\0\0\0", &format[..], b"data", &[samples.len() as u8, 0, 0, 0], samples]
        .concat()
}

fn fits(cards: &[&str], values: &[u8]) -> Vec<u8> {
    let header: String =
        ["SIMPLE  = T"].iter().chain(cards).chain(&["END"]).map(|card| format!("{card:80}")).collect();
    [format!("{header:2880}").as_bytes(), values].concat()
}

fn samples() -> [(Vec<u8>, Vec<f64>); 6] {
    let image = ["BITPIX  = 16", "NAXIS   = 1", "NAXIS1  = 3"];
    [
        (
            npy("{'descr': '>i2', 'fortran_order': True, 'shape': (2, 2), }", &[0, 1, 0, 2, 0, 3, 255, 255]),
            vec![1.0, 3.0, 2.0, -1.0],
        ),
        (wav(24, &[1, 0, 0, 0, 0, 128, 255, 255, 127]), vec![1.0, -8388608.0, 8388607.0]),
        (wav(8, &[0, 128, 255]), vec![0.0, 128.0, 255.0]),
        (
            fits(&[&image[..], &["BZERO   = 32768"]].concat(), &[128, 0, 0, 0, 127, 255]),
            vec![0.0, 32768.0, 65535.0],
        ),
        (include_bytes!("../../../tests/data/files/i16.tif").into(), Vec::new()),
        (b"t,a\n0,1.5\n1,2.25\n2,-3\n".into(), vec![1.5, 2.25, -3.0]),
    ]
}

#[test]
fn each_format_gives_its_values_and_takes_others() {
    for (file, values) in samples() {
        let (array, template) = read(&file).unwrap();
        assert!(values.is_empty() || array.values() == values, "{:?}", array.values());
        let reversed = array.values().into_iter().rev().collect();
        let other = array.with_values(array.array().unwrap().outline(), reversed).unwrap();
        assert_eq!(
            read(&template.render(&other, Fidelity::Exact).unwrap()).unwrap().0.values(),
            other.values()
        );
    }
}

#[test]
fn a_table_as_people_save_it_reads_as_a_clean_one() {
    let clean =
        read(b"date,rain,wind\n2020-01-01,1.5,7\n2020-01-02,,9.25\n2020-01-03,0.25,3\n2020-01-04,2,8\n")
            .unwrap()
            .0;
    let saved = "\u{feff}Weather at the pier\r\n\r\n\"date\";\"rain\";\"wind\"\r\n2020-01-01;\"1,5\";7\r\n2020-01-02; ;9,25\r\n\
        2020-01-03;0,25; 3\r\n2020-01-04;2;8\r\n";
    let (array, template) = read(saved.as_bytes()).unwrap();
    assert_eq!((&array, template.channel_names()), (&clean, vec!["rain".to_owned(), "wind".into()]));
    assert_eq!(template.render(&array, Fidelity::Nearest).unwrap(), saved.as_bytes());
}

#[test]
fn a_recording_is_read_and_rewritten_in_passages() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let with_tag = |samples: &[u8]| [&wav(16, samples)[..], b"LIST\0\0\0\0"].concat();
    std::fs::write(&file, with_tag(&[1, 0, 2, 0, 255, 255, 4, 0])).unwrap();
    let recording = Recording::open(file.path()).unwrap().unwrap();
    assert_eq!(recording.read(1..3).unwrap(), [2.0, -1.0]);
    assert_eq!(recording.replace(file.as_file(), 2, &[-1.0, 1e9]).unwrap(), 1);
    assert_eq!(std::fs::read(&file).unwrap(), with_tag(&[1, 0, 2, 0, 255, 255, 255, 127]));
}

#[test]
fn a_length_past_two_gibibytes_is_believed_if_the_files_own_is_true() {
    let (mut head, stated) = (wav(16, &[]), 3_000_000_000_u32);
    head[40..44].copy_from_slice(&stated.to_le_bytes());
    head[4..8].copy_from_slice(&(stated + 136).to_le_bytes());
    let samples = |file_length: usize| wav::parse_head(&head, file_length).unwrap().outline.values();
    assert_eq!([samples(3_000_000_144), samples(244)], [1_500_000_000, 100]);
    head[4..8].copy_from_slice(&236_u32.to_le_bytes());
    assert_eq!(wav::parse_head(&head, 244).unwrap().outline.values(), 100);
}

#[test]
fn foreign_oversized_and_short_files_are_refused_by_name() {
    let shaped = |shape: &str| {
        npy(&format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({shape}), }}"), &[0; 8])
    };
    for (file, cause) in [
        (b"\x89HDF\r\n\x1a\n".to_vec(), "damaged"),
        (b"CDF\x01".into(), "cut short"),
        (b"\x0e\x03\x13\x01".into(), "HDF4"),
        (shaped("99999, 99999"), "limit"),
        (shaped("9,"), "cut short"),
    ] {
        let error = read(&file).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

proptest! {
    #![proptest_config(ratefront_common::testing::cases(1500))]
    #[test]
    fn a_damaged_file_is_refused_or_can_be_written_back(which in 0..6usize, harms in prop::collection::vec((0..420usize, any::<u8>()), 1..4), cut in 0..6000usize) {
        let mut file = samples()[which].0.clone();
        for (place, byte) in harms {
            let length = file.len();
            file[place % length] = byte;
        }
        file.truncate(cut);
        if let Ok((array, template)) = read(&file) {
            prop_assert!(template.render(&array, Fidelity::Exact).is_ok());
        }
    }
}
