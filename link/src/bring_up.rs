//! From an unknown board to a programmed and powered one, and back down.

use std::io;
use std::time::Duration;

use ccdcam_sensors::Straps;
use ccdcam_sensors::timing::Table;

use crate::clock::train;
use crate::port::{LEAST_TRANSFER, Port, SAFE_HZ};
use crate::request::CompiledMode;
use crate::wire::registers::*;
use crate::wire::{Columns, Command};
use crate::{Bus, Error, InputLine, OutputLine};

/// Lattice TN1248 asks for 200 ns.
const RESET_PULSE: Duration = Duration::from_micros(100);
/// TN1248 gives an HX8K 1200 us to clear its memory.
const CLEARING_TIME: Duration = Duration::from_millis(2);
/// Within TN1248's 1 to 25 MHz, and slow enough for jumper wires.
const BITSTREAM_HZ: u32 = 10_000_000;
/// TN1248 asks for 100 clocks until CDONE rises, and 49 more to free the pins.
const WAKE_UP_BYTES: usize = 20;
/// Reading a bitstream from flash at the slowest oscillator setting takes a fraction of this.
const FLASH_BOOT_TIME: Duration = Duration::from_secs(1);
/// For the PLL to lock and the logic to leave reset.
const START_TIME: Duration = Duration::from_millis(2);

/// The board takes a microsecond to owe a reply; the rest is for the host.
const READY_TIME: Duration = Duration::from_millis(100);

/// The CXD1267AN's positive rail must lead its negative one, and its charge pump needs 10 ms.
const POSITIVE_LEAD: Duration = Duration::from_millis(10);
const RAILS_SETTLE: Duration = Duration::from_millis(30);
const RAIL_DECAY: Duration = Duration::from_millis(50);

/// How long the sensor waits for a stalled host. Charge spoils as it sits in the vertical register.
const PATIENCE: Duration = Duration::from_millis(250);

/// AD9945 words are `data << 4 | address`: the start-up word that its register 0xD wants, normal
/// operation with the clamp on, and default polarities.
const FRONT_END_WORDS: [u16; 3] = [0x838 << 4 | 0xD, 0x0, 0x1];
const CLAMP_LEVEL_ADDRESS: u32 = 0x2;

/// Configures and checks the board, leaves `port` at its trained clock, and returns that clock as
/// measured. The rails must be down, and stay so.
pub(crate) fn connect(
    port: &mut Port,
    compiled: &CompiledMode,
    bitstream: Option<&[u8]>,
    most_hz: u32,
) -> Result<u32, Error> {
    configure(port, bitstream, most_hz)?;
    negotiate(port, most_hz, |port| {
        let clock = compiled.program.clock();
        if identify(port)? != clock.id() {
            return Err(Error::WrongClock(clock.bitstream()));
        }
        check_ready_line(port)?;
        // At this clock the relay has sent each word before the next arrives.
        port.tell(FRONT_END_WORDS.map(|word| Command::Write(FRONT_END, word.into())))?;
        train(port, most_hz, compiled.core_hz())
    })
}

/// Configures the board, and reads its carrier's straps. The rails must be down, and stay so.
pub(crate) fn identify_carrier(
    port: &mut Port,
    bitstream: Option<&[u8]>,
    most_hz: u32,
) -> Result<Option<Straps>, Error> {
    configure(port, bitstream, most_hz)?;
    negotiate(port, most_hz, |port| identify(port).and_then(|_| read_straps(port)))
}

/// `None` for a board without straps.
pub(crate) fn read_straps(port: &mut Port) -> Result<Option<Straps>, Error> {
    let [grounded] = port.ask([Command::Read(CARRIER)])?.map(|value| value as u8);
    let bad = Error::BadStraps { levels: !grounded & ((1 << Straps::INPUTS) - 1) };
    (grounded != 0).then(|| Straps::from_bits(grounded).ok_or(bad)).transpose()
}

/// Tries `talk` in each way of talking until the board is heard: the widest words first, which spare
/// the controller's DMA, and with each MISO's early launch before ordinary mode 0.
fn negotiate<T>(
    port: &mut Port,
    most_hz: u32,
    talk: impl Fn(&mut Port) -> Result<T, Error>,
) -> Result<T, Error> {
    let attempt = |port: &mut Port, (word_bytes, launch)| {
        tracing::debug!("trying words of {word_bytes} bytes, with LAUNCH at {launch}");
        port.set_word_bytes(word_bytes)?;
        port.hz = most_hz.min(SAFE_HZ);
        port.tell([Command::Write(LAUNCH, launch)])?;
        port.forget();
        talk(port)
    };
    let mut ways = Vec::new();
    for word_bytes in [4, 2, 1] {
        if port.set_word_bytes(word_bytes)? {
            ways.extend([(word_bytes, 0), (word_bytes, LAUNCH_MODE_0)]);
        }
    }
    let mut failure = Error::Silent;
    for &way in &ways {
        match attempt(port, way) {
            Err(Error::Silent) => {}
            Err(error @ Error::NoCleanClock(_)) => failure = error,
            // A fault that has passed meanwhile must not leave the link in a slower way.
            Ok(_) if way != ways[0] => return attempt(port, ways[0]).or_else(|_| attempt(port, way)),
            outcome => return outcome,
        }
    }
    Err(failure)
}

