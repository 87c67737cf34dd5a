//! The simulator is held to the Verilog: one host script drives both, and their packets must agree.

use std::time::Duration;

use ccdcam_cosim::{Cosim, Light};
use ccdcam_link::wire::registers::*;
use ccdcam_link::wire::{BLACK, Columns, Command, Deframer, FieldHeader, Packet};
use ccdcam_link::{Bus, OutputLine};
use ccdcam_sensors::timing::{Program, Request};
use ccdcam_sensors::{ADC_MAX, Layout, Mode, Parity, Sensor};
use ccdcam_simulator::ccd::{Lighting, Traits};
use ccdcam_simulator::{Pace, Simulator};
use fastrand::Rng;

use crate::camera::sensor;

const HZ: u32 = 50_000_000;
const EXPOSURE: Duration = Duration::from_millis(1);
const WINDOW: (usize, usize) = (0, 0);

/// A slope with noise of a size that changes from band to band, and a few glints that clip.
fn charge(column: usize, row: usize) -> u16 {
    let mut rng = Rng::with_seed((column << 16 | row) as u64);
    if rng.u8(..100) == 0 { 4000 } else { (column + row) as u16 + rng.u16(..1 << (row / 16 % 6)) }
}

/// All that a board has sent.
#[derive(Default)]
struct Heard {
    replies: Vec<(u16, u32)>,
    /// Each with its lines as they were on the wire.
    fields: Vec<(FieldHeader, Vec<Vec<u8>>)>,
}

struct Host<B> {
    bus: B,
    deframer: Deframer,
    heard: Heard,
}

impl<B: Bus> Host<B> {
    fn new(mut bus: B) -> Self {
        for high in [false, true] {
            bus.set_line(OutputLine::Reset, high).unwrap();
            bus.delay(Duration::from_micros(100));
        }
        // No edge has launched the first bit after configuration.
        bus.read(&mut [0], HZ).unwrap();
        Self { bus, deframer: Deframer::default(), heard: Heard::default() }
    }

    fn transfer(&mut self, mosi: &[u8], hz: u32) {
        let (mut miso, heard) = (vec![0; mosi.len()], &mut self.heard);
        self.bus.exchange(mosi, &mut miso, hz).unwrap();
        self.deframer.feed(&miso, |packet| match packet.unwrap() {
            Packet::Reply { address, value } => heard.replies.push((address, value)),
            Packet::Field(header) => heard.fields.push((header, Vec::new())),
            line => {
                let mut bytes = Vec::new();
                line.write(&mut bytes);
                heard.fields.last_mut().unwrap().1.push(bytes);
            }
        });
    }

    fn send(&mut self, commands: impl IntoIterator<Item = Command>, hz: u32) {
        self.transfer(&commands.into_iter().flat_map(Command::to_bytes).collect::<Vec<_>>(), hz);
    }

    fn write(&mut self, writes: impl IntoIterator<Item = (u16, u32)>) {
        self.send(writes.into_iter().map(|(address, value)| Command::Write(address, value)), HZ);
    }

    fn read(&mut self, address: u16) -> u32 {
        self.send([Command::Read(address)], HZ);
        self.transfer(&[0; 20], HZ);
        self.heard.replies.pop().unwrap().1
    }

    /// Sets up and powers the board, and reads every register back.
    fn prepare(&mut self, layout: &Layout, program: &Program) {
        self.send([0x838D, BLACK << 4 | 2].map(|word| Command::Write(FRONT_END, word.into())), 2_000_000);
        self.write((TABLE..).zip(program.table(program.sampling())));
        let patience = 100;
        self.write([
            (COLUMNS, Columns::of(layout).to_register()),
            (LINES, patience << 16 | layout.black_lines as u32),
        ]);
        for rail in [OutputLine::PositiveRail, OutputLine::NegativeRail] {
            self.bus.set_line(rail, true).unwrap();
        }
        self.bus.delay(Duration::from_millis(22));
        self.send(MAP.iter().map(|&(_, address)| Command::Read(address)), HZ);
        self.transfer(&[0; 200], HZ);
    }

