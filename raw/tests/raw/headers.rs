//! Other programs' files are read as their headers say, or refused with the cause.

use ccdcam_sensors::Filter;

use super::*;

#[test]
fn mosaic_row_order_black_level_and_picture_area_are_obeyed() {
    let folder = tempfile::tempdir().unwrap();
    python("headers", folder.path());
    let paths = files_in(folder.path());
    assert_eq!(paths.len(), 43);
    let sensor = Sensor::load("icx098bq").unwrap();
    for (path, sensor) in paths.iter().flat_map(|path| [(path, None), (path, Some(&sensor))]) {
        let hints = Hints { sensor, ..Hints::default() };
        let (camera, rows) = placed(path, &hints).unwrap_or_else(|error| panic!("{path:?}: {error}"));
        assert!(camera.layout.width == 66 && [64, 65].contains(&rows.len()), "{path:?}");
        for (x, y) in (0..66).flat_map(|x| (0..rows.len()).map(move |y| (x, y))) {
            let expected = match camera.layout.mosaic.at(x, y) {
                Filter::Red => 3000 - 9 * y,
                Filter::Green => 1500 + 5 * x,
                _ => 4 * x + 3 * y,
            };
            assert_eq!(usize::from(rows[y][x]), expected, "{path:?} at {x}, {y}");
        }
    }
}

#[test]
fn what_cannot_be_obeyed_is_refused_with_the_cause() {
    let folder = tempfile::tempdir().unwrap();
    python("refused", folder.path());
    let paths = files_in(folder.path());
    assert_eq!(paths.len(), 18);
    for path in paths {
        let message = placed(&path, &Hints::default()).map(drop).expect_err("it is faulty").to_string();
        let cause = path.file_name().unwrap().to_str().unwrap();
        assert!(message.contains(cause), "{message:?} does not say {cause:?}");
    }
}

#[test]
fn our_own_fits_is_still_understood_after_astropy_has_trimmed_it() {
    for camera in [camera("icx098bq", "progressive"), camera("icx404ak", "field")] {
        let (folder, layout) = (tempfile::tempdir().unwrap(), &camera.layout);
        let (left, top) = (layout.dummy_columns, layout.black_lines * layout.scan.fields());
        let light = |x: usize, y: usize| ((x + y) * (1 + x % 2 + y % 4) / 2) as u16;
        let is_lit = |x, y| layout.active_columns().contains(&x) && y >= top;
        let fields = picture(layout, |x, y| 128 + if is_lit(x, y) { light(x - left, y - top) } else { 0 });
        std::fs::write(folder.path().join("whole.fits"), encode(Format::Fits, &camera, &[fields])).unwrap();
        python("reduce", folder.path());
        let corners = [
            ("trimmed", 0, 0),
            ("debiased", 0, 0),
            ("debiased-integers", 0, 0),
            ("cropped", 5 - left, 11 - top),
        ];
        for (name, x, y) in corners {
            let (found, rows) =
                placed(&folder.path().join(format!("{name}.fits")), &Hints::default()).unwrap();
            assert_eq!((found.layout.scan, found.layout.mosaic), (layout.scan, layout.mosaic.shifted(x, y)));
            // Black goes to 0, and the ADC's top stays.
            let expected = f32::from(light(x + 151, y + 102)) * 4095.0 / 3967.0;
            assert!((f32::from(rows[102][151]) - expected).abs() <= 0.5, "{name}: {}", rows[102][151]);
        }
    }
}
