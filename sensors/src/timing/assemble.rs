//! Lays a mode out as words.
//!
//! ```text
//! once        sweep the vertical register empty
//! each field  idle lines until the exposure is over; readout; a line that empties the H register;
//!             dumped lines; black lines; dumped or swept; picture lines; dumped or swept
//! ```
//!
//! With one exposure for both fields, field A's lines have no substrate pulse, and field B's readout
//! follows them at once.

use super::limits::READOUT_REST_MS;
use super::registers::{GATE_GUARD, IDLE_GUARD};
use super::word::{self, OPERAND_MAX, Op, Window, Word, pin};
use super::{MIN_EXPOSURE, pixel};
use crate::drive::Step;
use crate::{Array, FrameReadout, Layout, Mode, Scan, Sensor};

/// The AD9945's clamp wants about this many black pixels a line.
const CLAMP_COLUMNS: usize = 20;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Assembly {
    pub(super) words: Vec<Word>,
    /// The substrate pulse's width. It starts as a gate ends.
    pub(super) substrate: u32,
    /// From the end of the idle loop to the end of the readout pulse, in either field.
    pub(super) readout_lead: u32,
    /// From there to the first gate, at most.
    pub(super) readout_tail: u32,
}

struct Assembler<'a> {
    words: Vec<Word>,
    array: &'a Array,
    layout: Layout,
    travel: (usize, usize),
    idle: u32,
    transfer: Vec<Step>,
    /// Packets that make one line.
    line_packets: usize,
    line: u32,
    /// The part of a line in which the H register stands still.
    stop: u32,
    /// The least time between vertical edges.
    step: u32,
    substrate: u32,
    readout_pulse: u32,
}

pub(super) fn assemble(
    sensor: &Sensor,
    mode: &Mode,
    frame: FrameReadout,
    pixel_hz: f64,
) -> Result<Assembly, String> {
    let clocks = |seconds: f64| (seconds * pixel_hz).ceil() as u32;
    let array = &sensor.array;
    let line = mode.line_clocks.ceil() as u32;
    let mut assembler = Assembler {
        words: Vec::new(),
        array,
        layout: sensor.layout(mode),
        travel: sensor.window_travel(mode),
        idle: word::up(sensor.drive.idle()?),
        transfer: sensor.drive.transfer()?,
        line_packets: if mode.scan == Scan::Monitoring { 2 } else { 1 },
        line,
        stop: line.saturating_sub((array.dummy_columns + array.total()[0]) as u32),
        step: clocks(sensor.drive.step_ns * 1e-9),
        substrate: clocks(sensor.pulses.substrate().typ * 1e-6),
        readout_pulse: clocks(sensor.pulses.readout().typ * 1e-6),
    };
    let readouts = match frame {
        FrameReadout::Off => sensor.drive.readouts(mode.scan)?,
        _ => sensor.drive.unmixed_readouts(array.dummy_lines + array.black_rows.front)?,
    };
    let readout_lead = readouts.iter().map(|steps| assembler.lead(steps)).max().unwrap_or(0);
    assembler.check_line(readout_lead, clocks(MIN_EXPOSURE.as_secs_f64()))?;

    let after_pulse = |steps: &Vec<Step>| steps.iter().skip_while(|step| step.pulsed == 0).count() as u32;
    let readout_tail = readouts.iter().map(after_pulse).max().unwrap_or(0) * assembler.step;

    let rest = clocks(READOUT_REST_MS * 1e-3);
    assembler.empty_vertical_register(rest);
    let start = assembler.words.len() as u32;
    let mut needed = 0;
    let shares_exposure = frame == FrameReadout::OneExposure;
    for (field, steps) in readouts.iter().enumerate() {
        if field == 0 || !shares_exposure {
            assembler.idle_loop();
        }
        assembler.readout(field, steps, readout_lead);
        let first_line = assembler.words.len();
        needed = needed.max(readout_lead + assembler.lines(field)?);
        if field == 0 && shares_exposure {
            assembler.rest(rest);
            assembler.words[first_line..].iter_mut().for_each(|word| word.pins &= !pin::SUBSTRATE);
        }
    }
    assembler.push(Op::Jump, assembler.idle, start);

    if needed > clocks(mode.readout_period().as_secs_f64()) {
        return Err(format!(
            "a field takes {} lines with its blanking, but readout_lines is {}",
            needed.div_ceil(line) + 1,
            mode.readout_lines
        ));
    }
    let Assembler { words, substrate, .. } = assembler;
    if words.len() > pixel::FIRST_WORD || words.iter().any(|word| word.operand > OPERAND_MAX) {
        return Err("its program does not fit the sequencer; use fewer or shorter vertical steps".to_owned());
    }
    Ok(Assembly { words, substrate, readout_lead, readout_tail })
}

