//! The settings: their table, their syntax, and which source of a value wins.

mod layers;
mod syntax;
mod table;

pub use self::layers::{Layer, Layers, overlay};
pub use self::syntax::{Kind, show_time};
pub(crate) use self::table::warn_of_colour_settings;
pub use self::table::{Group, Setting, Settings, TABLE, Values};
