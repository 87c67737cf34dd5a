//! Finds packets in the byte stream, wherever transfers cut it and whatever damaged it.

use super::packet::{CRC_BYTES, FIFO_BYTES, HEAD_BYTES, IDLE, Packet, SYNC};

/// A stretch of bytes that were neither idle nor a good packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Damage {
    /// It may be no more than the last byte of a transfer, which some SPI drivers get wrong at any clock.
    pub at_seam: bool,
}

/// Keeps at most one packet's bytes from one call to the next.
#[derive(Default)]
pub struct Deframer {
    pending: Vec<u8>,
    /// No good packet has come since the last damage.
    lost: bool,
}

enum Start<'a> {
    Packet(Packet<'a>, usize),
    Incomplete,
    Bad,
}

/// A dim scene leaves most of the link idle, so this goes a word at a time.
fn idle_run(bytes: &[u8]) -> usize {
    let words = 8 * bytes.as_chunks().0.iter().take_while(|&&word| word == [IDLE; 8]).count();
    words + bytes[words..].iter().take_while(|&&byte| byte == IDLE).count()
}

fn look(bytes: &[u8]) -> Start<'_> {
    if bytes.iter().zip(SYNC).any(|(&byte, sync)| byte != sync) {
        return Start::Bad;
    }
    let Some((head, rest)) = bytes.split_first_chunk::<HEAD_BYTES>() else { return Start::Incomplete };
    let length = usize::from(u16::from_le_bytes([head[2], head[3]]));
    if length > FIFO_BYTES {
        return Start::Bad;
    }
    let Some(crc) = rest.get(length..length + CRC_BYTES) else { return Start::Incomplete };
    let body = &rest[..length];
    match Packet::parse(body) {
        Some(packet) if crc32fast::hash(body).to_le_bytes() == crc => {
            Start::Packet(packet, HEAD_BYTES + length + CRC_BYTES)
        }
        _ => Start::Bad,
    }
}

impl Deframer {
    /// Reports, in order, all that the next transfer's `bytes` complete.
    pub fn feed(&mut self, bytes: &[u8], mut found: impl FnMut(Result<Packet, Damage>)) {
        let carried = self.pending.len();
        self.pending.extend_from_slice(bytes);
        let mut at = 0;
        loop {
            at += idle_run(&self.pending[at..]);
            match look(&self.pending[at..]) {
                Start::Incomplete => break,
                Start::Packet(packet, size) => {
                    found(Ok(packet));
                    self.lost = false;
                    at += size;
                }
                Start::Bad => {
                    if !std::mem::replace(&mut self.lost, true) {
                        found(Err(Damage { at_seam: at < carried || at + 1 == self.pending.len() }));
                    }
                    at += 1;
                }
            }
        }
        self.pending.drain(..at);
    }

    /// The rest of a packet is still to come.
    pub(crate) fn mid_packet(&self) -> bool {
        !self.pending.is_empty()
    }
}
