//! Our own files.

use super::*;

#[test]
fn every_format_returns_every_sample_of_every_mode() {
    for sensor in Sensor::built_in() {
        for mode in &sensor.modes {
            let camera = Camera::new(sensor, mode);
            let taken = [picture(&camera.layout, ramp)];
            for (name, format) in FORMATS {
                let planes = decode(&encode(format, &camera, &taken)).unwrap();
                assert_eq!(planes[0].description.as_ref().unwrap().camera, camera);
                assert!(own_fields(&planes[0]) == taken[0], "{} {} as {name}", sensor.model, mode.name);
            }
        }
    }
}

#[test]
fn every_format_returns_a_monochrome_picture() {
    let camera = monochrome_camera();
    let taken = [picture(&camera.layout, ramp)];
    for (name, format) in FORMATS {
        let planes = decode(&encode(format, &camera, &taken)).unwrap();
        assert!(planes[0].description.as_ref().unwrap().camera.layout.mosaic.is_monochrome(), "{name}");
        assert!(own_fields(&planes[0]) == taken[0], "{name}");
    }
}

#[test]
fn a_ser_clip_comes_back_with_its_sensor_and_without_its_black() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for (model, mode) in [("icx098bq", "progressive"), ("icx404ak", "frame"), ("icx080ak", "4:3")] {
        let camera = camera(model, mode);
        let lit = |x, _| if camera.layout.active_columns().contains(&x) { 128 + 3967 / 3 } else { 128 };
        std::fs::write(&file, encode(Format::Ser, &camera, &vec![picture(&camera.layout, lit); 2])).unwrap();
        assert_eq!(read(file.path()).unwrap().len(), 2);
        let (found, rows) = placed(file.path(), &Hints::default()).unwrap();
        assert_eq!((&*found.sensor, &*found.mode, found.layout.mosaic), (model, mode, camera.layout.mosaic));
        assert!(rows.concat().iter().all(|code| code.abs_diff(4095 / 3) <= 1), "{}", rows[0][0]);
    }
}

#[test]
fn a_clip_keeps_its_pictures_and_the_order_of_their_fields() {
    let mut camera = small_camera();
    camera.layout.fields_swapped = true;
    let mut clip: Vec<_> = (0..3).map(|n| picture(&camera.layout, |x, y| ramp(x + n, y))).collect();
    clip[1].reverse();
    for format in [Format::Pgm, Format::Fits, Format::Tiff] {
        let planes = decode(&encode(format, &camera, &clip)).unwrap();
        assert_eq!(planes.iter().map(own_fields).collect::<Vec<_>>(), clip);
    }
}

#[test]
fn a_mode_name_with_quotes_blanks_and_accents_survives() {
    let camera = Camera { mode: "l'été &'\n".repeat(9) + &" ".repeat(200), ..small_camera() };
    for (_, format) in FORMATS {
        let planes = decode(&encode(format, &camera, &[picture(&camera.layout, ramp)])).unwrap();
        assert_eq!(planes[0].description.as_ref().unwrap().camera.mode, camera.mode);
    }
}

#[test]
fn files_of_version_1_still_open() {
    for (ending, _) in FORMATS {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/raw/samples/v1.{ending}"));
        let plane = read(&path).unwrap().remove(0);
        let camera = &plane.description.as_ref().unwrap().camera;
        assert_eq!((camera.sensor.as_str(), camera.layout.width, plane.width), ("icx404ak", 8, 14));
        assert_eq!(camera.white_balance, Some([1.25, 0.75]));
        let mut taken = picture(&camera.layout, ramp);
        taken[1].info.timestamp = Duration::ZERO;
        assert_eq!(own_fields(&plane), taken, "{ending}");
    }
}

#[test]
fn fields_that_do_not_make_a_picture_are_not_written() {
    let camera = small_camera();
    let [a, b] = <[Field; 2]>::try_from(picture(&camera.layout, ramp)).unwrap();
    let short = Field { samples: vec![0; 3], ..b };
    for fields in [vec![], vec![a.clone()], vec![a.clone(), a.clone()], vec![a, short]] {
        let mut bytes = Cursor::new(Vec::new());
        assert!(
            Writer::new(&mut bytes, Format::Pgm, camera.clone()).write(&fields, SystemTime::now()).is_err()
        );
        assert!(bytes.into_inner().is_empty());
    }
}
