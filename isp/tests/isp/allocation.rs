//! Counts this thread's allocations.
#![allow(unsafe_code, reason = "an allocator is an unsafe trait")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use ccdcam_isp::{Controls, Corrections, DarkFrame, FlatField, Picture, PixelFormat, Roi};

use crate::fixtures::*;

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: every call is passed on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promises are the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn nothing_is_allocated_after_the_first_picture_even_while_zooming() {
    for scan in SCANS {
        let ccd = SmallCcd::new(scan);
        let fields: Vec<_> = (0..12).map(|n| ccd.expose(n, |x, y| texture(x + 3 * n as usize, y))).collect();
        let (mut pipeline, mut picture) = (ccd.pipeline(), Picture::new(PixelFormat::Yuyv, 64, 48).unwrap());
        let dark =
            Some(DarkFrame { exposure: Default::default(), gain: 1.0, codes: vec![1; WIDTH * HEIGHT] });
        let flat = Some(FlatField { columns: 2, rows: 2, gains: vec![1.1; 4] });
        pipeline
            .set_corrections(Corrections { defects: vec![(5, 5)], dark, flat, ..Default::default() })
            .unwrap();
        let counts = fields.iter().zip(1..).map(|(field, n)| {
            let (before, size) = (ALLOCATIONS.get(), 0.2 + n as f32 / 15.0);
            pipeline.set_controls(Controls {
                roi: Roi { width: size, height: size, ..Roi::FULL },
                ..Default::default()
            });
            pipeline.push(field).unwrap();
            pipeline.statistics();
            pipeline.render(&mut picture);
            ALLOCATIONS.get() - before
        });
        let counts: Vec<usize> = counts.collect();
        assert!(counts[0] + counts[1] > 0, "the counter sees the scaler's tables being made");
        assert_eq!(counts[2..], [0; 10], "{scan:?}");
    }
}
