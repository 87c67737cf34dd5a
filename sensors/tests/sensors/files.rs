//! The built-in sensors against their datasheets, and users' files gone wrong.

use std::collections::HashSet;

use ccdcam_sensors::{Bias, Rails, Sensor};

fn edited(from: &str, to: &str) -> Result<Sensor, String> {
    let text = Sensor::built_in_text("icx404ak").unwrap();
    assert!(text.contains(from));
    Sensor::parse("mine.toml", &text.replacen(from, to, 1)).map_err(|error| error.to_string())
}

#[test]
fn photosites_add_up_to_the_datasheets_totals() {
    let totals = [
        ("icx026cka", [537, 505]),
        ("icx080ak", [1016, 674]),
        ("icx086ak", [537, 505]),
        ("icx098bq", [692, 504]),
        ("icx404ak", [537, 505]),
    ];
    for (model, total) in totals {
        assert_eq!(Sensor::load(&model.to_uppercase()).unwrap().array.total(), total, "{model}");
    }
}

#[test]
fn no_two_carriers_share_an_identity() {
    let sensors = Sensor::built_in();
    let identities: HashSet<_> = sensors.iter().map(|sensor| sensor.carrier_straps.unwrap().bits()).collect();
    assert_eq!(identities.len(), sensors.len());
}

#[test]
fn video_modes_run_at_ntsc_rates() {
    for sensor in Sensor::built_in() {
        for mode in sensor.modes.iter().filter(|mode| mode.name != "full") {
            let expected = if mode.name == "progressive" { 30_000.0 } else { 60_000.0 } / 1001.0;
            let hz = 1.0 / mode.readout_period().as_secs_f64();
            assert!((hz - expected).abs() < 0.001, "{} {}: {hz}", sensor.model, mode.name);
        }
    }
}

#[test]
fn a_board_for_another_sensor_is_refused_with_both_values() {
    let rails = Rails { supply: 15.0, vertical_low: -7.5, horizontal: 5.0 };
    for model in ["icx086ak", "icx404ak"] {
        Sensor::load(model).unwrap().check_rails(&rails).unwrap();
    }
    let error = Sensor::load("icx098bq").unwrap().check_rails(&rails).unwrap_err().to_string();
    assert!(error.contains("vertical low rail of -5.8 to -5.2 V, but this board's is -7.5 V"), "{error}");
    let not_a_number = Rails { supply: f64::NAN, ..rails };
    assert!(Sensor::load("icx404ak").unwrap().check_rails(&not_a_number).is_err());
}

#[test]
fn the_bias_code_decodes_as_in_the_datasheets_table() {
    let sensor = Sensor::load("icx026cka").unwrap();
    assert_eq!(sensor.decode_bias("5L").unwrap(), Bias { reset_gate_v: 3.0, substrate_v: 12.0 });
    assert_eq!(sensor.decode_bias("0z").unwrap(), Bias { reset_gate_v: 0.5, substrate_v: 18.5 });
    assert!(sensor.decode_bias("7L").is_err());
}

#[test]
fn a_file_with_no_colour_is_a_monochrome_sensor() {
    let text = Sensor::built_in_text("icx404ak").unwrap();
    let colour = &text[text.find("[colour]").unwrap()..text.find("[rails]").unwrap()];
    let sensor = edited(colour, "").unwrap();
    assert!(sensor.layout(sensor.default_mode()).mosaic.is_monochrome());
    let written = toml::to_string(&sensor).unwrap();
    assert!(!written.contains("colour"));
    assert_eq!(Sensor::parse("written", &written).unwrap(), sensor);
}

#[test]
fn an_unknown_model_or_mode_names_the_nearest() {
    assert!(Sensor::load("icx404").unwrap_err().to_string().contains("did you mean `icx404ak`?"));
    let error = Sensor::load("icx098bq").unwrap().mode("monitor").unwrap_err().to_string();
    assert!(error.contains("did you mean `monitoring`?"), "{error}");
}

#[test]
fn a_misspelt_key_gives_file_line_and_suggestion() {
    let error = edited("pins =", "pinz =").unwrap_err();
    assert!(error.starts_with("mine.toml:5: unknown key `pinz`; did you mean `pins`?"), "{error}");
}

#[test]
fn values_may_be_in_any_letter_case() {
    let original = Sensor::load("icx404ak").unwrap();
    for (from, to) in
        [("\"mixed\"", "\"Mixed\""), ("\"Cy Ye\"", "\"CY ye\""), ("\"icx404ak\"", "\"ICX404AK\"")]
    {
        assert_eq!(edited(from, to).unwrap(), original);
    }
}