    /// Takes fields that are coded finely, losslessly, and coarsely as the test pattern. It asks for
    /// each as the last but one begins, and `stall` says how late each read is.
    fn play(
        mut self,
        layout: &Layout,
        program: &Program,
        mut stall: impl FnMut(&Heard) -> Duration,
    ) -> Heard {
        self.prepare(layout, program);
        let request = Request {
            exposure: EXPOSURE,
            period: None,
            window: WINDOW,
            readout_pulse: true,
            substrate_pulse: true,
        };
        let first = Settings {
            timing: program.registers(&request),
            gain_code: 0,
            lossless: false,
            test_pattern: false,
            number: 1,
        };
        let moved = program.registers(&Request { window: (6, 8), exposure: EXPOSURE / 2, ..request });
        let script = [
            (first, 11),
            (Settings { lossless: true, number: 2, ..first }, 2),
            (Settings { timing: moved, gain_code: 777, test_pattern: true, number: 0xABCD, ..first }, 3),
            (first, 31),
        ];
        let mut rng = Rng::with_seed(7);
        for (turn, (settings, step)) in script.into_iter().enumerate() {
            self.write((DRAIN..).zip(settings.to_registers()).chain([(STEP, step), (CONTROL, CONTROL_RUN)]));
            let last = turn == script.len() - 1;
            let done = |heard: &Heard| {
                heard.fields.get(turn).is_some_and(|field| !last || field.1.len() == layout.lines())
            };
            while !done(&self.heard) {
                assert!(self.bus.now() < Duration::from_millis(500), "field {turn} does not come");
                self.bus.delay(stall(&self.heard));
                // A read in the midst of a field, and then noise on MOSI.
                let noise = std::iter::repeat_with(|| rng.u8(..)).take(9000);
                let mut mosi: Vec<_> = Command::Read(ID).to_bytes().into_iter().chain(noise).collect();
                mosi.truncate(rng.usize(6000..9000));
                self.transfer(&mosi, HZ);
            }
        }
        self.heard.fields.truncate(script.len());
        self.heard
    }
}

/// The Verilog's packets and the simulator's, for a mode that mixes rows.
fn play_both(sensor: &Sensor, mode: &Mode, stall: impl FnMut(&Heard) -> Duration + Clone) -> [Heard; 2] {
    let (layout, program) = (sensor.layout(mode), Program::compile(sensor, mode).unwrap());
    let cosim = Cosim::new(sensor, program.clock());
    cosim.shine(Light { time: EXPOSURE, charge: Box::new(charge) });

    let simulator =
        Simulator::new(sensor, mode, &Traits::typical(sensor), Lighting::default(), Pace::Free).unwrap();
    let (shape, rows) = (layout.clone(), sensor.array.effective[1]);
    simulator.tap(move |field, line, samples| {
        samples.fill(BLACK);
        let Some(line) = line.checked_sub(shape.black_lines) else { return };
        let top = shape.picture_line(if field % 2 == 1 { Parity::A } else { Parity::B }, line);
        // The window moves a field ahead of the other settings.
        let (left, top) = if field == 3 && rows > shape.height { (6, top + 8) } else { (0, top) };
        for (column, sample) in samples[shape.active_columns()].iter_mut().enumerate() {
            let mixed: u16 = (top..rows.min(top + 2)).map(|row| charge(left + column, row)).sum();
            *sample = (BLACK + mixed).min(ADC_MAX);
        }
    });
    [
        Host::new(cosim).play(&layout, &program, stall.clone()),
        Host::new(simulator).play(&layout, &program, stall),
    ]
}

