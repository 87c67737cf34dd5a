//! Shares a stage's lines out among threads that the caller lends.
//!
//! A stage that runs in bands must give each line the same values wherever its band starts.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use rayon_core::{ThreadPool, ThreadPoolBuilder};

/// Threads to lend to a [`Pipeline`](crate::Pipeline), whose pictures are the same with and without them.
/// They end when the last clone is dropped.
#[derive(Clone, Debug)]
pub struct Workers(Arc<ThreadPool>);

impl Workers {
    pub fn spawn(count: usize) -> std::io::Result<Self> {
        let pool = ThreadPoolBuilder::new().num_threads(count.max(1)).thread_name(|n| format!("picture-{n}"));
        Ok(Self(Arc::new(pool.build().map_err(std::io::Error::other)?)))
    }
}

/// Without workers there is one band, on the caller's thread.
#[derive(Clone, Default)]
pub(crate) struct Bands(Option<Workers>);

impl Bands {
    pub(crate) fn new(workers: Workers) -> Self {
        Self(Some(workers))
    }

    pub(crate) fn count(&self) -> usize {
        self.0.as_ref().map_or(1, |workers| workers.0.current_num_threads())
    }

    /// Calls `work` on every item, [`count`](Self::count) of them at once.
    pub(crate) fn run<T>(&self, items: impl Iterator<Item = T> + Send, work: impl Fn(T) + Sync) {
        let items = Mutex::new(items);
        let next = || items.lock().ok()?.next();
        if let Some(workers) = &self.0 {
            workers.0.broadcast(|_| next().map(&work));
        }
        std::iter::from_fn(next).for_each(&work);
    }
}

/// The lines in each but the last of `count` bands. It is even, as 4:2:0 pairs its lines.
pub(crate) fn band_height(lines: usize, count: usize) -> usize {
    lines.div_ceil(count).max(1).next_multiple_of(2)
}

/// `lines` in at most `count` bands.
pub(crate) fn split(lines: Range<usize>, count: usize) -> impl Iterator<Item = Range<usize>> {
    let (height, end) = (band_height(lines.len(), count), lines.end);
    lines.step_by(height).map(move |start| start..end.min(start + height))
}
