//! `ccdcam set`, `get`, `forget`, `retry` and `status`.

use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, Result};
use ccdcam_camera::settings::{Setting, Values};
use ccdcam_camera::{Applied, usage};
use ccdcam_sensors::{Sensor, text};

use super::print::{print_json, print_text};
use crate::protocol::{Client, Request, SocketArg, Status};

pub(crate) fn set(socket: &SocketArg, name: &str, value: &str, out: &mut impl Write) -> Result<()> {
    let setting = Setting::named(name)?;
    let value = setting.checked(value)?;
    let request = if setting.name == "sensor" && Sensor::is_path(&value) {
        // Loaded here first, so that a fault is reported with the file's name.
        Sensor::load(&value).map_err(usage)?;
        Request::SetSensorFile { text: text::read(Path::new(&value))? }
    } else {
        Request::Set { name: setting.name.to_owned(), value }
    };
    let applied: Applied = Client::connect(socket)?.call(&request)?;
    writeln!(out, "{} = {}", applied.name, applied.value)?;
    Ok(applied.note.map_or(Ok(()), |note| writeln!(io::stderr(), "note: {note}"))?)
}

pub(crate) fn get(socket: &SocketArg, name: Option<&str>, out: &mut impl Write) -> Result<()> {
    let only = name.map(Setting::named).transpose()?;
    let values: Values = Client::connect(socket)?.call(&Request::Get)?;
    match only {
        Some(setting) => {
            writeln!(out, "{}", values.get(setting.name).context("the daemon is older; restart it")?)?
        }
        None => values.iter().try_for_each(|(name, value)| writeln!(out, "{name} = {value}"))?,
    }
    Ok(())
}

pub(crate) fn forget(socket: &SocketArg, name: Option<String>, out: &mut impl Write) -> Result<()> {
    let names: Vec<String> = Client::connect(socket)?.call(&Request::Forget { name })?;
    if names.is_empty() {
        writeln!(out, "nothing was saved")?;
    } else {
        writeln!(out, "forgot {}", names.join(", "))?;
    }
    Ok(())
}

pub(crate) fn retry(socket: &SocketArg, out: &mut impl Write) -> Result<()> {
    let was_latched: bool = Client::connect(socket)?.call(&Request::Retry)?;
    let said = if was_latched {
        "trying again; `ccdcam status` shows how it goes"
    } else {
        "the sensor was not latched off"
    };
    Ok(writeln!(out, "{said}")?)
}

pub(crate) fn renew_tokens(socket: &SocketArg, out: &mut impl Write) -> Result<()> {
    Ok(writeln!(out, "{}", Client::connect(socket)?.call::<String>(&Request::RenewTokens)?)?)
}

#[derive(clap::Args)]
pub(crate) struct StatusArgs {
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Print only the live page's address, with its token
    #[arg(long, conflicts_with = "json")]
    url: bool,
    /// Print only an address of the live page that can watch but change nothing
    #[arg(long, conflicts_with_all = ["json", "url"])]
    watch_url: bool,
    #[command(flatten)]
    socket: SocketArg,
}

pub(crate) fn status(args: &StatusArgs, out: &mut impl Write) -> Result<()> {
    let mut client = Client::connect(&args.socket)?;
    if args.url || args.watch_url {
        let request = if args.url { Request::Url } else { Request::WatchUrl };
        return Ok(writeln!(out, "{}", client.call::<String>(&request)?)?);
    }
    let status: Status = client.call(&Request::Status)?;
    if args.json { print_json(out, &status) } else { Ok(print_text(out, |text| status.describe(text))?) }
}
