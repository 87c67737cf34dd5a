//! The carrier's straps, and what the driver will power with them.

use ccdcam_link::{Error, Options};
use ccdcam_sensors::{Sensor, Straps};
use ccdcam_simulator::ccd::Traits;

use crate::simulated::*;

/// With its own straps, and no stated rails.
fn on_carrier(model: &str) -> SimulatedLink {
    let mut link = SimulatedLink::unstarted(model, &sensor(model).default_mode().name, Options::default());
    link.simulator.set_straps(link.sensor.carrier_straps);
    link.board.set_rails(None);
    link
}

fn edited(model: &str, from: &str, to: &str) -> Sensor {
    let text = Sensor::built_in_text(model).unwrap();
    assert!(text.contains(from));
    Sensor::parse("mine.toml", &text.replacen(from, to, 1)).unwrap()
}

#[test]
fn each_carrier_is_read_with_the_rails_down_and_powers_its_own_sensor_alone() {
    for fitted in Sensor::built_in() {
        let mut link = on_carrier(&fitted.model);
        let straps = link.board.identify_carrier().unwrap().unwrap();
        assert_eq!(Sensor::on_carrier(straps).unwrap().model, fitted.model);
        for other in Sensor::built_in().iter().filter(|other| other.model != fitted.model) {
            // Stated rails that suit the other sensor do not overrule the straps.
            link.board.set_rails(Some(other.rails.typical()));
            link.simulator.fit(other, other.default_mode(), &Traits::typical(other)).unwrap();
            let error = link.board.start(other, other.default_mode()).unwrap_err();
            assert!(matches!(error, Error::Carrier(_)), "{error}");
        }
        assert_eq!(link.simulator.rail_log(), []);
        link.simulator.fit(fitted, fitted.default_mode(), &Traits::typical(fitted)).unwrap();
        link.board.set_rails(None);
        link.start().unwrap();
    }
}

#[test]
fn one_open_or_shorted_strap_powers_nothing() {
    let mut link = on_carrier("icx404ak");
    for input in 0..Straps::INPUTS {
        link.inject(&format!("straps={}", 0b00110 ^ 1 << input));
        assert!(matches!(link.board.identify_carrier(), Err(Error::BadStraps { .. })));
        link.board.set_rails(Some(link.sensor.rails.typical()));
        assert!(matches!(link.start(), Err(Error::BadStraps { .. })));
    }
    assert!(link.start().unwrap_err().to_string().contains("reads 01001"));
    assert_eq!(link.simulator.rail_log(), []);
}

#[test]
fn the_straps_are_read_again_at_every_power_up() {
    for (straps, cause) in
        [("straps=10", "the icx098bq's, not the icx404ak's"), ("straps=0", "seat the carrier")]
    {
        let mut link = on_carrier("icx404ak");
        link.start().unwrap();
        link.inject(straps);
        link.inject("reset");
        link.run(SECOND);
        assert!(link.board.health().fault.unwrap().contains(cause), "{:?}", link.board.health());
        assert_eq!(link.simulator.rail_log().len(), 4);
    }
}

#[test]
fn the_first_bitstream_hides_the_straps_so_the_rails_must_be_stated() {
    let mut link = on_carrier("icx404ak");
    link.inject("first-bitstream");
    assert!(matches!(link.start(), Err(Error::RailsUnstated)));
    link.board.set_rails(Some(link.sensor.rails.typical()));
    link.start().unwrap();
}

#[test]
fn a_users_file_is_powered_only_if_it_claims_the_carrier_and_allows_its_rails() {
    let mut link = on_carrier("icx404ak");
    let mut start =
        |sensor: &Sensor| link.board.start(sensor, sensor.default_mode()).map_err(|e| e.to_string());
    let mut earlier_copy = edited("icx404ak", "carrier_straps = [1, 2]", "");
    start(&earlier_copy).unwrap();
    earlier_copy.model = "mine".into();
    assert!(start(&earlier_copy).unwrap_err().contains("give its file `carrier_straps = [1, 2]`"));
    let mut other_rails = sensor("icx404ak").clone();
    other_rails.rails = sensor("icx098bq").rails.clone();
    assert!(start(&other_rails).unwrap_err().contains("does not allow its rails"));

    link.inject("straps=24");
    assert!(link.start().unwrap_err().to_string().contains("has `carrier_straps = [3, 4]`"));
    let own = edited("icx404ak", "carrier_straps = [1, 2]", "carrier_straps = [4, 3]");
    link.board.start(&own, own.default_mode()).unwrap();
}