/// Times aside. Returns how far the times between fields differ, in core clocks.
#[track_caller]
fn assert_alike([verilog, simulator]: &[Heard; 2]) -> u64 {
    let timeless = |heard: &Heard| -> Vec<_> {
        let mask = |address| if address == STATUS { !STATUS_TICKS } else { !0 };
        heard.replies[..=MAP.len()].iter().map(|&(address, value)| (address, value & mask(address))).collect()
    };
    assert_eq!(timeless(verilog), timeless(simulator));
    assert_eq!((verilog.fields.len(), simulator.fields.len()), (4, 4));
    for ((header, lines), (expected, expected_lines)) in simulator.fields.iter().zip(&verilog.fields) {
        assert_eq!(FieldHeader { ticks: expected.ticks, ..*header }, *expected);
        assert_eq!(lines.len(), expected_lines.len(), "{header:?}");
        assert_eq!(
            lines.iter().zip(expected_lines).position(|(line, expected)| line != expected),
            None,
            "{header:?}"
        );
    }
    let periods = |heard: &Heard| -> Vec<_> {
        heard.fields.windows(2).map(|pair| pair[1].0.ticks - pair[0].0.ticks).collect()
    };
    periods(verilog).into_iter().zip(periods(simulator)).map(|(a, b)| a.abs_diff(b)).max().unwrap()
}

#[test]
fn the_simulator_sends_the_verilogs_packets_at_the_verilogs_times() {
    let sensor = sensor("icx404ak");
    let heard = play_both(&sensor, sensor.default_mode(), |_| Duration::ZERO);
    assert_alike(&heard);
    let first_period = |heard: &Heard| heard.fields[1].0.ticks - heard.fields[0].0.ticks;
    assert!(!heard[0].fields[1].0.waited);
    assert_eq!(first_period(&heard[0]), first_period(&heard[1]));
}

#[test]
fn the_simulator_sends_the_verilogs_packets_when_the_host_stalls_at_random() {
    let (sensor, mut rng) = (sensor("icx080ak"), Rng::with_seed(3));
    let stall = move |_: &Heard| Duration::from_micros(if rng.u8(..4) == 0 { rng.u64(..4000) } else { 0 });
    let heard = play_both(&sensor, sensor.mode("16:9").unwrap(), stall);
    let difference = assert_alike(&heard);
    assert!(heard[0].fields[1..].iter().all(|(header, _)| header.waited));
    assert!(difference < 2 * 4 * 1144, "more than two lines: {difference}");
}

#[test]
fn both_give_up_a_field_at_the_same_line_when_the_host_stays_away() {
    let (sensor, mut stalled) = (sensor("icx404ak"), false);
    let stall = move |heard: &Heard| {
        let first_time = !heard.fields.is_empty() && !std::mem::replace(&mut stalled, true);
        Duration::from_millis(if first_time { 16 } else { 0 })
    };
    let [verilog, simulator] = play_both(&sensor, sensor.default_mode(), stall)
        .map(|heard| heard.fields.iter().map(|(_, lines)| lines.len()).collect::<Vec<_>>());
    assert!(verilog[0] < 100 && verilog[0].abs_diff(simulator[0]) <= 1, "{verilog:?} {simulator:?}");
    assert_eq!(verilog[1..], simulator[1..]);
}

#[test]
fn no_torn_or_flawed_command_writes_a_register() {
    let sensor = sensor("icx404ak");
    let cosim = Cosim::new(&sensor, Program::compile(&sensor, sensor.default_mode()).unwrap().clock());
    let mut host = Host::new(cosim.clone());
    host.write([(COLUMNS, 0x1234_5678)]);
    let command = Command::Write(COLUMNS, 0xFFFF_0000).to_bytes();
    for bit in 0..96 {
        cosim.transfer(&command, &mut [], bit, HZ);
        let mut flawed = command;
        flawed[bit / 8] ^= 0x80 >> (bit % 8);
        cosim.transfer(&[flawed, command].concat(), &mut [], 192, HZ);
    }
    cosim.transfer(&[&[0], &command[..]].concat(), &mut [], 104, HZ);
    assert_eq!(host.read(COLUMNS), 0x1234_5678);
    cosim.transfer(&command, &mut [], 96, HZ);
    assert_eq!(host.read(COLUMNS), 0xFFFF_0000);
}
