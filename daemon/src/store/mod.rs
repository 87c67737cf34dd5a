//! What comes from and goes to disk: the configuration and its flags, the state folder, and picture files.

pub(crate) mod config;
pub(crate) mod duration;
pub(crate) mod files;
pub(crate) mod flags;
pub(crate) mod numbered;
pub(crate) mod state;
pub(crate) mod still;
pub(crate) mod tokens;
pub(crate) mod y4m;
