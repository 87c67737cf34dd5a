//! What `ccdcam status` reports.

use std::io::{self, Write};
use std::time::Duration;

use ccdcam_camera::State;
use ccdcam_camera::settings::show_time;
use ccdcam_link::Health;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct OutputStatus {
    pub(crate) name: String,
    pub(crate) watched: bool,
    /// Why it has ended, or does not have the format that was asked for.
    pub(crate) note: Option<String>,
    pub(crate) frames: u64,
    pub(crate) frames_repeated: u64,
    pub(crate) frames_dropped: u64,
    /// Whether its pictures count as the camera's.
    #[serde(skip)]
    pub(crate) counts: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Status {
    #[serde(flatten)]
    pub(crate) camera: ccdcam_camera::Status,
    /// Written by the output that wrote most.
    pub(crate) frames: u64,
    /// By all outputs together.
    pub(crate) frames_dropped: u64,
    pub(crate) crc_errors: u64,
    pub(crate) spi_hz: u32,
    pub(crate) link_bits_per_sample: f64,
    pub(crate) readout_hz: f64,
    pub(crate) link: Health,
    pub(crate) outputs: Vec<OutputStatus>,
}

impl Status {
    pub(crate) fn new(camera: ccdcam_camera::Status, link: Health, outputs: Vec<OutputStatus>) -> Self {
        let counted = || outputs.iter().filter(|output| output.counts);
        Self {
            frames: counted().map(|output| output.frames).max().unwrap_or(0),
            frames_dropped: counted().map(|output| output.frames_dropped).sum(),
            crc_errors: link.crc_errors,
            spi_hz: link.spi_hz,
            link_bits_per_sample: link.bits_per_sample,
            readout_hz: link.readout_hz,
            link,
            outputs,
            camera,
        }
    }

    /// One line, for `systemctl status`.
    pub(crate) fn summary(&self) -> String {
        let state = match (self.camera.state, &self.camera.fault) {
            (_, Some(fault)) => &format!("fault: {}", fault.lines().next().unwrap_or_default()),
            (State::Idle, _) => "idle until somebody watches",
            (State::Streaming, _) => "streaming",
            _ => "starting",
        };
        format!(
            "{} {}{}, {state}",
            self.camera.sensor,
            self.camera.mode,
            if self.camera.simulated { " (simulated)" } else { "" }
        )
    }

    pub(crate) fn describe(&self, out: &mut impl Write) -> io::Result<()> {
        let link = &self.link;
        let megahertz = |hz: u32| f64::from(hz) / 1e6;
        writeln!(out, "camera    {}", self.summary())?;
        for fix in self.camera.fault.iter().flat_map(|fault| fault.lines().skip(1)) {
            writeln!(out, "fix       {}", fix.trim())?;
        }
        for line in self.camera.warning.iter().flat_map(|warning| warning.lines()) {
            writeln!(out, "warning   {}", line.trim())?;
        }
        if self.camera.state == State::Streaming {
            let shutter = show_time(Duration::from_micros(self.camera.shutter_us));
            let [red, _, blue] = self.camera.white_balance;
            writeln!(
                out,
                "exposure  {shutter} at gain {:.2}; white balance {red:.2},{blue:.2}",
                self.camera.gain
            )?;
            writeln!(out, "readout   {:.2} Hz, limited by {}", self.readout_hz, link.limit)?;
            let coding = if link.step == 0 { "lossless".to_owned() } else { format!("step {}", link.step) };
            writeln!(
                out,
                "link      {:.1} MHz (measured {:.1}), {coding}, {:.2} bits a sample",
                megahertz(link.spi_hz),
                megahertz(link.spi_hz_measured),
                link.bits_per_sample
            )?;
        }
        writeln!(
            out,
            "errors    {} CRC, {} transfer, {} lines concealed, {} fields lost, {} stalls, {} resets",
            link.crc_errors,
            link.transfer_errors,
            link.concealed_lines,
            link.lost_fields + link.dropped_fields,
            link.stalls,
            link.resets
        )?;
        self.outputs.iter().try_for_each(|output| {
            let OutputStatus { name, frames, frames_repeated, frames_dropped, watched, note, .. } = output;
            let note = note.as_deref().or((!watched).then_some("nobody is watching"));
            let note = note.map(|note| format!("; {note}")).unwrap_or_default();
            writeln!(out, "output    {name}: {frames} pictures, {frames_repeated} repeated, {frames_dropped} dropped{note}")
        })
    }
}
