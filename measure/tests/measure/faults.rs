//! Known faults come back within 5 %, and an untouched sensor gives its datasheet's figures.

use ccdcam_measure::{Bound, Item, Measurer, Outcome, Verdict};
use ccdcam_sensors::Filter;
use ccdcam_simulator::ccd::Traits;

use crate::bench::{SimulatedBench, assert_near, value};

/// Measures an untouched sensor in full, and checks its figures against the typical ones.
fn untouched(model: &str, typical: &[(Item, &str, f64)]) -> Vec<Outcome> {
    let mut bench = SimulatedBench::new(model, |_| {});
    let sensor = bench.sensor;
    let mut measurer = Measurer::new(&mut bench, sensor);
    let outcomes: Vec<_> =
        Item::all_for(sensor).into_iter().map(|item| measurer.measure(item).unwrap()).collect();
    for outcome in &outcomes {
        let limited =
            outcome.readings.iter().any(|reading| reading.limit.min.or(reading.limit.max).is_some());
        let reached = outcome.readings[0].bound.is_none();
        assert!(!(limited && reached) || outcome.verdict() == Some(Verdict::Pass), "{outcome:?}");
    }
    for &(item, name, expected) in typical {
        let outcome = outcomes.iter().find(|outcome| outcome.item == item).unwrap();
        let (value, expected) = match outcome.readings[0].unit {
            "dB" => (10f64.powf(value(outcome, name) / 20.0), 10f64.powf(expected / 20.0)),
            _ => (value(outcome, name), expected),
        };
        assert_near(&format!("{model} {} {name}", item.name()), value, expected, 0.05);
    }
    outcomes
}

#[test]
fn an_untouched_icx026cka_is_typical() {
    untouched("icx026cka", &[(Item::Sensitivity, "Y", 340.0), (Item::Smear, "1/10 V", 0.005)]);
}

#[test]
fn an_untouched_icx086ak_is_typical() {
    untouched("icx086ak", &[(Item::Sensitivity, "Y", 550.0), (Item::Smear, "1/10 V", 0.007)]);
}

#[test]
fn an_untouched_icx080ak_is_typical() {
    untouched("icx080ak", &[(Item::Sensitivity, "Y", 300.0), (Item::Smear, "1/10 V", 0.009)]);
}

#[test]
fn an_untouched_icx098bq_is_typical() {
    let ratio = |name, expected| (Item::SensitivityRatios, name, expected);
    let smear = (Item::Smear, "1/10 V", 0.0008);
    untouched("icx098bq", &[(Item::Sensitivity, "G", 530.0), ratio("R/G", 0.55), ratio("B/G", 0.45), smear]);
}

#[test]
fn an_untouched_icx404ak_is_typical_and_clips_the_adc_before_it_saturates() {
    let outcomes =
        untouched("icx404ak", &[(Item::Sensitivity, "Y", 1700.0), (Item::Smear, "1/10 V", -115.0)]);
    let saturation = outcomes.iter().find(|outcome| outcome.item == Item::Saturation).unwrap();
    // 4095 codes less the clamp level of 128, at 4096 codes a volt.
    assert_near("the ADC's top", saturation.readings[0].value, 968.5, 0.001);
    assert_eq!((saturation.readings[0].bound, saturation.verdict()), (Some(Bound::AtLeast), None));
}

/// Puts in a fault that gives the first figure, inside the limit, and then the second, outside it.
#[track_caller]
fn recovers(model: &str, item: Item, name: &str, figures: [f32; 2], fault: impl Fn(&mut Traits, f32)) {
    for (figure, verdict) in figures.into_iter().zip([Verdict::Pass, Verdict::Fail]) {
        let outcome = SimulatedBench::new(model, |traits| fault(traits, figure)).measure(item);
        assert_near(&format!("{model} {} {name}", item.name()), value(&outcome, name), figure.into(), 0.05);
        assert_eq!(outcome.verdict(), Some(verdict), "{:?}", outcome.readings);
    }
}

#[test]
fn low_sensitivity_is_recovered() {
    recovers("icx086ak", Item::Sensitivity, "Y", [445.0, 395.0], |traits, mv| traits.sensitivity_mv = mv);
    recovers("icx098bq", Item::Sensitivity, "G", [450.0, 400.0], |traits, mv| traits.sensitivity_mv = mv);
}

