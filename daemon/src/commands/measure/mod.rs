//! `ccdcam measure`.

mod bench;

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, anyhow, bail};
use ccdcam_camera::usage;
use ccdcam_measure::{Item, Measurer, Outcome, Source, html_report};
use serde::{Serialize, Serializer};

pub(crate) use self::bench::Remote;
use super::print::print_json;
use crate::protocol::SocketArg;
use crate::store::files;

#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct Args {
    #[arg(required = true, value_name = "ITEM", help = items_help())]
    items: Vec<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Also write a report with plots
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// What your light is; most verdicts need the datasheet's [default: other; pattern-box when simulated]
    #[arg(long, value_enum, ignore_case = true)]
    light: Option<Light>,
    /// The sensor's temperature [default: 25; each item's own when simulated]
    #[arg(long, value_name = "DEGREES", allow_negative_numbers = true, value_parser = celsius)]
    celsius: Option<f32>,
    #[command(flatten)]
    socket: SocketArg,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Light {
    /// 706 cd/m2 at 3200 K, through an infrared-cut filter and a lens at F5.6
    PatternBox,
    /// Even within 2 %, 3200 K, through an infrared-cut filter
    #[value(name = "3200k")]
    Halogen,
    /// Anything else
    Other,
}

fn items_help() -> String {
    format!("`all` of the datasheet's, or any of: {}", Item::ALL.map(|(name, _)| name).join(", "))
}

fn celsius(text: &str) -> Result<f32, &'static str> {
    let degrees = text.trim_end_matches(['C', 'c']).parse().ok();
    degrees.filter(|degrees| (-50.0..=100.0).contains(degrees)).ok_or("it must be a number from -50 to 100")
}

pub(crate) fn run(args: &Args, out: &mut impl Write) -> Result<()> {
    let is_all = |name: &&String| name.eq_ignore_ascii_case("all");
    let named = args.items.iter().filter(|name| !is_all(name)).map(|name| Item::named(name).map_err(usage));
    let mut items: Vec<Item> = named.collect::<Result<_>>()?;
    args.html.as_deref().map(files::check_writable).transpose()?;

    let mut remote = Remote::connect(&args.socket)?;
    remote.celsius = args.celsius;
    remote.source = args.light.map(|light| match light {
        Light::PatternBox => Source::PatternBox,
        Light::Halogen => Source::Halogen,
        Light::Other => Source::Other,
    });
    let (sensor, simulated) = (remote.held.info.sensor.clone(), remote.held.conditions.is_some());
    if args.items.iter().any(|name| is_all(&name)) {
        items.extend(Item::all_for(&sensor));
    }
    items.sort();
    items.dedup();

    let subtitle = if simulated { "A simulated sensor" } else { "A sensor on its board" };
    let mut table = (!args.json).then_some(&mut *out);
    if let Some(out) = &mut table {
        writeln!(out, "{}{}", sensor.model, if simulated { ", simulated" } else { "" })?;
    }
    let mut measurer = Measurer::new(&mut remote, &sensor);
    let (mut outcomes, mut failure) = (Vec::new(), None);
    for item in items {
        match measurer.measure(item) {
            Ok(outcome) => {
                table.as_mut().map(|out| print_rows(out, &outcome)).transpose()?;
                outcomes.push(outcome);
            }
            Err(error) => {
                failure = Some(anyhow!(error).context(format!("cannot measure {}", item.name())));
                break;
            }
        }
    }

    // What was measured took the user's time, so it is kept even if the camera then failed.
    if let Some(path) = args.html.as_ref().filter(|_| !outcomes.is_empty()) {
        let subtitle = format!("{subtitle}, measured by ccdcam {}", env!("CARGO_PKG_VERSION"));
        let written = files::write(path, html_report(&sensor.model, &subtitle, &outcomes).as_bytes());
        failure = written.err().or(failure);
    }
    if args.json {
        print_json(out, &ByItem(&outcomes))?;
    }
    failure.map_or(Ok(()), Err)?;
    if outcomes.iter().all(|outcome| outcome.readings.is_empty()) {
        bail!("nothing could be measured: {}", outcomes[0].notes.join("; "));
    }
    Ok(())
}

fn print_rows(out: &mut impl Write, outcome: &Outcome) -> Result<()> {
    let readings = outcome.readings.iter().map(|reading| {
        let verdict = reading.verdict.map_or(String::new(), |verdict| verdict.to_string());
        format!("{:<16}{:<20}{:<29}{verdict}", reading.name, reading.value_text(), reading.limit_text())
    });
    let prefix = if outcome.readings.is_empty() { "not measured" } else { "note" };
    let notes = outcome.notes.iter().map(|note| format!("{prefix}: {note}"));
    let mut name = outcome.item.name();
    for row in readings.chain(notes) {
        writeln!(out, "{:<20}{}", std::mem::take(&mut name), row.trim_end())?;
    }
    Ok(())
}

/// An object with a key for each item, in the order of measuring.
struct ByItem<'a>(&'a [Outcome]);

impl Serialize for ByItem<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|outcome| (outcome.item.name().replace('-', "_"), outcome)))
    }
}
