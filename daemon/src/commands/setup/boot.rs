//! The changes to a Raspberry Pi's boot files, and their reverse.
//!
//! Undoing takes out only what setup put in, so that whatever was changed since then stays.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use ccdcam_kernel_glue::Wiring;
use ccdcam_kernel_glue::probe::{Firmware, Host, WANTED_BUFSIZ};

use super::edit::{self, Edit};

const BLOCK_START: &str = "# ccdcam: begin. `ccdcam setup` rewrites these lines.\n";
const BLOCK_END: &str = "# ccdcam: end\n";
const BUFSIZ: &str = "spidev.bufsiz=";
/// Debian writes config.txt and cmdline.txt anew for each kernel, and appends these two to them.
const DEBIAN_CONFIG: &str = "/etc/default/raspi-firmware-custom";
const DEBIAN_CMDLINE: &str = "/etc/default/raspi-extra-cmdline";

pub(super) struct BootFiles<'a> {
    host: &'a Host,
    firmware: Firmware<'a>,
    overlay: PathBuf,
    /// The one that the firmware reads comes first.
    configs: Vec<PathBuf>,
    cmdlines: Vec<PathBuf>,
}

impl<'a> BootFiles<'a> {
    /// `None` on any other computer than a Pi.
    pub(super) fn find(host: &'a Host) -> Result<Option<Self>> {
        let Some(firmware) = host.firmware() else { return Ok(None) };
        let mut configs = vec![host.path(firmware.config_path())];
        // Without that file the firmware has a command line of its own, which a new file would replace.
        let mut cmdlines =
            Vec::from_iter(Some(host.path(firmware.cmdline_path())).filter(|path| path.exists()));
        if !configs[0].exists() {
            bail!("there is no {}\n  mount the boot partition, and try again", configs[0].display());
        }
        if as_text(&edit::read(&configs[0])?).contains(DEBIAN_CONFIG) {
            configs.push(host.path(DEBIAN_CONFIG));
            cmdlines.push(host.path(DEBIAN_CMDLINE));
        }
        Ok(Some(Self { host, overlay: host.path(firmware.overlay_path()), firmware, configs, cmdlines }))
    }

    pub(super) fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.configs.iter().chain(&self.cmdlines).chain([&self.overlay])
    }

    pub(super) fn edits(&self, wiring: &Wiring) -> Result<Vec<Edit>> {
        let packaged = self.host.path(self.firmware.packaged_overlay().context(
            "this kernel's device tree has no SPI on a Pi 5's header\n  use Raspberry Pi's own kernel",
        )?);
        let overlay = fs::read(&packaged)
            .with_context(|| format!("cannot read {}, which the package installs", packaged.display()))?;
        let block = self.block(wiring)?;
        let mut edits = vec![Edit::of(&self.overlay, |_| Ok(overlay))?];
        for path in &self.configs {
            edits.push(edit_text(path, |text| without_block(text) + &block)?);
        }
        for path in &self.cmdlines {
            edits.push(edit_text(path, |text| match bufsiz_word(text) {
                Some(word)
                    if word[BUFSIZ.len()..].parse().is_ok_and(|bytes: usize| bytes >= WANTED_BUFSIZ) =>
                {
                    text.to_owned()
                }
                _ => with_bufsiz_word(text, Some(&format!("{BUFSIZ}{WANTED_BUFSIZ}"))),
            })?);
        }
        Ok(edits.into_iter().flatten().collect())
    }

    pub(super) fn undoing_edits(&self) -> Result<Vec<Edit>> {
        let mut edits = Vec::new();
        for path in &self.configs {
            edits.push(edit_text(path, without_block)?);
        }
        for path in &self.cmdlines {
            if let Some(original) = edit::original(path) {
                let original = as_text(&edit::read(&original)?);
                edits.push(edit_text(path, |text| with_bufsiz_word(text, bufsiz_word(&original)))?);
            }
        }
        if let Some(original) = edit::original(&self.overlay) {
            edits.push(Edit::of(&self.overlay, |_| edit::read(&original))?);
        }
        Ok(edits.into_iter().flatten().collect())
    }

    /// The lines that config.txt lacks. They go last, since a later line beats an earlier one.
    fn block(&self, wiring: &Wiring) -> Result<String> {
        let firmware = self.firmware.with_config(&without_block(&as_text(&edit::read(&self.configs[0])?)));
        let mut lines = String::new();
        if !firmware.names_overlay() {
            lines += &format!("{}\n", wiring.overlay_line());
        }
        if let Some(clock) = firmware.core_clock().filter(|clock| clock.idle_mhz < clock.busy_mhz) {
            // Under a filter, since the card may move to a model that cannot run at this rate.
            let (filter, mhz) = (firmware.filter(), clock.busy_mhz);
            lines += &format!("[{filter}]\ncore_freq={mhz}\ncore_freq_min={mhz}\n[all]\n");
        }
        Ok(if lines.is_empty() { lines } else { format!("\n{BLOCK_START}[all]\n{lines}{BLOCK_END}") })
    }
}

/// A character for each byte, so that comments in any encoding are written back as they were.
fn as_text(bytes: &[u8]) -> String {
    bytes.iter().copied().map(char::from).collect()
}

fn edit_text(path: &std::path::Path, change: impl FnOnce(&str) -> String) -> Result<Option<Edit>> {
    Edit::of(path, |bytes| Ok(change(&as_text(bytes)).chars().map(|character| character as u8).collect()))
}

/// An editor on another system may have changed the block's line ends.
fn without_block(text: &str) -> String {
    let lines = Vec::from_iter(text.split_inclusive('\n'));
    let is = |marker: &'static str| move |line: &&str| line.trim_end() == marker.trim_end();
    let Some(end) = lines.iter().rposition(is(BLOCK_END)) else { return text.to_owned() };
    let Some(start) = lines[..end].iter().rposition(is(BLOCK_START)) else { return text.to_owned() };
    let (before, after) = (lines[..start].concat(), lines[end + 1..].concat());
    // The line end before the block came with it, but must not go if that would join two lines.
    let shorter = before.strip_suffix("\r\n").or(before.strip_suffix('\n'));
    let shorter = shorter.filter(|shorter| after.is_empty() || shorter.is_empty() || shorter.ends_with('\n'));
    shorter.unwrap_or(&before).to_owned() + &after
}

/// The firmware reads only the first line, and the kernel takes the last such word.
fn bufsiz_word(cmdline: &str) -> Option<&str> {
    cmdline.lines().next()?.split_ascii_whitespace().rfind(|word| word.starts_with(BUFSIZ))
}

fn with_bufsiz_word(cmdline: &str, word: Option<&str>) -> String {
    let (line, rest) = cmdline.split_at(cmdline.find(['\r', '\n']).unwrap_or(cmdline.len()));
    let mut words = Vec::from_iter(line.split(' ').filter(|_| !line.is_empty()));
    match words.iter().rposition(|word| word.starts_with(BUFSIZ)) {
        Some(at) => drop(words.splice(at..=at, word)),
        None => words.extend(word),
    }
    words.join(" ") + rest
}
