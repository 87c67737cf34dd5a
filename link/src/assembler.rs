//! Gathers checked packets into fields, still coded.

use std::ops::Range;

use ccdcam_sensors::FieldInfo;

use crate::wire::{LineHeader, Packet, Step};

#[derive(Clone, Debug)]
pub(crate) struct CodedLine {
    pub(crate) step: Step,
    bytes: Range<usize>,
}

impl CodedLine {
    pub(crate) fn wire_bytes(&self) -> usize {
        self.bytes.len() + Packet::LINE_OVERHEAD
    }
}

#[derive(Debug, Default)]
pub(crate) struct CodedField {
    pub(crate) info: FieldInfo,
    /// `None` where a line was lost.
    pub(crate) lines: Vec<Option<CodedLine>>,
    bytes: Vec<u8>,
}

impl CodedField {
    /// Each line's step and bytes. A lost line has none.
    pub(crate) fn coded_lines(&self) -> impl Iterator<Item = (Step, &[u8])> + Clone {
        let coded = |line: &CodedLine| (line.step, &self.bytes[line.bytes.clone()]);
        self.lines.iter().map(move |line| line.as_ref().map(coded).unwrap_or_default())
    }

    /// The step of the picture lines.
    pub(crate) fn step(&self) -> Step {
        self.lines.iter().flatten().map(|line| line.step).max().unwrap_or_default()
    }
}

/// A field with more than one line in this many missing is not worth showing.
pub(crate) const CONCEALABLE: usize = 8;

pub(crate) struct Assembler {
    pub(crate) field: CodedField,
    lines: usize,
    worst_line_bytes: usize,
    /// The number that the lines of the open field carry.
    open: Option<u8>,
}

impl Assembler {
    pub(crate) fn new(lines: usize, worst_line_bytes: usize) -> Self {
        Self { field: CodedField::default(), lines, worst_line_bytes, open: None }
    }

    pub(crate) fn begin(&mut self, number: u8, info: FieldInfo) {
        self.open = Some(number);
        self.field.info = info;
        self.field.lines.clear();
        self.field.bytes.clear();
    }

    /// True once the open field can get no more lines.
    pub(crate) fn add(&mut self, header: LineHeader, coded: &[u8]) -> bool {
        let (line, field) = (usize::from(header.line), &mut self.field);
        if self.open != Some(header.field) {
            return true;
        }
        if (field.lines.len()..self.lines).contains(&line) && coded.len() <= self.worst_line_bytes {
            let start = field.bytes.len();
            field.bytes.extend_from_slice(coded);
            field.lines.resize(line, None);
            field.lines.push(Some(CodedLine { step: header.step, bytes: start..field.bytes.len() }));
        }
        field.lines.len() == self.lines
    }

    /// Closes the open field, if there is one, and returns how many lines it lacks.
    pub(crate) fn close(&mut self) -> Option<usize> {
        self.open.take()?;
        self.field.lines.resize(self.lines, None);
        Some(self.field.lines.iter().filter(|line| line.is_none()).count())
    }
}
