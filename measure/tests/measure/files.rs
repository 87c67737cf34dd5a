//! Calibration files.

use std::fs;
use std::path::{Path, PathBuf};

use ccdcam_measure::Calibration;
use ccdcam_sensors::timing::Sampling;
use ccdcam_sensors::{Filter, Sensor};

use crate::bench::sensor;

fn sample_path() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples/calibration-1.json")
}

/// The sample is of a 32x32 sensor, to keep its dark frame small.
fn sample_sensor() -> Sensor {
    let mut sensor = sensor("icx404ak").clone();
    sensor.array.effective = [32, 32];
    sensor.modes.iter_mut().for_each(|mode| mode.window = [32, 32]);
    sensor
}

#[test]
fn a_version_1_file_opens() {
    let (sensor, calibration) = (sample_sensor(), Calibration::read(&sample_path()).unwrap());
    calibration.check("the sample", &sensor, sensor.default_mode()).unwrap();
    let mut layout = sensor.layout(sensor.default_mode());
    calibration.apply(&mut layout);
    assert_eq!((layout.mosaic.at(0, 0), layout.fields_swapped), (Filter::Magenta, true));
    assert_eq!(calibration.sampling, Some(Sampling { shp: 10, shd: 2 }));
    let corrections = calibration.corrections();
    assert_eq!(corrections.defects, [(5, 6), (5, 7), (20, 3)]);
    assert_eq!(corrections.dark.unwrap().codes[..3], [-2, -1, 0]);
    assert_eq!(corrections.flat.unwrap().gains, [1.25, 1.0, 1.0, 1.5]);
    assert_eq!(corrections.response.unwrap()[&Filter::Yellow], [0.1, 0.9, 0.0]);
}

#[test]
fn a_calibration_is_kept_for_its_own_sensor_and_mode_alone() {
    let (sensor, state) = (sample_sensor(), tempfile::tempdir().unwrap());
    let calibration = Calibration::read(&sample_path()).unwrap();
    let path = Calibration::path(state.path(), &sensor, &sensor.modes[0]);
    for _ in 0..2 {
        calibration.write(&path).unwrap();
    }
    assert_eq!(fs::read_dir(path.parent().unwrap()).unwrap().count(), 1);
    assert_eq!(Calibration::load(state.path(), &sensor, &sensor.modes[0]).unwrap(), Some(calibration));
    assert_eq!(Calibration::load(state.path(), &sensor, &sensor.modes[1]).unwrap(), None);
}

#[test]
fn one_for_another_sensor_or_mode_is_refused_by_name() {
    let (made_for, other) = (sensor("icx404ak"), sensor("icx086ak"));
    let calibration = Calibration::new(made_for, made_for.default_mode());
    for (sensor, mode) in [(other, "field"), (made_for, "frame")] {
        let error = calibration.check("my.json", sensor, sensor.mode(mode).unwrap()).unwrap_err().to_string();
        let wanted = format!(
            "my.json is for icx404ak in mode field (510x492), not for {} in mode {mode}",
            sensor.model
        );
        assert!(error.starts_with(&wanted), "{error}");
    }
}

#[test]
fn a_modes_name_cannot_lead_out_of_the_state_folder() {
    let mut sensor = sample_sensor();
    sensor.modes[0].name = "../../4:3".into();
    let path = Calibration::path(Path::new("state"), &sensor, sensor.default_mode());
    assert_eq!(path.parent(), Some(Path::new("state/calibration")));
}

#[test]
fn a_damaged_or_newer_file_is_refused_with_the_reason() {
    let (sensor, state) = (sample_sensor(), tempfile::tempdir().unwrap());
    let (path, good) = (state.path().join("bad.json"), fs::read_to_string(sample_path()).unwrap());
    for (text, reason) in [
        (String::new(), "EOF"),
        (good[..good.len() / 2].to_owned(), "EOF"),
        (good.replace("\"version\": 1", "\"version\": 2, \"new\": 0"), "version 2"),
        (good.replace("[20, 3]", "[32, 3]"), "`dead`"),
        (good.replace("1.25", "80"), "`flat`"),
        (good.replace("\"columns\": 2", "\"columns\": 3"), "`flat`"),
        (good.replace("\"codes\": \"", "\"codes\": \"AAAAAAAA"), "`dark`"),
        (good.replace("\"shp\": 10", "\"shp\": 900"), "`sampling`"),
        (good.replace("\"Ye\":", "\"R\":"), "`response`"),
    ] {
        fs::write(&path, text).unwrap();
        let result =
            Calibration::read(&path).and_then(|read| read.check("bad.json", &sensor, sensor.default_mode()));
        let error = result.unwrap_err().to_string();
        assert!(error.contains("bad.json") && error.contains(reason), "{error}");
    }
}
