//! A sensor with no colour is measured and calibrated in all that applies to it.

use ccdcam_measure::{Item, Measurer, Step};

use crate::bench::{SimulatedBench, assert_near, value};
use crate::calibration::calibrate;

#[test]
fn every_item_that_applies_is_measured_and_the_others_say_why_not() {
    let mut bench =
        SimulatedBench::new("icx409al", |traits| (traits.sensitivity_mv, traits.flicker) = (800.0, 0.03));
    let sensor = bench.sensor;
    let mut measurer = Measurer::new(&mut bench, sensor);
    for item in Item::all_for(sensor) {
        let outcome = measurer.measure(item).unwrap();
        assert!(!outcome.readings.is_empty(), "{outcome:?}");
    }
    let sensitivity = measurer.measure(Item::Sensitivity).unwrap();
    assert_near("sensitivity", value(&sensitivity, "Y"), 800.0, 0.02);
    assert_eq!(sensitivity.readings[0].bound, None);
    assert_near("flicker", value(&measurer.measure(Item::Flicker).unwrap(), "Y"), 3.0, 0.05);
    for item in [Item::SensitivityRatios, Item::Uniformity, Item::LineCrawl] {
        assert_eq!(measurer.measure(item).unwrap().notes, ["does not apply to a monochrome sensor"]);
    }
}

#[test]
fn calibration_finds_the_field_order_and_the_hot_photosites() {
    let mut bench = SimulatedBench::new("icx409al", |traits| traits.fields_swapped = true);
    let (sensor, mode) = (bench.sensor, bench.sensor.default_mode());
    let calibration = calibrate(&mut bench, mode, &[Step::Mosaic, Step::Dark, Step::Flat, Step::Colour]);
    let mut layout = sensor.layout(mode);
    calibration.apply(&mut layout);
    assert!(layout.fields_swapped && layout.mosaic.is_monochrome());
    let found = calibration.corrections();
    assert!(!found.defects.is_empty() && found.flat.is_some() && found.response.is_none());
}
