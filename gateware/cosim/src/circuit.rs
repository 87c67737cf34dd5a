//! The FPGA among its parts, moved on one clock edge at a time.

use ccdcam_sensors::Sensor;
use ccdcam_sensors::timing::Clock;

use crate::model::Parts;
use crate::verilog::{ADC_SHIFT, CLK, CS_N, Design, LOCKED};
use crate::{Change, Meter, NS, Pin, Pins, Time, US};

const SINGLE_RATE: u32 = 0x1fff;
const DOUBLE_RATE: u32 = 0x3f << 16;
const PLL_LOCK_TIME: Time = 50 * US;

pub(crate) struct Circuit {
    pub(crate) now: Time,
    pub(crate) parts: Parts,
    pub(crate) meter: Meter,
    pub(crate) recording: Option<Vec<Change>>,
    pub(crate) samples_late: bool,
    pub(crate) ready_rises: u32,
    /// `None` while unconfigured.
    design: Option<Design>,
    clock: Clock,
    tick: Time,
    next_edge: Time,
    locks_at: Time,
    inputs: u32,
    outputs: u32,
    pins: Pins,
}

impl Circuit {
    pub(crate) fn new(sensor: &Sensor, clock: Clock) -> Self {
        Self {
            now: 0,
            parts: Parts::new(sensor),
            meter: Meter::default(),
            recording: None,
            samples_late: false,
            ready_rises: 0,
            design: None,
            clock,
            tick: (1e9 * NS as f64 / clock.core_hz()).round() as Time,
            next_edge: 0,
            locks_at: 0,
            inputs: CS_N,
            outputs: 0,
            pins: Pins::PULLED,
        }
    }

    pub(crate) fn is_configured(&self) -> bool {
        self.design.is_some()
    }

    pub(crate) fn set_configured(&mut self, configured: bool) {
        if configured != self.is_configured() {
            // The pins are already drawn to the middle of this tick.
            self.now += self.tick;
            self.design = configured.then(|| Design::new(self.clock.id()));
            (self.next_edge, self.locks_at) = (self.now + self.tick, self.now + PLL_LOCK_TIME);
            self.inputs &= !LOCKED;
            self.outputs = 0;
            self.show(self.now, Pins::PULLED);
        }
    }

    pub(crate) fn output(&self, pin: Pin) -> bool {
        Pins(self.outputs).high(pin)
    }

    /// Sets the inputs in `mask` to `levels`. The core clock's fall does nothing, so it goes along.
    pub(crate) fn set_inputs(&mut self, mask: u32, levels: u32) {
        self.inputs = self.inputs & !(mask | CLK) | levels;
        if let Some(design) = &mut self.design {
            let before = Pins(std::mem::replace(&mut self.outputs, design.evaluate(self.inputs)));
            self.ready_rises += u32::from(self.output(Pin::DataReady) && !before.high(Pin::DataReady));
        }
    }

    pub(crate) fn pass(&mut self, time: Time) {
        self.now += time;
        while self.next_edge <= self.now && self.is_configured() {
            self.clock_edge(self.next_edge);
            self.next_edge += self.tick;
        }
    }

    /// The top level's pad registers are here: they delay the double-rate pins and the ADC's by a tick.
    fn clock_edge(&mut self, time: Time) {
        if self.inputs & CLK != 0 {
            self.set_inputs(0, 0);
        }
        let waves = self.outputs;
        self.set_inputs(0, CLK | if time >= self.locks_at { LOCKED } else { 0 });
        self.inputs = self.inputs & !(!0 << ADC_SHIFT) | u32::from(self.parts.adc_pins(time)) << ADC_SHIFT;
        let levels = self.outputs & SINGLE_RATE;
        self.show(time, Pins(levels | waves & DOUBLE_RATE));
        self.show(time + self.tick / 2, Pins(levels | waves >> 8 & DOUBLE_RATE));
    }

    fn show(&mut self, time: Time, pins: Pins) {
        if pins != self.pins {
            let change = Change { time, before: std::mem::replace(&mut self.pins, pins), after: pins };
            self.parts.apply(&change);
            self.meter.apply(&change);
            if let Some(recording) = &mut self.recording {
                recording.push(change);
            }
        }
    }
}
