//! The camera, driven by lists of events and by the simulated board.

mod carrier;
mod exposure;
mod orderings;
mod scenarios;
mod scripted;
mod simulated;
