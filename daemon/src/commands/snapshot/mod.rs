//! `ccdcam snapshot`: lossless fields from the daemon, developed or stored by the client.

mod encoding;
mod timelapse;

use std::io::Cursor;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use ccdcam_camera::usage;
use ccdcam_raw::{Exif, Writer};

use self::encoding::Encoding;
use self::timelapse::Timelapse;
use super::interrupt::Interrupt;
use super::take::{CANCELLED, FOR_A_STILL, Source, Take};
use crate::store::duration;
use crate::store::files;
use crate::store::flags::Flags;

#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct Args {
    /// A picture (.png, .jpg), a raw still (.fits, .tiff, .pgm, .dng), or - for standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// The format, by its ending, whatever the name says [default: jpg on standard output]
    #[arg(short, long, value_name = "FORMAT")]
    encoding: Option<String>,
    /// Takes a picture this often, such as 30s or 5min. Name them like %04d.jpg or %F/%H%M%S.jpg
    #[arg(long, value_name = "TIME", value_parser = duration::parse)]
    timelapse: Option<Duration>,
    /// How long a time-lapse runs [default: until Ctrl-C], or how long one picture waits
    #[arg(short, long, value_name = "TIME", value_parser = duration::parse)]
    timeout: Option<Duration>,
    /// The first number of a time-lapse [default: 0, or after the last that is there]
    #[arg(long, value_name = "N", requires = "timelapse")]
    framestart: Option<u32>,
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    flags: Flags<false>,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let path = &args.output;
    let encoding = Encoding::choose(path, args.encoding.as_deref())?;
    if let (Encoding::Raw(_), Some(name)) = (encoding, args.flags.0.keys().next()) {
        return Err(usage(format!(
            "a raw file is not developed, so leave out --{name}\n  give it to `ccdcam develop`"
        )));
    }
    let timeout = args.timeout.filter(|timeout| !timeout.is_zero());
    if let Some(interval) = args.timelapse.filter(|interval| !interval.is_zero()) {
        let timelapse = Timelapse::new(path, args.framestart, interval, timeout)?;
        let interrupt = Interrupt::catch()?;
        return timelapse.run(&interrupt, || shoot(args, encoding, &interrupt));
    }
    files::check_writable_binary(path)?;
    let interrupt = Interrupt::catch()?;
    if timeout.is_some_and(|delay| interrupt.comes_before(Instant::now() + delay)) {
        bail!(CANCELLED);
    }
    files::write(path, &shoot(args, encoding, &interrupt)?.context(CANCELLED)?)
}

/// One file's bytes, or `None` at Ctrl-C. The camera is free again as soon as it has sent the fields.
fn shoot(args: &Args, encoding: Encoding, interrupt: &Interrupt) -> Result<Option<Vec<u8>>> {
    let wanted = if matches!(encoding, Encoding::Raw(_)) { 1 } else { FOR_A_STILL };
    let Some(mut take) = Take::start(&args.source, wanted, &args.flags.0, interrupt)? else {
        return Ok(None);
    };
    let Some((mut fields, started)) = take.next(None)? else { return Ok(None) };
    while let Some((later, _)) = take.next(None)? {
        fields.extend(later);
    }
    Ok(Some(match encoding {
        Encoding::Developed(format) => {
            let exif = Exif::new(&take.setup.camera.sensor, &fields[0].info, Some(started));
            format.encode(&take.setup.still.develop(&fields)?, &exif)?
        }
        Encoding::Raw(format) => {
            let mut bytes = Cursor::new(Vec::new());
            let mut writer = Writer::new(&mut bytes, format, take.setup.camera.clone());
            writer.write(&fields, started)?;
            writer.finish()?;
            bytes.into_inner()
        }
    }))
}
