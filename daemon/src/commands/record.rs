//! `ccdcam record`: a raw clip that is whole and in plain sight after every picture.

use std::fs::File;
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use ccdcam_camera::settings::Values;
use ccdcam_camera::usage;
use ccdcam_raw::{Format, Writer};
use ccdcam_sensors::text::excerpt;

use super::interrupt::Interrupt;
use super::take::{CANCELLED, ENDLESS, Source, Take};
use crate::store::duration;
use crate::store::files::{self, cannot_write};

#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct Args {
    /// A raw clip (.ser, .fits, .tiff, .pgm), or - for PGM on standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Pictures to take [default: until Ctrl-C]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=i64::from(ENDLESS)))]
    frames: Option<u32>,
    /// How long to record, such as 10s or 5min [default: until Ctrl-C]
    #[arg(short, long, value_name = "TIME", value_parser = duration::parse)]
    timeout: Option<Duration>,
    #[command(flatten)]
    source: Source,
}

/// Keeps the pictures that it has, however the take ends.
pub(crate) fn run(args: &Args) -> Result<()> {
    let path = &args.output;
    let format = format_of(path)?;
    files::check_writable_binary(path)?;
    // A pipe waits for its reader, so it is opened before the camera is taken.
    let stream = files::is_stream(path).then(|| files::open_in_place(path)).transpose()?;
    let interrupt = Interrupt::catch()?;
    let wanted = args.frames.unwrap_or(ENDLESS) as usize;
    let mut take = Take::start(&args.source, wanted, &Values::new(), &interrupt)?.context(CANCELLED)?;
    let first = take.next(None)?.context(CANCELLED)?;
    let length = args.timeout.filter(|timeout| !timeout.is_zero());
    let end = length.map(|length| Instant::now() + length.saturating_sub(first.0[0].info.exposure));

    // An older file of that name goes only now that there is a picture to put in its place.
    let file = match &stream {
        None => files::open_in_place(path)?,
        Some(stream) if format.is_sequential() => stream.try_clone()?,
        Some(_) => tempfile::tempfile().context("cannot keep the clip until it ends")?,
    };
    let mut writer = Writer::new(&file, format, take.setup.camera.clone());
    let copy = || -> Result<()> {
        let mut taken = Some(first);
        while let Some((fields, started)) = taken {
            writer.write(&fields, started).map_err(|cause| cannot_write(path, cause))?;
            taken = take.next(end)?;
        }
        Ok(())
    };
    let outcome = copy();
    let (kept, skipped) = (writer.pictures(), take.skipped);
    drop(take);
    let closed = close(&mut writer, &file, path, stream.as_ref().map(|stream| (stream, format)));
    let outcome = outcome.and(closed.map_err(|cause| cannot_write(path, cause)));

    let name = if files::is_stdout(path) { "the stream".into() } else { path.display().to_string() };
    let mut summary = format!("{name} holds {kept} picture{}", if kept == 1 { "" } else { "s" });
    if skipped > 0 {
        summary += &format!("; {skipped} between them were lost to link errors or a slow disk");
    }
    outcome.with_context(|| format!("stopped early, but {summary}"))?;
    writeln!(io::stderr(), "{summary}").ok();
    Ok(())
}

fn format_of(path: &Path) -> Result<Format> {
    let format = Format::of(path).or(files::is_stream(path).then_some(Format::Pgm));
    format.filter(|&format| format != Format::Dng).ok_or_else(|| {
        let name = excerpt(&path.to_string_lossy());
        usage(format!("cannot tell what format `{name}` is: end its name in .ser, .fits, .tiff or .pgm"))
    })
}

/// A format whose writer seeks has been kept in `file`, and only now goes into its `stream`.
fn close(
    writer: &mut Writer<&File>,
    mut file: &File,
    path: &Path,
    stream: Option<(&File, Format)>,
) -> Result<()> {
    if stream.is_some_and(|(_, format)| format.is_sequential()) {
        return Ok(());
    }
    // A full disk leaves part of a picture, or of the trailer, behind the last whole one.
    let finished = writer.finish();
    file.set_len(writer.whole_length())?;
    match stream {
        Some((mut stream, _)) => file.rewind().and_then(|()| io::copy(&mut file, &mut stream)).map(drop)?,
        None => files::sync(file, path)?,
    }
    Ok(finished?)
}
