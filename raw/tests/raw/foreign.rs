//! Files that do not describe themselves.

use ccdcam_sensors::{Filter, Mosaic};

use super::*;

#[test]
fn pgm_is_read_as_other_tools_write_it() {
    let files: [&[u8]; 8] = [
        b"P5\n2 2\n4095\n\x00\x00\x05\x55\x0a\xaa\x0f\xff",
        b"P5 2 2 65535 \x00\x00\x55\x55\xaa\xaa\xff\xff\n",
        b"P5\n# Created by GIMP\n2 2\n255\n\x00\x55\xaa\xff",
        b"P5#a\n2#b\r2\t#c\n\n3#d\n\x00\x01\x02\x03",
        b"P5\r\n2 2\r\n255\r\n\x00\x55\xaa\xff",
        b"P2\n2 2\n15\n 0  5\n10 15\n",
        b"P2\r\n# caf\xe9\r\n2 2\r\n300\r\n0 100 # a row\r\n200 0300",
        b"P5\n2 2\n300\n\x00\x00\x00\x64\x00\xc8\x01\x2c",
    ];
    for file in files {
        let planes = decode(file).unwrap();
        assert_eq!(planes.len(), 1);
        assert_eq!(planes[0].samples, [0, 1365, 2730, 4095], "{}", file.escape_ascii());
    }
}

#[test]
fn a_first_sample_that_looks_like_a_blank_or_a_comment_is_a_sample() {
    assert_eq!(decode(b"P5\n1 1\n4095\n\n#").unwrap()[0].samples, [0x0a23]);
    assert_eq!(decode(b"P5\r1 1\r4095\r\n#").unwrap()[0].samples, [0x0a23]);
}

#[test]
fn pictures_in_a_row_may_differ_in_encoding() {
    let planes = decode(b"P5 1 1 4095\n\x00\x07P2 1 1 4095 8\nP5 1 1 1\n\x01\n\n").unwrap();
    assert_eq!(planes.iter().map(|plane| plane.samples[0]).collect::<Vec<_>>(), [7, 8, 4095]);
}

fn split(model: &str, (width, height): (usize, usize)) -> (Camera, Vec<Field>) {
    let placement = Placement::find(&Sensor::load(model).unwrap(), None, (width, height)).unwrap();
    let samples = (0..width * height).map(|at| ramp(at % width, at / width)).collect();
    let fields = fields(&placement, &Plane { width, height, samples, ..Plane::default() });
    (placement.camera, fields)
}

#[test]
fn the_even_lines_of_a_bare_picture_are_field_a() {
    let (camera, fields) = split("icx404ak", (510, 492));
    assert_eq!((camera.layout.stride(), camera.layout.lines()), (510, 246));
    assert_eq!((fields[0].info.parity, fields[0].samples[510 + 3]), (Parity::A, ramp(3, 2)));
    assert_eq!((fields[1].info.parity, fields[1].samples[510 + 3]), (Parity::B, ramp(3, 3)));
}

#[test]
fn the_datasheets_total_pixels_are_cut_at_its_optical_black() {
    for (model, total, front, rear) in
        [("icx404ak", (537, 505), (2, 12), 25), ("icx098bq", (692, 504), (2, 8), 31)]
    {
        let (Camera { layout, .. }, fields) = split(model, total);
        assert_eq!(fields[0].samples[layout.black_lines * layout.stride()], ramp(front.0, front.1));
        assert_eq!(layout.black_columns, rear);
    }
}

#[test]
fn the_size_chooses_the_mode() {
    assert_eq!(split("icx080ak", (711, 485)).0.mode, "4:3");
    assert_eq!(split("icx080ak", (942, 485)).0.mode, "16:9-5fsc");
    assert_eq!(split("icx080ak", (1016, 674)).0.mode, "full");
}

#[test]
fn a_size_that_no_mode_gives_is_refused_with_those_that_fit() {
    let error =
        Placement::find(&Sensor::load("icx404ak").unwrap(), None, (659, 494)).unwrap_err().to_string();
    assert!(error.contains("659x494") && error.contains("510x492") && error.contains("537x505"), "{error}");
}

#[test]
fn a_mosaic_is_named_in_any_usual_way_and_only_if_it_can_be_developed() {
    let parse = ccdcam_raw::parse_mosaic;
    let sensors = |model| Sensor::load(model).unwrap().colour.mosaic;
    for name in ["RGGB", "rggb", "R G G B", "RG/GB", "RG GB RG GB"] {
        assert_eq!(parse(name), Some(sensors("icx098bq")), "{name}");
    }
    for name in ["CYGMCYMG", "CY GM CY MG", "Cy Ye, G Mg, Cy Ye, Mg G"] {
        assert_eq!(parse(name), Some(sensors("icx404ak")), "{name}");
    }
    for name in ["", "RGB", "RGBG", "CYYM", "CYGMCYGG", "RGGBé", "GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG"] {
        assert_eq!(parse(name), None, "{name}");
    }
}

#[test]
fn a_2x2_cmyg_mosaic_in_any_arrangement_gives_each_photosite_its_filters_value() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let light = |filter: Filter, x: usize, y: usize| (500 * filter as usize + 9 * x + 5 * y) as u16;
    for name in ["CYGM", "MGYC", "CMYG", "GCMY", "YMGC"] {
        let stored = ccdcam_raw::parse_mosaic(name).unwrap();
        let samples =
            (0..33 * 21).flat_map(|at| light(stored.at(at % 33, at / 33), at % 33, at / 33).to_be_bytes());
        std::fs::write(&file, b"P5 33 21 4095\n".iter().copied().chain(samples).collect::<Vec<_>>()).unwrap();
        let (camera, rows) =
            placed(file.path(), &Hints { mosaic: Some(stored), ..Hints::default() }).unwrap();
        let mosaic = camera.layout.mosaic;
        assert_eq!(Mosaic::try_from(Vec::from(mosaic)), Ok(mosaic), "a sensor could have it");
        for (x, y) in (2..31).flat_map(|x| (2..19).map(move |y| (x, y))) {
            assert_eq!(rows[y][x], light(mosaic.at(x, y), x, y), "{name} at {x}, {y}");
        }
    }
}
