//! What each Raspberry Pi's SPI controller and kernel make of a transfer.
//!
//! The dividers and word sizes are from Linux's `spi-bcm2835` and `spi-dw` drivers. The times and
//! rates are assumed, from what users report; none was measured.

use std::time::Duration;

use fastrand::Rng;

/// The share of gaps that an interrupt or another thread makes long, and how long, in microseconds.
const LONG_GAP_SHARE: f64 = 0.1;
const LONG_GAP_US: std::ops::RangeInclusive<u64> = 200..=320;
/// Past its DMA's limit, a controller overflows its receive FIFO once in this many bytes.
const BYTES_PER_OVERFLOW: f64 = 2e6;

#[derive(Debug, PartialEq)]
pub(crate) struct Pi {
    pub(crate) name: &'static str,
    /// What the controller divides by an even number: the core clock if that is held, or the RP1's.
    source_hz: u32,
    pub(crate) widest_word_bytes: usize,
    /// The most words a second that the DMA always keeps up with.
    dma_words_hz: f64,
    usual_gap_us: u64,
}

/// These controllers stop the clock while their FIFO is full.
const NO_LIMIT: f64 = f64::INFINITY;

pub(crate) const PIS: [Pi; 4] = [
    Pi {
        name: "zero2w",
        source_hz: 400_000_000,
        widest_word_bytes: 1,
        dma_words_hz: NO_LIMIT,
        usual_gap_us: 160,
    },
    Pi { name: "3", source_hz: 400_000_000, widest_word_bytes: 1, dma_words_hz: NO_LIMIT, usual_gap_us: 140 },
    Pi { name: "4", source_hz: 500_000_000, widest_word_bytes: 1, dma_words_hz: NO_LIMIT, usual_gap_us: 100 },
    Pi { name: "5", source_hz: 200_000_000, widest_word_bytes: 4, dma_words_hz: 6e6, usual_gap_us: 70 },
];

impl Pi {
    /// The highest clock that does not exceed the request.
    pub(crate) fn clock_hz(&self, asked_hz: u32) -> f64 {
        f64::from(self.source_hz) / f64::from(self.source_hz.div_ceil(asked_hz).next_multiple_of(2))
    }

    /// From the end of one transfer to the start of the next.
    pub(crate) fn gap(&self, rng: &mut Rng) -> Duration {
        Duration::from_micros(if rng.f64() < LONG_GAP_SHARE {
            rng.u64(LONG_GAP_US)
        } else {
            self.usual_gap_us
        })
    }

    /// Whether a transfer overflows the receive FIFO, which Linux reports as EIO.
    pub(crate) fn overflows(&self, bytes: usize, word_bytes: usize, hz: f64, rng: &mut Rng) -> bool {
        hz / (8 * word_bytes) as f64 > self.dma_words_hz && rng.f64() < bytes as f64 / BYTES_PER_OVERFLOW
    }
}
