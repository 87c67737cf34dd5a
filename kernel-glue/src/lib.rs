//! SPI, GPIO and V4L2 on Linux.

mod bus;
mod error;
pub mod feed;
mod gpio;
mod heap;
mod loopback;
pub mod probe;
mod realtime;
mod spi;
mod video;
mod videodev;
mod wait;
mod wiring;

pub use bus::LinuxBus;
pub use error::Error;
pub use gpio::power_off;
pub use heap::release_large_buffers;
pub use loopback::Loopback;
pub use realtime::{lower_thread_priority, raise_thread_priority};
pub use video::{Interval, PixelFormat, VideoFormat, monotonic_now};
pub use wiring::Wiring;
