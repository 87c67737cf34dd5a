//! The whole board when its host misbehaves. gateware/formal proves the interlocks for all inputs.

use std::time::Duration;

use ccdcam_cosim::{Pin, US};
use ccdcam_link::wire::Command;
use ccdcam_link::wire::registers::{CONTROL, CONTROL_RUN, TABLE};
use ccdcam_link::{Bus, Request};

use crate::camera::{PinLevelCamera, sensor};

#[test]
fn the_rails_come_up_and_go_down_in_order() {
    let mut camera = PinLevelCamera::dark(sensor("icx404ak"), "field", Request::default());
    let changes = camera.cosim.clone().record(|| camera.board.stop());
    let fell = |pin| changes.iter().rfind(|change| change.fell(pin)).unwrap().time;
    assert!(fell(Pin::Rg) < fell(Pin::NegativeRail));
    assert!(fell(Pin::NegativeRail) + 6000 * US < fell(Pin::PositiveRail));
    assert_eq!(camera.cosim.harm(), [""; 0]);
}

#[test]
fn random_programs_and_torn_transfers_do_no_harm() {
    let mut camera = PinLevelCamera::dark(sensor("icx404ak"), "field", Request::default());
    let mut random = fastrand::Rng::with_seed(4);
    for _ in 0..30 {
        // Holds of any levels; a field and a gate, which let the substrate pulse; a jump back.
        let mut writes: Vec<_> =
            (0..8).map(|word| (TABLE + word, random.u32(..) & 0x03ff_80ff | 1)).collect();
        writes.extend([(TABLE + 8, 5 << 29), (TABLE + 9, 2 << 29), (TABLE + 10, 6 << 29)]);
        writes.extend([(CONTROL, 0), (CONTROL, CONTROL_RUN)]);
        writes.push((random.u16(CONTROL + 1..TABLE + 256), random.u32(..)));
        let bytes: Vec<u8> =
            writes.into_iter().flat_map(|(at, value)| Command::Write(at, value).to_bytes()).collect();
        camera.cosim.transfer(&bytes, &mut [], random.usize(..8 * bytes.len()), 10_000_000);
        camera.cosim.exchange(&bytes, &mut [], 10_000_000).unwrap();
        camera.cosim.delay(Duration::from_millis(1));
    }
    assert_eq!(camera.cosim.harm(), [""; 0]);
    let meter = camera.cosim.meter();
    for pin in [Pin::Xsg1, Pin::Xsg2, Pin::Xsht] {
        assert!((1..10 * US).contains(&meter.widths(pin).low.most), "{pin:?}: {:?}", meter.widths(pin));
    }
}