#[test]
fn slips_of_typing_with_one_meaning_give_the_same_sensor() {
    let original = Sensor::load("icx404ak").unwrap();
    let slips = [
        ("version = 1", "```toml\nVersion = \"1\""),
        ("[array]", "[Array]"),
        ("[colour.response]", "[color.response]"),
        ("dummy_columns = 16", "dummy-columns = 16.0"),
        ("pixel_hz = 9_534_965", "pixel_hz = 9.534965e6"),
        ("min = -8.0", "Min = \u{2212}8.0"),
        ("typ = -7.0", "typ = '-7.0'"),
        ("scan = \"mixed\"", "scan = \u{201c}mixed\u{201d}"),
        ("scan = \"mixed\"", "scan = mixed"),
        ("\"mixed\"", "\"\u{ff4d}\u{ff49}\u{ff58}\u{ff45}\u{ff44}\""),
        ("smear_in_db = true", "smear_in_db = True"),
        ("smear_in_db = true", "smear_in_db = \"yes\""),
        ("saturation_mv", "Saturation_mV"),
        ("reset_falls = 0.19", "reset_falls = .19"),
        ("\"Cy Ye\"", "\"Cy, Ye\""),
    ];
    for (from, to) in slips {
        assert_eq!(edited(from, to).as_ref(), Ok(&original), "{to}");
    }
}

#[test]
fn a_decimal_comma_is_refused_and_never_misread() {
    let commas = [
        ("[9.6, 7.5]", "[9,6, 7,5]"),
        ("[0.2926, 0.1611", "[0,2926, 0.1611"),
        ("min = 14.55", "min = 14,55"),
        ("readout_lines = 262.5", "readout_lines = 262,5"),
        ("readout_lines = 262.5", "readout_lines = \"262,5\""),
    ];
    for (from, to) in commas {
        let error = edited(from, to).unwrap_err();
        assert!(error.contains("a decimal point"), "{to}: {error}");
    }
    assert!(edited("dummy_columns = 16", "dummy_columns = 16.5").is_err());
}

#[test]
fn the_examples_run_on_no_board_until_their_limits_are_filled_in() {
    let limits = Sensor::load("icx404ak").unwrap();
    for (model, total, hz) in
        [("icx405ak", [537, 597], 50.0), ("icx409al", [795, 596], 50.0), ("icx418akb", [811, 508], 59.94)]
    {
        let mut sensor = Sensor::load(&format!("examples/{model}.toml")).unwrap();
        assert_eq!(sensor.array.total(), total);
        assert!((1.0 / sensor.default_mode().readout_period().as_secs_f64() - hz).abs() < 0.001);
        let refusal = |sensor: &Sensor| sensor.check_rails(&limits.rails.typical()).unwrap_err().to_string();
        assert!(refusal(&sensor).contains("rails.supply, rails.vertical_low"));
        assert!(sensor.check_rails(&sensor.rails.typical()).is_err());
        sensor.rails = limits.rails.clone();
        assert!(refusal(&sensor).contains("datasheet: pulses.readout_us"));
        sensor.pulses = limits.pulses.clone();
        sensor.check_rails(&limits.rails.typical()).unwrap();
    }
}

#[test]
fn a_released_sensor_file_opens_whole() {
    let text = include_str!("../samples/sensor-v1.toml");
    let (sensor, given) = (Sensor::parse("sample", text).unwrap(), text.parse::<toml::Table>().unwrap());
    sensor.check_rails(&Rails { supply: 15.0, vertical_low: -7.5, horizontal: 5.0 }).unwrap();
    let written = toml::Table::try_from(&sensor).unwrap();
    assert!(given.keys().all(|key| written.contains_key(key)));
    assert_eq!((&written["rails"], &written["pins"]), (&given["rails"], &given["pins"]));
    assert_eq!(sensor.pulses.horizontal_low_min_ns, Some(38.0));
}

#[test]
fn a_file_that_cannot_be_right_names_the_line_and_the_rule() {
    let faults = [
        ("version = 1", "version = 2", "version 2"),
        ("effective = [510, 492]", "effective = [510000, 492]", "array.effective"),
        ("window = [510, 492]", "window = [512, 492]", "fit array.effective"),
        ("\"Mg G\"", "\"G Mg\"", "a mosaic is"),
        ("min = -8.0", "min = 8.0", "min <= typ <= max"),
        ("level_mv = 200", "level_mv = nan", "conditions.level_mv must be"),
        ("carrier_straps = [1, 2]", "carrier_straps = [1, 1]", "two different numbers from 0 to 4"),
        ("carrier_straps = [1, 2]", "carrier_straps = [1, 2, 5]", "two different numbers from 0 to 4"),
        ("Ye = [", "R = [", "three numbers for Ye"),
    ];
    for (from, to, expected) in faults {
        let error = edited(from, to).unwrap_err();
        assert!(error.contains(expected), "{error}");
        // A key that is missing is placed at its table.
        let at = if from == "Ye = [" { "[colour.response]" } else { from };
        let line =
            1 + Sensor::built_in_text("icx404ak").unwrap().lines().position(|l| l.contains(at)).unwrap();
        assert!(error.starts_with(&format!("mine.toml:{line}: ")), "{error}");
    }
}