/// A filter's response to a black body at 3200 K, whose chromaticity is (0.4234, 0.3990).
fn in_halogen(traits: &Traits, filter: Filter) -> f32 {
    let [x, y, z] = traits.filters[&filter];
    (x * 0.4234 + y * 0.3990 + z * 0.1776) / 0.3990
}

fn set_ratio(traits: &mut Traits, filter: Filter, to: Filter, ratio: f32) {
    let scale = ratio * in_halogen(traits, to) / in_halogen(traits, filter);
    traits.filters.entry(filter).and_modify(|xyz| *xyz = xyz.map(|v| v * scale));
}

#[test]
fn faded_filters_are_recovered_as_ratios() {
    for (model, name, filter, to, ratios) in [
        ("icx404ak", "Mg/G", Filter::Magenta, Filter::Green, [1.28, 1.43]),
        ("icx404ak", "Ye/Cy", Filter::Yellow, Filter::Cyan, [1.22, 1.08]),
        ("icx098bq", "R/G", Filter::Red, Filter::Green, [0.43, 0.37]),
    ] {
        recovers(model, Item::SensitivityRatios, name, ratios, |traits, ratio| {
            set_ratio(traits, filter, to, ratio)
        });
    }
}

#[test]
fn early_saturation_is_recovered() {
    recovers("icx086ak", Item::Saturation, "least", [740.0, 660.0], |traits, mv| traits.saturation_mv = mv);
    recovers("icx098bq", Item::Saturation, "least", [530.0, 470.0], |traits, mv| traits.saturation_mv = mv);
}

#[test]
fn smear_is_recovered() {
    let fault = |traits: &mut Traits, percent: f32| traits.smear = percent / 100.0;
    recovers("icx086ak", Item::Smear, "1/10 V", [0.009, 0.011], fault);
    recovers("icx098bq", Item::Smear, "1/10 V", [0.0023, 0.0027], fault);
}

#[test]
fn a_slow_link_does_not_add_to_smear() {
    for (model, typical) in [("icx080ak", 0.009), ("icx098bq", 0.0008)] {
        let outcome = SimulatedBench::new(model, |_| {}).with_spi_hz(20_000_000).measure(Item::Smear);
        assert_near(&format!("{model} smear"), value(&outcome, "1/10 V"), typical, 0.05);
    }
}

#[test]
fn the_blooming_margin_is_recovered() {
    recovers("icx026cka", Item::Blooming, "margin", [1100.0, 900.0], |traits, times| {
        traits.blooming_margin = times
    });
}

#[test]
fn shading_is_recovered() {
    // The loss is s r^2, with r = 1 in the corners of 510 x 492 cells of 7.15 x 5.55 um. Zone II' ends
    // 12 and 10 cells short of them, where r^2 is 0.912, and the mean of r^2 over it is a third of that.
    let fault =
        |traits: &mut Traits, percent: f32| traits.shading = percent / (100.0 + percent / 3.0) / 0.912;
    recovers("icx086ak", Item::Shading, "zones 0 to II'", [23.0, 27.0], fault);
}

#[test]
fn colour_shading_is_recovered() {
    // R is 0.55 of G, and the zone is 635 of 659 columns wide.
    recovers("icx098bq", Item::Uniformity, "R", [7.2, 8.8], |traits, percent| {
        traits.shading = 0.0;
        traits.filter_tilt.insert(Filter::Red, percent / 100.0 / 0.55 * 659.0 / 635.0);
    });
    // Ye adds to R - Y in full, and to Y by half. The zone is 486 of 510 columns wide.
    recovers("icx086ak", Item::Uniformity, "R-Y", [9.0, 11.0], |traits, percent| {
        let luma: f32 = traits.filters.keys().map(|&filter| in_halogen(traits, filter) / 2.0).sum();
        let tilt = percent / 100.0 * luma / in_halogen(traits, Filter::Yellow) * 510.0 / 486.0;
        traits.shading = 0.0;
        traits.filter_tilt.insert(Filter::Yellow, tilt);
    });
}

