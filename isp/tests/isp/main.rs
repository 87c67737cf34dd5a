//! The pipeline through its public interface.

mod allocation;
mod bands;
mod chart;
mod defects;
mod denoise;
mod fields;
mod fixtures;
mod output;
mod photosites;
mod reference;
mod refusals;
mod repairs;
mod statistics;
