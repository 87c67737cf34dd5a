//! Two other Rice decoders, from Debian's libcfitsio-dev and libaec-dev. Each gets a stream of its own
//! making, of the same samples.
#![allow(unsafe_code, reason = "they are C libraries")]

use std::ffi::{c_int, c_uint, c_void};

/// CFITSIO's default, and the largest that CCSDS 121.0 shares with it.
const BLOCK_SAMPLES: u16 = 32;
const AEC_DATA_PREPROCESS: c_uint = 8;

#[link(name = "cfitsio")]
unsafe extern "C" {
    fn fits_rcomp_short(from: *const u16, samples: c_int, to: *mut u8, room: c_int, block: c_int) -> c_int;
    fn fits_rdecomp_short(from: *const u8, bytes: c_int, to: *mut u16, samples: c_int, block: c_int)
    -> c_int;
}

#[repr(C)]
struct AecStream {
    next_in: *const u8,
    avail_in: usize,
    total_in: usize,
    next_out: *mut u8,
    avail_out: usize,
    total_out: usize,
    bits_per_sample: c_uint,
    block_size: c_uint,
    blocks_per_reference: c_uint,
    flags: c_uint,
    state: *mut c_void,
}

#[link(name = "aec")]
unsafe extern "C" {
    fn aec_buffer_encode(stream: *mut AecStream) -> c_int;
    fn aec_buffer_decode(stream: *mut AecStream) -> c_int;
}

impl AecStream {
    fn new<From, To>(from: &[From], to: &mut [To]) -> Self {
        Self {
            next_in: from.as_ptr().cast(),
            avail_in: size_of_val(from),
            total_in: 0,
            next_out: to.as_mut_ptr().cast(),
            avail_out: size_of_val(to),
            total_out: 0,
            bits_per_sample: 12,
            block_size: BLOCK_SAMPLES.into(),
            blocks_per_reference: 128,
            flags: AEC_DATA_PREPROCESS,
            state: std::ptr::null_mut(),
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Peer {
    Cfitsio,
    Libaec,
}

impl Peer {
    pub(crate) fn encode(self, samples: &[u16]) -> Vec<u8> {
        let mut bytes = vec![0; 3 * samples.len()];
        let length = match self {
            Self::Cfitsio => {
                let (count, room) = (samples.len() as c_int, bytes.len() as c_int);
                // SAFETY: each pointer comes with its slice's length, and the samples are only read.
                let length = unsafe {
                    fits_rcomp_short(samples.as_ptr(), count, bytes.as_mut_ptr(), room, BLOCK_SAMPLES.into())
                };
                usize::try_from(length).expect("there is room")
            }
            Self::Libaec => {
                let mut stream = AecStream::new(samples, &mut bytes);
                // SAFETY: the stream's slices outlive the call.
                assert_eq!(unsafe { aec_buffer_encode(&mut stream) }, 0);
                stream.total_out
            }
        };
        bytes.truncate(length);
        bytes
    }

    /// `bytes` must be what [`encode`](Self::encode) made of as many samples.
    pub(crate) fn decode(self, bytes: &[u8], samples: &mut [u16]) {
        let (length, count) = (bytes.len() as c_int, samples.len() as c_int);
        let status = match self {
            // SAFETY: each pointer comes with its slice's length, and the bytes are only read.
            Self::Cfitsio => unsafe {
                fits_rdecomp_short(bytes.as_ptr(), length, samples.as_mut_ptr(), count, BLOCK_SAMPLES.into())
            },
            // SAFETY: the stream's slices outlive the call.
            Self::Libaec => unsafe { aec_buffer_decode(&mut AecStream::new(bytes, samples)) },
        };
        assert_eq!(status, 0);
    }
}
