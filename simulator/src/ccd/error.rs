//! What the simulator refuses.

/// A scene or a condition that cannot be simulated.
#[derive(Debug, thiserror::Error)]
pub enum BadInput {
    #[error("the simulated {name} must be from {min} to {max}, not {value}")]
    Range { name: &'static str, value: f32, min: f32, max: f32 },
    #[error("{bytes} bytes are not an RGB picture of {width}x{height}")]
    Picture { width: usize, height: usize, bytes: usize },
}
