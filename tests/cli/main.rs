//! The real binary, run as users run it.

mod carrier;
mod config;
mod control;
mod develop;
mod doctor;
mod files;
mod harness;
mod measure;
mod outputs;
mod power;
mod sensors;
mod service;
mod setup;
mod snapshot;
mod state;
mod stills;
mod video;
mod web;
