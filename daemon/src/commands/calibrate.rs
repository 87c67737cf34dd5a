//! `ccdcam calibrate`.

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use ccdcam_camera::settings::{Settings, Values};
use ccdcam_camera::usage;
use ccdcam_measure::{Calibration, Calibrator, Error, Step};
use ccdcam_sensors::text;

use super::measure::Remote;
use crate::protocol::{Request, SocketArg};
use crate::store::files;

#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct Args {
    /// `all`, or any of phase, mosaic, dark, flat and colour; or `show` or `forget` what is in use
    #[arg(required = true, value_name = "STEP")]
    words: Vec<String>,
    /// The dark frame's exposure: take the longest that you will use
    #[arg(long, value_name = "TIME", default_value = "1s", value_parser = shutter)]
    shutter: Duration,
    /// Also write the calibration to a file, for `develop --calibration`
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    socket: SocketArg,
}

#[derive(Clone, Copy, PartialEq)]
enum Word {
    Step(Step),
    All,
    Show,
    Forget,
}

fn word(text: &str) -> Result<Word> {
    let mut words = Vec::from(Step::ALL.map(|(name, step)| (name, Word::Step(step))));
    words.extend([("all", Word::All), ("show", Word::Show), ("forget", Word::Forget)]);
    match text.to_lowercase().as_str() {
        "color" => Ok(Word::Step(Step::Colour)),
        "defects" => Ok(Word::Step(Step::Dark)),
        _ => text::choose("calibration step", text, &words).map_err(usage),
    }
}

fn shutter(text: &str) -> Result<Duration> {
    let settings = Settings::from_values(&Values::from([("shutter".to_owned(), text.to_owned())]))?;
    settings.shutter.context("a dark frame needs a time, such as 2s")
}

pub(crate) fn run(args: &Args, out: &mut impl Write) -> Result<()> {
    let words: Vec<Word> = args.words.iter().map(|text| word(text)).collect::<Result<_>>()?;
    if words.contains(&Word::Forget) && (words.len() > 1 || args.output.is_some()) {
        return Err(usage("`forget` removes the whole calibration of the present mode, so it stands alone"));
    }
    args.output.as_deref().map(files::check_writable).transpose()?;

    let mut remote = Remote::connect(&args.socket)?;
    let (sensor, mode) = (remote.held.info.sensor.clone(), remote.held.info.mode.clone());
    let keep = |remote: &mut Remote, calibration: Option<Calibration>| {
        let request =
            Request::Calibrate { mode: mode.clone(), calibration: calibration.clone().map(Box::new) };
        remote.calibration = calibration;
        remote.client.call::<()>(&request)
    };
    if words.contains(&Word::Forget) {
        keep(&mut remote, None)?;
        return Ok(writeln!(out, "{} in mode {mode} is uncalibrated", sensor.model)?);
    }

    let mode = sensor.mode(&mode)?;
    let mut calibration = remote.calibration.clone().unwrap_or_else(|| Calibration::new(&sensor, mode));
    for (name, step) in Step::ALL {
        if !words.contains(&Word::All) && !words.contains(&Word::Step(step)) {
            continue;
        }
        let mut calibrator = Calibrator::new(&mut remote, &sensor, mode, &mut calibration);
        calibrator.dark_exposure = args.shutter;
        match calibrator.run(step) {
            // Each step is kept at once, so that none is lost to a later one's failure.
            Ok(found) => {
                keep(&mut remote, Some(calibration.clone()))?;
                writeln!(out, "{name:<8}{found}")?;
            }
            Err(Error::Skipped) => writeln!(out, "{name:<8}skipped")?,
            // The later steps would build on what is missing.
            Err(error) => bail!("cannot calibrate {name}: {error}"),
        }
    }
    if words.contains(&Word::Show) {
        writeln!(out, "{calibration}")?;
    }
    if let Some(path) = &args.output {
        files::write(path, &serde_json::to_vec(&calibration)?)?;
    }
    Ok(())
}
