//! Long exposures and slow readouts, in board time.

use std::time::Duration;

use ccdcam_link::{Bus, Coding, Request};
use ccdcam_sensors::{Field, FrameReadout, Parity, TestLight, Tint, frame};
use ccdcam_simulator::ccd::Subject;

use crate::simulated::SimulatedLink;

fn picture(link: &mut SimulatedLink, request: Request) -> [Field; 2] {
    let first = link.field_with(request);
    assert_eq!(first.info.parity, Parity::A);
    [first, link.field()]
}

#[test]
fn a_4_s_still_takes_its_time_once_and_its_fields_are_equal() {
    let exposure = Duration::from_secs(4);
    let still = Request { exposure, coding: Coding::Lossless, ..Request::default() };
    for spi_hz in [50_000_000, 8_000_000] {
        let mut link = SimulatedLink::new("icx404ak", "field", spi_hz);
        link.show(Subject::Test(TestLight::Uniform(Tint::White)), 0.001);
        let expected = picture(&mut link, Request { frame_readout: FrameReadout::TwoExposures, ..still });

        let began = link.simulator.now();
        let mut fields = picture(&mut link, Request { frame_readout: FrameReadout::OneExposure, ..still });
        let taken = link.simulator.now() - began;
        assert!(taken < Duration::from_millis(4500), "{taken:?}");
        let extra = fields[1].info.exposure - fields[0].info.exposure;
        frame::equalise(&link.layout, link.sensor.saturation_mv(), &mut fields);
        let errors = [0, 1].map(|field| link.signal(&fields[field]) / link.signal(&expected[field]) - 1.0);
        println!("{spi_hz} Hz: {taken:?}, field B {extra:?} longer; against two exposures {errors:?}");
        assert!(errors.iter().all(|error| error.abs() < 0.001), "{errors:?}");

        // The next exposure began as field B's rows were read.
        let lost = link.field().info.timestamp - fields[0].info.timestamp - exposure;
        assert!(lost < extra + Duration::from_micros(100), "{lost:?}");
    }
}

#[test]
fn a_slower_rate_is_even_and_exact_and_its_shutter_may_fill_the_period() {
    for period in [20, 40, 1000].map(Duration::from_millis) {
        for exposure in [period / 10, period * 2 / 3, period] {
            let mut link = SimulatedLink::usual();
            link.show(Subject::Scene, 0.004 / exposure.as_secs_f32());
            link.field_with(Request { exposure, period: Some(period), ..Request::default() });
            link.fields(2);
            for pair in link.fields(6).windows(2) {
                let gap = pair[1].info.timestamp - pair[0].info.timestamp;
                assert!(gap.abs_diff(period) < Duration::from_nanos(200), "{gap:?} at {exposure:?}");
                assert!(pair[1].info.exposure.abs_diff(exposure) < Duration::from_micros(10));
            }
        }
    }
}