/// Tells a connected board the shape of its lines, and powers the sensor.
pub(crate) fn prepare(port: &mut Port, compiled: &CompiledMode) -> Result<(), Error> {
    let patience = PATIENCE.as_secs_f64() * compiled.program.pixel_hz() / PATIENCE_CLOCKS as f64;
    write_checked(port, COLUMNS, Columns::of(&compiled.layout).to_register())?;
    write_checked(port, LINES, compiled.layout.black_lines as u32 | (patience as u32) << 16)?;
    power_up(port)
}

/// Resets the FPGA, which then takes `bitstream` or else reads its own flash.
fn configure(port: &mut Port, bitstream: Option<&[u8]>, most_hz: u32) -> Result<(), Error> {
    if port.bus.max_transfer() < LEAST_TRANSFER {
        return Err(Error::TransfersTooShort(port.bus.max_transfer()));
    }
    port.set_word_bytes(1)?;
    let (bus, hz) = (port.bus.as_mut(), most_hz.min(BITSTREAM_HZ));
    bus.set_line(OutputLine::Reset, false)?;
    // An iCE40 listens to SPI if it is selected as it leaves reset.
    bus.hold_select(bitstream.is_some())?;
    let loaded = load(bus, bitstream, hz);
    bus.hold_select(false)?;
    loaded?;
    let deadline = bus.now() + if bitstream.is_some() { Duration::ZERO } else { FLASH_BOOT_TIME };
    while !bus.line(InputLine::Done)? {
        if bus.now() >= deadline {
            return Err(Error::NotConfigured);
        }
        bus.delay(START_TIME);
    }
    bus.delay(START_TIME);
    Ok(())
}

fn load(bus: &mut dyn Bus, bitstream: Option<&[u8]>, hz: u32) -> Result<(), Error> {
    bus.delay(RESET_PULSE);
    let stuck = bus.line(InputLine::Done)?;
    bus.set_line(OutputLine::Reset, true)?;
    if stuck {
        return Err(Error::DoneStuck);
    }
    if let Some(bitstream) = bitstream {
        bus.delay(CLEARING_TIME);
        for piece in bitstream.chunks(bus.max_transfer()).chain([&[0; WAKE_UP_BYTES][..]]) {
            bus.exchange(piece, &mut [], hz)?;
        }
    }
    Ok(())
}

/// Returns which core clock the bitstream makes.
fn identify(port: &mut Port) -> Result<u8, Error> {
    let [id, version] = port.ask([Command::Read(ID), Command::Read(VERSION)])?;
    let [protocol, clock_id, ..] = version.to_le_bytes();
    if id != BOARD_ID {
        Err(Error::WrongId(id))
    } else if protocol != PROTOCOL_VERSION {
        Err(Error::WrongVersion(protocol))
    } else {
        Ok(clock_id)
    }
}

/// Without the line, the stream would only limp.
fn check_ready_line(port: &mut Port) -> Result<(), Error> {
    port.tell([Command::Read(ID)])?;
    let ready = port.bus.wait_ready(READY_TIME)?;
    port.drain()?;
    if ready { Ok(()) } else { Err(Error::ReadyStuck) }
}

fn expect(port: &mut Port, address: u16, expected: u32) -> Result<(), Error> {
    match port.ask([Command::Read(address)])? {
        [read] if read == expected => Ok(()),
        [read] => Err(Error::ReadBack { address, expected, read }),
    }
}

fn write_checked(port: &mut Port, address: u16, value: u32) -> Result<(), Error> {
    port.tell([Command::Write(address, value)])?;
    expect(port, address, value)
}

/// Stops the sequencer, which ends any exposure, and gives it its table and the AD9945 its clamp level.
pub(crate) fn load_table(port: &mut Port, table: Table, clamp_level: u8) -> Result<(), Error> {
    port.tell([Command::Write(CONTROL, 0)])?;
    port.drain()?;
    port.tell([Command::Write(FRONT_END, u32::from(clamp_level) << 4 | CLAMP_LEVEL_ADDRESS)])?;
    port.tell((TABLE..).zip(table).map(|(address, word)| Command::Write(address, word)))?;
    expect(port, TABLE_SUM, table.into_iter().fold(0, u32::wrapping_add))
}

fn power_up(port: &mut Port) -> Result<(), Error> {
    port.bus.set_line(OutputLine::PositiveRail, true)?;
    port.bus.delay(POSITIVE_LEAD);
    port.bus.set_line(OutputLine::NegativeRail, true)?;
    port.bus.delay(RAILS_SETTLE);
    let [status] = port.ask([Command::Read(STATUS)])?;
    if status & STATUS_POWERED == 0 { Err(Error::Unpowered) } else { Ok(()) }
}

/// Clocks off, then the negative rail, then the positive one.
pub(crate) fn power_down(port: &mut Port) -> io::Result<()> {
    port.hz = port.hz.min(SAFE_HZ);
    // A board that cannot hear this still makes its pins safe as its rails fall.
    let _ = port.tell([Command::Write(CONTROL, 0)]);
    // If this fails, the board itself takes the negative rail down ahead of the positive one.
    let negative = port.bus.set_line(OutputLine::NegativeRail, false);
    port.bus.delay(RAIL_DECAY);
    let positive = port.bus.set_line(OutputLine::PositiveRail, false);
    port.bus.delay(RAIL_DECAY);
    negative.and(positive)
}
