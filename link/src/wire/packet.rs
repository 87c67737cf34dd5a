//! What the board sends on MISO.

use ccdcam_sensors::Parity;

use super::compand::Step;

/// The size of the board's FIFO, which no packet's body exceeds.
pub const FIFO_BYTES: usize = 8192;
/// Sent between packets. It is neither level of a stuck wire.
pub const IDLE: u8 = 0xA5;
pub(super) const SYNC: [u8; 2] = [0xCC, 0xD1];
/// Sync and length.
pub(super) const HEAD_BYTES: usize = 4;
pub(super) const CRC_BYTES: usize = 4;
/// The width of the board's clock.
pub const TIME_BITS: u32 = 40;

const FIELD: u8 = b'F';
const LINE: u8 = b'L';
const REPLY: u8 = b'R';

/// Comes ahead of a field's lines.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FieldHeader {
    pub sequence: u16,
    pub parity: Parity,
    /// A line of the field before had to wait for the host.
    pub waited: bool,
    /// The number that its settings were committed with.
    pub settings: u16,
    pub gain_code: u16,
    pub column: u16,
    pub row: u8,
    /// Core clocks from reset to the end of the readout pulse.
    pub ticks: u64,
    /// In pixel clocks.
    pub exposed: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LineHeader {
    /// The low byte of its field's sequence number.
    pub field: u8,
    pub line: u16,
    pub step: Step,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Packet<'a> {
    Field(FieldHeader),
    /// With its coded samples.
    Line(LineHeader, &'a [u8]),
    Reply {
        address: u16,
        value: u32,
    },
}

impl<'a> Packet<'a> {
    /// What a line takes on the wire beside its coded samples.
    pub(crate) const LINE_OVERHEAD: usize = HEAD_BYTES + 5 + CRC_BYTES;

    /// Appends the packet as it goes on the wire.
    pub fn write(&self, wire: &mut Vec<u8>) {
        wire.extend_from_slice(&[SYNC[0], SYNC[1], 0, 0]);
        let start = wire.len();
        let mut put = |fields: &[(u64, usize)]| {
            for (value, bytes) in fields {
                wire.extend_from_slice(&value.to_le_bytes()[..*bytes]);
            }
        };
        match *self {
            Self::Field(header) => put(&[
                (FIELD.into(), 1),
                (header.sequence.into(), 2),
                (u64::from(header.parity == Parity::B) | u64::from(header.waited) << 1, 1),
                (header.settings.into(), 2),
                (header.gain_code.into(), 2),
                (header.column.into(), 2),
                (header.row.into(), 1),
                (header.ticks, 5),
                (header.exposed, 5),
            ]),
            Self::Line(LineHeader { field, line, step }, coded) => {
                put(&[(LINE.into(), 1), (field.into(), 1), (line.into(), 2), (step.number().into(), 1)]);
                wire.extend_from_slice(coded);
            }
            Self::Reply { address, value } => {
                put(&[(REPLY.into(), 1), (address.into(), 2), (value.into(), 4)])
            }
        }
        let length = (wire.len() - start) as u16;
        wire[start - 2..start].copy_from_slice(&length.to_le_bytes());
        wire.extend_from_slice(&crc32fast::hash(&wire[start..]).to_le_bytes());
    }

    /// Reads what lies between the length and the CRC.
    pub(super) fn parse(mut body: &'a [u8]) -> Option<Self> {
        let mut take = |bytes: usize| {
            Some(body.split_off(..bytes)?.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte)))
        };
        match take(1)? as u8 {
            FIELD => {
                let (sequence, flags) = (take(2)? as u16, take(1)?);
                Some(Self::Field(FieldHeader {
                    sequence,
                    parity: if flags & 1 == 0 { Parity::A } else { Parity::B },
                    waited: flags & 2 != 0,
                    settings: take(2)? as u16,
                    gain_code: take(2)? as u16,
                    column: take(2)? as u16,
                    row: take(1)? as u8,
                    ticks: take(5)?,
                    exposed: take(5)?,
                }))
            }
            LINE => {
                let (field, line, step) = (take(1)? as u8, take(2)? as u16, Step::new(take(1)? as u8)?);
                Some(Self::Line(LineHeader { field, line, step }, body))
            }
            REPLY => Some(Self::Reply { address: take(2)? as u16, value: take(4)? as u32 }),
            _ => None,
        }
    }
}
