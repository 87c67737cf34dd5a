//! The bytes on the wire, for both of its ends. docs/protocol.md describes them.

mod coder;
mod command;
mod compand;
mod decoder;
mod deframer;
mod packet;
pub mod registers;

pub use coder::{Columns, encode_line};
pub use command::{COMMAND_BYTES, Command};
pub use compand::{BLACK, Step};
pub use decoder::LineDecoder;
pub use deframer::{Damage, Deframer};
pub use packet::{FIFO_BYTES, FieldHeader, IDLE, LineHeader, Packet, TIME_BITS};

/// The free FIFO bytes without which the board starts no line: the worst line, the end of the one
/// before, a reply and a field header.
pub fn line_reserve(columns: Columns) -> usize {
    columns.worst_bytes() + 160
}

/// What MISO carries from the start of each transfer while the board is training: PRBS-15.
pub fn training_pattern() -> impl Iterator<Item = u8> {
    let mut state = 0x7FFF_u16;
    std::iter::repeat_with(move || {
        let byte = (state >> 7) as u8;
        state = (state << 8 | u16::from(byte ^ (state >> 6) as u8)) & 0x7FFF;
        byte
    })
}

/// The picture sample of the test pattern: grey ramps that move a column a field, in bands.
pub fn test_pattern(column: usize, line: usize, sequence: u16) -> u16 {
    BLACK + ((column + usize::from(sequence)) % 512 * 4 + (line & 32) * 32) as u16
}
