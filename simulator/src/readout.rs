//! The sensor as the sequencer drives it.

use std::time::Duration;

use ccdcam_link::wire::BLACK;
use ccdcam_sensors::Sensor;
use ccdcam_sensors::timing::{Event, Program, Sampling, Sequencer};

use crate::ccd::{Ccd, FrontEnd, Lighting, Traits};

/// Gets a line's field sequence number, its number in the field, and its samples.
pub(crate) type Tap = Box<dyn FnMut(u16, usize, &mut [u16]) + Send>;

/// The CCD in its socket, and the AD9945.
pub(crate) struct Readout {
    sensor: Sensor,
    traits: Traits,
    pub(crate) ccd: Ccd,
    /// Where SHP and SHD belong.
    nominal: Sampling,
    pub(crate) powered: bool,
    pub(crate) front_end: FrontEnd,
}

impl Readout {
    pub(crate) fn new(sensor: &Sensor, traits: &Traits, lighting: Lighting, program: &Program) -> Self {
        Self {
            sensor: sensor.clone(),
            traits: traits.clone(),
            ccd: Ccd::new(sensor, traits, lighting),
            nominal: program.sampling(),
            powered: false,
            front_end: FrontEnd::default(),
        }
    }

    pub(crate) fn holds(&self, sensor: &Sensor, traits: &Traits) -> bool {
        self.sensor == *sensor && self.traits == *traits
    }

    /// One word of the AD9945's serial port.
    pub(crate) fn write_front_end(&mut self, word: u16) {
        match word & 0xF {
            2 => self.front_end.clamp_level = (word >> 4) as u8,
            3 => self.front_end.gain_code = word >> 4 & 0x3FF,
            _ => {}
        }
    }

    /// Takes the phases of a sequencer that has just started.
    pub(crate) fn follow(&mut self, sequencer: &Sequencer) {
        let late = |slot: u32, nominal: u32| (slot as f32 - nominal as f32) / sequencer.slots() as f32;
        self.front_end.shp = late(sequencer.sampling().shp, self.nominal.shp);
        self.front_end.shd = late(sequencer.sampling().shd, self.nominal.shd);
    }

    /// Does to the CCD what the sequencer's pins did. A line's samples are left in `line`.
    pub(crate) fn drive(&mut self, event: Event, sequencer: &Sequencer, now: Duration, line: &mut Vec<u16>) {
        match event {
            Event::Substrate => self.ccd.substrate_pulse(now),
            Event::Field { pulse: Some(pulse), .. } => self.ccd.readout_pulse(now, pulse.gates(&self.sensor)),
            Event::Dump { packets } => self.ccd.dump(now, packets),
            Event::Line { packets, samples } => {
                (0..packets).for_each(|_| self.ccd.shift(now));
                line.resize(samples, 0);
                self.ccd.read_line(&self.front_end, sequencer.captured(), line);
                if !self.powered {
                    line.fill(BLACK);
                }
            }
            Event::Field { pulse: None, .. } | Event::NeedsRoom => {}
        }
    }
}
