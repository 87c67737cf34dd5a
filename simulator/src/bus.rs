//! The simulated board as a bus, and as a handle for whoever stands at the bench.

use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use ccdcam_link::{Bus, InputLine, OutputLine};
use ccdcam_sensors::timing::{Program, TimingError};
use ccdcam_sensors::{Mode, Sensor, Straps};

use crate::board::Board;
use crate::ccd::{Lighting, Traits};
use crate::readout::Readout;
use crate::{Fault, RailChange};

/// Board time is let fall behind rather than catch up more than this, which would come as a burst.
const MOST_CATCH_UP: Duration = Duration::from_millis(60);
/// A shorter sleep costs more than it is worth.
const LEAST_SLEEP: Duration = Duration::from_millis(2);
/// How late a waiting host may learn that data is ready.
const WAKE_UP_TIME: Duration = Duration::from_micros(100);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pace {
    /// Calls sleep so that board time does not run ahead of real time.
    WallClock,
    /// As fast as this machine goes.
    Free,
}

/// A board with a sensor in its socket. Clones are the same board.
///
/// Board time passes only within calls of the [`Bus`] trait.
#[derive(Clone)]
pub struct Simulator {
    board: Arc<Mutex<Board>>,
    lighting: Lighting,
    /// The real time that board time zero stands for, if it is paced.
    epoch: Option<Instant>,
}

impl Simulator {
    /// The board's flash holds the bitstream that `mode` needs.
    pub fn new(
        sensor: &Sensor,
        mode: &Mode,
        traits: &Traits,
        lighting: Lighting,
        pace: Pace,
    ) -> Result<Self, TimingError> {
        let program = Program::compile(sensor, mode)?;
        let board = Board::new(Readout::new(sensor, traits, lighting.clone(), &program), program.clock());
        Ok(Self {
            board: Arc::new(Mutex::new(board)),
            lighting,
            epoch: (pace == Pace::WallClock).then(Instant::now),
        })
    }

    fn board(&self) -> MutexGuard<'_, Board> {
        self.board.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Puts another sensor in the socket, and the bitstream for `mode` in the flash.
    pub fn fit(&self, sensor: &Sensor, mode: &Mode, traits: &Traits) -> Result<(), TimingError> {
        let program = Program::compile(sensor, mode)?;
        if !self.board().readout.holds(sensor, traits) {
            let readout = Readout::new(sensor, traits, self.lighting.clone(), &program);
            self.board().readout = readout;
        }
        let mut board = self.board();
        board.flash = program.clock();
        board.switch_rails(Duration::ZERO);
        Ok(())
    }

    pub fn inject(&self, fault: Fault) {
        self.board().inject(fault);
    }

    /// Gives the carrier an identity. At first it has no straps.
    pub fn set_straps(&self, straps: Option<Straps>) {
        self.board().straps = straps.map_or(0, Straps::bits);
    }

    /// Shows `tap` each line between the ADC and the coder, to note or to change. It gets the board's
    /// count of fields, the line's number in the field, and the 12-bit samples.
    pub fn tap(&self, tap: impl FnMut(u16, usize, &mut [u16]) + Send + 'static) {
        self.board().tap = Some(Box::new(tap));
    }

    /// The last thousand changes, oldest first.
    pub fn rail_log(&self) -> Vec<RailChange> {
        self.board().rail_log.iter().copied().collect()
    }

    fn paced<T>(&mut self, work: impl FnOnce(&mut Board) -> T) -> T {
        let result = work(&mut self.board());
        let now = self.now();
        if let Some(epoch) = &mut self.epoch {
            let real = epoch.elapsed();
            if now > real + LEAST_SLEEP {
                std::thread::sleep(now - real);
            }
            *epoch += real.saturating_sub(now + MOST_CATCH_UP);
        }
        result
    }
}

impl Bus for Simulator {
    fn exchange(&mut self, send: &[u8], receive: &mut [u8], hz: u32) -> io::Result<()> {
        self.paced(|board| board.transfer(send, receive, hz))
    }

    fn read(&mut self, receive: &mut [u8], hz: u32) -> io::Result<()> {
        self.exchange(&[], receive, hz)
    }

    fn max_transfer(&self) -> usize {
        self.board().max_transfer()
    }

    fn set_word_bytes(&mut self, bytes: usize) -> io::Result<bool> {
        Ok(self.board().set_word_bytes(bytes))
    }

    fn hold_select(&mut self, held: bool) -> io::Result<()> {
        self.board().hold_select(held);
        Ok(())
    }

    fn set_line(&mut self, line: OutputLine, high: bool) -> io::Result<()> {
        self.board().set_line(line, high);
        Ok(())
    }

    fn line(&mut self, line: InputLine) -> io::Result<bool> {
        Ok(self.board().line(line))
    }

    fn wait_ready(&mut self, timeout: Duration) -> io::Result<bool> {
        Ok(self.paced(|board| {
            let deadline = board.now + timeout;
            while !board.line(InputLine::DataReady) && board.now < deadline {
                board.pass(WAKE_UP_TIME.min(deadline - board.now));
            }
            board.line(InputLine::DataReady)
        }))
    }

    fn delay(&mut self, time: Duration) {
        self.paced(|board| board.pass(time));
    }

    fn is_simulated(&self) -> bool {
        true
    }

    fn now(&self) -> Duration {
        self.board().now
    }
}
