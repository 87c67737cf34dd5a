//! The driver against the simulated board, in board time, and the wire format by itself.

mod bring_up;
mod carrier;
mod decoder;
mod faults;
mod fuzz;
mod pis;
mod rate;
mod simulated;
mod streaming;
mod timing;
mod verilog;
mod wire;