#[test]
fn dark_signal_is_recovered() {
    let fault = |traits: &mut Traits, mv| (traits.dark_mv, traits.dark_shading_mv) = (mv, 0.0);
    recovers("icx086ak", Item::DarkSignal, "mean", [1.8, 2.2], fault);
    recovers("icx098bq", Item::DarkSignal, "mean", [3.6, 4.4], fault);
}

#[test]
fn dark_shading_is_recovered() {
    let fault = |traits: &mut Traits, mv| traits.dark_shading_mv = mv * 510.0 / 486.0;
    recovers("icx086ak", Item::DarkShading, "range", [0.9, 1.1], fault);
}

#[test]
fn flicker_is_recovered() {
    recovers("icx086ak", Item::Flicker, "Y", [1.8, 2.2], |traits, percent| traits.flicker = percent / 100.0);
}

#[test]
fn chroma_flicker_is_recovered() {
    for (channel, name) in ["R-Y", "B-Y"].into_iter().enumerate() {
        let fault = |traits: &mut Traits, percent| traits.chroma_flicker[channel] = percent / 100.0;
        recovers("icx026cka", Item::Flicker, name, [4.5, 5.5], fault);
    }
}

#[test]
fn line_crawl_is_recovered() {
    let fault = |traits: &mut Traits, percent: f32| traits.line_crawl = [percent / 100.0; 3];
    recovers("icx086ak", Item::LineCrawl, "W", [2.7, 3.3], fault);
    recovers("icx026cka", Item::LineCrawl, "B", [3.6, 4.4], fault);
    recovers("icx098bq", Item::LineCrawl, "R", [3.5, 4.1], fault);
}

#[test]
fn lag_is_recovered() {
    let fault = |traits: &mut Traits, percent| traits.lag = percent / 100.0;
    recovers("icx086ak", Item::Lag, "residue", [0.45, 0.55], fault);
    recovers("icx098bq", Item::Lag, "residue", [0.45, 0.55], fault);
}

#[test]
fn photon_transfer_recovers_gain_noise_and_full_well() {
    for model in ["icx086ak", "icx098bq"] {
        let mut bench = SimulatedBench::new(model, |traits| {
            (traits.electrons_per_mv, traits.read_noise_electrons, traits.saturation_mv) =
                (55.0, 31.0, 620.0);
        });
        let sensor = bench.sensor;
        let mut measurer = Measurer::new(&mut bench, sensor);
        for (item, expected) in
            [(Item::ConversionGain, 1000.0 / 55.0), (Item::FullWell, 55.0 * 620.0), (Item::ReadNoise, 31.0)]
        {
            let outcome = measurer.measure(item).unwrap();
            assert_near(&format!("{model} {}", item.name()), outcome.readings[0].value, expected, 0.05);
            assert_eq!((outcome.readings[0].bound, outcome.verdict()), (None, None));
        }
    }
}

#[test]
fn a_sensor_without_the_fault_reads_no_more_than_the_noise_floor() {
    let floors = [
        (Item::Shading, 2.0),
        (Item::Uniformity, 1.0),
        (Item::Flicker, 0.1),
        (Item::LineCrawl, 0.1),
        (Item::Lag, 0.02),
        (Item::Smear, 0.00002),
        (Item::DarkSignal, 0.02),
        (Item::DarkShading, 0.1),
    ];
    for model in ["icx086ak", "icx098bq"] {
        let mut bench = SimulatedBench::new(model, |traits| {
            (traits.shading, traits.flicker, traits.lag, traits.smear) = (0.0, 0.0, 0.0, 0.0);
            (traits.dark_mv, traits.dark_shading_mv) = (0.0, 0.0);
            (traits.chroma_flicker, traits.line_crawl) = ([0.0; 2], [0.0; 3]);
        });
        let items = Item::all_for(bench.sensor);
        for (item, floor) in floors.into_iter().filter(|(item, _)| items.contains(item)) {
            let most = bench
                .measure(item)
                .readings
                .iter()
                .map(|reading| reading.value.abs())
                .reduce(f64::max)
                .unwrap();
            println!("{model} {} without the fault: {most}", item.name());
            assert!(most <= floor, "{model} {}: {most}", item.name());
        }
    }
}
