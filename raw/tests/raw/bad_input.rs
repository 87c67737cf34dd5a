//! What is refused, and that nothing panics.

use super::*;

fn clip(format: Format) -> Vec<u8> {
    let camera = small_camera();
    encode(format, &camera, &vec![picture(&camera.layout, ramp); if format == Format::Dng { 1 } else { 2 }])
}

fn replaced(bytes: &[u8], old: &str, new: &str) -> Vec<u8> {
    let at = bytes.windows(old.len()).position(|window| window == old.as_bytes()).unwrap();
    [&bytes[..at], new.as_bytes(), &bytes[at + old.len()..]].concat()
}

#[test]
fn each_fault_is_named() {
    let (pgm, fits) = (clip(Format::Pgm), clip(Format::Fits));
    let cases: [(&[u8], &str); 18] = [
        (b"", "empty"),
        (b"\x89PNG\r\n\x1a\n", "cut short"),
        (b"P6 1 1 255 abc", "not a raw file"),
        (b"P5 2", "cut short"),
        (b"P5 2 2 4095 abcde", "picture 1 lacks 3 bytes"),
        (b"P5 1 1 255 aP5 1 1 255 ", "picture 2 lacks 1 bytes"),
        (b"P2 2 2 9 1 2 3", "cut short"),
        (b"P5 4000000000 99999999999999999999999 4095 ", "4000000000x"),
        (b"P5 0 2 255 ", "0x2"),
        (b"P5 -1 2 255 ", "'-' where its width"),
        (b"P5 1 1 70000 ab", "maxval is 70000"),
        (b"P5 1 1 4095 \xff\x0f", "65295, above its own maximum of 4095"),
        (b"P5 1 1 255 abcd", "more data than its header"),
        (b"P5 1 1 255 aP5 2 1 255 ab", "picture 2 differs"),
        (&replaced(&pgm, r#"raw":1,"#, r#"raw":2,"#), "upgrade ccdcam"),
        (&replaced(&clip(Format::Ser), "\x10\0\0\0", "\x11\0\0\0"), "depth is 17"),
        (&replaced(&fits, "16 / bits", "12 / bits"), "BITPIX is 12"),
        (&replaced(&fits, "TOP-DOWN", "SIDEWAYS"), "ROWORDER is SIDEWAYS"),
    ];
    for (file, expected) in cases {
        let message = decode(file).unwrap_err().to_string();
        assert!(message.contains(expected), "{message:?} does not say {expected:?}");
    }
}

#[test]
fn a_file_cut_anywhere_fails_to_open_or_gives_only_whole_pictures() {
    for (name, format) in FORMATS.into_iter().chain([("ser", Format::Ser)]) {
        let bytes = clip(format);
        let whole = decode(&bytes).unwrap();
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, &bytes).unwrap();
        for length in (0..bytes.len()).rev().step_by(5) {
            file.as_file().set_len(length as u64).unwrap();
            if Reader::open(file.path()).is_ok() {
                let planes = read(file.path()).unwrap();
                assert!(
                    planes.iter().zip(&whole).all(|(a, b)| a.samples == b.samples),
                    "{name} cut to {length}"
                );
            }
        }
    }
}

#[test]
fn our_own_clip_that_ends_in_mid_picture_gives_the_pictures_before() {
    for format in [Format::Pgm, Format::Fits, Format::Tiff] {
        let camera = small_camera();
        let one = encode(format, &camera, &[picture(&camera.layout, ramp)]).len();
        assert_eq!(decode(&clip(format)[..one + 100]).unwrap().len(), 1, "{format:?}");
    }
}

#[test]
fn damaged_files_are_refused_or_split_into_whole_fields() {
    let folder = tempfile::tempdir().unwrap();
    python("packed", folder.path());
    let ours = [Format::Pgm, Format::Fits, Format::Tiff, Format::Dng, Format::Ser].map(clip);
    let mut paths = files_in(folder.path());
    paths.sort();
    let (path, mut random) = (folder.path().join("damaged"), fastrand::Rng::with_seed(8));
    let hints = Hints { mosaic: ccdcam_raw::parse_mosaic("CYGM"), ..Hints::default() };
    for sound in ours.into_iter().chain(paths.iter().map(|path| std::fs::read(path).unwrap())) {
        // Blanks and zeros are mostly padding.
        let places: Vec<_> =
            (0..sound.len()).filter(|&at| at < 400 || !b" \0".contains(&sound[at])).collect();
        for _ in 0..300 {
            let mut bytes = sound.clone();
            for _ in 0..random.usize(1..4) {
                bytes[*random.choice(&places).unwrap()] =
                    if random.bool() { random.u8(..) } else { random.u8(b'0'..=b'9') };
            }
            std::fs::write(&path, bytes).unwrap();
            if let Ok((camera, rows)) = placed(&path, &hints) {
                assert!(rows.iter().all(|row| row.len() == camera.layout.width));
                assert!(rows.concat().iter().all(|&sample| sample <= 4095));
            }
        }
    }
}