impl Assembler<'_> {
    fn check_line(&self, readout_lead: u32, least_exposure: u32) -> Result<(), String> {
        let edges = (self.transfer.len() * self.line_packets) as u32;
        let least = 1 + (edges * self.step).max(self.substrate + 1);
        if !(least..GATE_GUARD as u32).contains(&self.stop) {
            return Err(format!(
                "line_clocks stops the horizontal register for {} clocks, but {edges} vertical edges at \
                 drive.step_ns and the substrate pulse need {least} to {}",
                self.stop,
                GATE_GUARD - 1
            ));
        }
        if self.stop + readout_lead > least_exposure + self.substrate {
            return Err(format!("its edges are too slow for an exposure of {MIN_EXPOSURE:?}"));
        }
        Ok(())
    }

    fn push(&mut self, op: Op, pins: u32, operand: u32) {
        self.words.push(Word::new(op, pins, operand));
    }

    fn hold(&mut self, pins: u32, clocks: u32) {
        if clocks > 0 {
            self.push(Op::Hold, pins, clocks);
        }
    }

    /// A word whose operand the window changes. A count of zero would mean 32768 to the sequencer.
    fn windowed(&mut self, word: Word, window: Window, travel: u32) -> Result<(), String> {
        if word.operand <= if window == Window::Subtracted { travel } else { 0 } {
            return Err("a movable window needs optical black or dummies on each side".to_owned());
        }
        self.words.push(Word { window, ..word });
        Ok(())
    }

    fn end_loop(&mut self) {
        self.words.last_mut().expect("a loop has words").loop_end = true;
    }

    fn sweep_clocks(&self) -> u32 {
        self.transfer.len() as u32 * self.step
    }

    /// The body of a loop of high-speed transfers. The H register runs, to carry the charge off.
    fn sweep(&mut self) {
        for step in self.transfer.clone() {
            self.hold(word::up(step.up) | pin::H_RUN, self.step);
        }
        self.end_loop();
    }

    /// Also outlasts the interlock's rest, in case a readout pulse came just before the start.
    fn empty_vertical_register(&mut self, least_clocks: u32) {
        let passes = least_clocks.div_ceil(self.sweep_clocks()).max(self.packets() as u32);
        self.hold(self.idle, self.step);
        self.push(Op::Repeat, self.idle, passes);
        self.sweep();
    }

    /// A gate and the H stop: the substrate pulse, and `packets` transfers spread evenly.
    fn line_start(&mut self, op: Op, packets: usize, reach: u32) {
        // A repeat and a jump may lie before the next gate.
        self.push(op, self.idle, reach + 2);
        let mut levels: Vec<u32> =
            self.transfer.repeat(packets).iter().map(|step| word::up(step.up)).collect();
        if levels.is_empty() {
            levels.push(self.idle);
        }
        let (end, mut at) = (self.stop - 1, 0);
        for (index, &pins) in levels.iter().enumerate() {
            let until = if index + 1 == levels.len() { end } else { at + end / levels.len() as u32 };
            let split = self.substrate.clamp(at, until);
            self.hold(pins | pin::SUBSTRATE, split - at);
            self.hold(pins, until - split);
            at = until;
        }
    }

    fn idle_loop(&mut self) {
        self.push(Op::Repeat, self.idle, 1);
        self.line_start(Op::Gate, self.line_packets, self.line);
        self.push(Op::Idle, self.idle | pin::H_RUN, self.line - self.stop);
    }

    /// A readout's length up to the end of its pulse, with a step of quiet before its first edge.
    fn lead(&self, steps: &[Step]) -> u32 {
        (1 + steps.iter().take_while(|step| step.pulsed == 0).count() as u32) * self.step + self.readout_pulse
    }

    fn readout(&mut self, field: usize, steps: &[Step], lead: u32) {
        self.hold(self.idle, self.step + lead - self.lead(steps));
        for &step in steps {
            if step.pulsed != 0 {
                self.hold(word::pulse(step), self.readout_pulse);
                self.push(Op::Field, word::up(step.up), field as u32);
            }
            self.hold(word::up(step.up), self.step);
        }
    }

    /// The vertical register's length.
    fn packets(&self) -> usize {
        (self.array.dummy_lines + self.array.total()[1]).div_ceil(self.layout.scan.fields())
    }

    /// Everything between a readout and the next idle loop. Returns the period that it needs.
    fn lines(&mut self, field: usize) -> Result<u32, String> {
        let (each, black, picture) = (self.line_packets, self.layout.black_lines, self.layout.active_lines());
        let first_row = self.array.dummy_lines + self.array.black_rows.front + field;
        // Of the two packets in a monitoring line, the picture's first row is the second.
        let too_few = "monitoring needs a dummy line ahead of the optical black";
        let before = (first_row / self.layout.scan.fields() + 1).checked_sub(each).ok_or(too_few)?;
        let gap = (each * self.layout.scan.spare_black_lines(self.travel.1 > 0)).min(before);
        let front = before.checked_sub(gap + black * each).ok_or(too_few)?;
        let rear = self.packets().saturating_sub(before + picture * each);

        let start = self.words.len();
        self.line_start(Op::Gate, front % each, self.line);
        self.hold(self.idle | pin::H_RUN, self.line - self.stop);
        let mut clocks = self.line + self.dump(front / each);
        clocks += self.capture(black)?;
        clocks += self.skip(gap, Window::Added)?;
        clocks += self.capture(picture)?;
        clocks += self.skip(rear, Window::Subtracted)?;
        // The shutter may keep one gate waiting for its whole reach, and the idle loop needs a line.
        let gates = self.words[start..].iter().filter(|word| word.op == Op::Gate);
        Ok(clocks + gates.map(|gate| gate.operand).max().unwrap_or(0) + self.line + IDLE_GUARD as u32)
    }

    /// Pads a field of few lines, so that the next readout pulse comes after the interlock's rest.
    fn rest(&mut self, least_clocks: u32) {
        self.dump((least_clocks.div_ceil(self.line) as usize).saturating_sub(self.layout.lines()));
    }

    fn dump(&mut self, lines: usize) -> u32 {
        if lines > 0 {
            self.push(Op::Repeat, self.idle, lines as u32);
            self.line_start(Op::Gate, self.line_packets, self.line);
            self.hold(self.idle | pin::H_RUN, self.line - self.stop);
            self.end_loop();
        }
        lines as u32 * self.line
    }

    /// Passes over packets beside the window: at high speed if it moves, else as ordinary lines.
    fn skip(&mut self, packets: usize, window: Window) -> Result<u32, String> {
        let travel = (self.travel.1 / self.layout.scan.fields()) as u32;
        if travel == 0 {
            return Ok(self.dump(packets.div_ceil(self.line_packets)));
        }
        let packets = packets as u32;
        let most = if window == Window::Added { packets + travel } else { packets };
        self.line_start(Op::Gate, 0, self.line + most * self.sweep_clocks());
        self.windowed(Word::new(Op::Repeat, self.idle, packets), window, travel)?;
        self.sweep();
        self.hold(self.idle | pin::H_RUN, self.line - self.stop);
        Ok(self.line + packets * self.sweep_clocks())
    }

    fn capture(&mut self, lines: usize) -> Result<u32, String> {
        if lines == 0 {
            return Ok(0);
        }
        let Layout { dummy_columns, width, black_columns, .. } = self.layout;
        let black = self.array.black_columns;
        let clamped = black.rear.min(CLAMP_COLUMNS);
        let spans = [
            (self.array.dummy_columns - dummy_columns, 0, Window::Fixed),
            (dummy_columns, pin::CAPTURE, Window::Fixed),
            (black.front, 0, Window::Added),
            (width, pin::CAPTURE, Window::Fixed),
            (self.array.effective[0] - width + black.rear - clamped, 0, Window::Subtracted),
            (clamped - black_columns, pin::CLAMP, Window::Fixed),
            (black_columns, pin::CLAMP | pin::CAPTURE, Window::Fixed),
        ];
        self.push(Op::Repeat, self.idle, lines as u32);
        self.line_start(Op::Line, self.line_packets, self.line);
        for (index, (columns, pins, window)) in spans.into_iter().enumerate() {
            let (pins, columns) = (self.idle | pin::H_RUN | pins, columns as u32);
            if window != Window::Fixed && self.travel.0 > 0 {
                self.windowed(Word::new(Op::Hold, pins, columns), window, self.travel.0 as u32)?;
            } else if spans.iter().rposition(|span| span.0 > 0 && span.1 & pin::CAPTURE != 0) == Some(index) {
                self.hold(pins, columns - 1);
                self.hold(pins | pin::LAST, 1);
            } else {
                self.hold(pins, columns);
            }
        }
        self.end_loop();
        Ok(lines as u32 * self.line)
    }
}
