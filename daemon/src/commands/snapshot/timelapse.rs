//! A still at every interval, on a schedule that neither slow shots nor an absent daemon can shift.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use ccdcam_camera::usage;
use jiff::ZonedDateTime;
use jiff::fmt::strtime;

use crate::commands::interrupt::Interrupt;
use crate::commands::take::CANCELLED;
use crate::store::files;
use crate::store::numbered::Numbered;

/// How soon a shot that failed is tried again.
const RETRY: Duration = Duration::from_millis(500);
/// With any of these in it, a name is a `strftime` pattern, in which `%d` is the day.
const TIME_FIELDS: [&str; 10] = ["%Y", "%y", "%m", "%j", "%F", "%H", "%M", "%S", "%T", "%s"];

pub(super) struct Timelapse<'a> {
    path: &'a Path,
    names: Names<'a>,
    schedule: Schedule,
}

enum Names<'a> {
    Numbered {
        pattern: Numbered<'a>,
        next: u64,
    },
    Dated(&'a str),
    /// The pictures follow each other in a pipe.
    Stream(File),
}

/// Shot n is due n intervals after the start, on the monotonic clock, so that errors do not add up.
struct Schedule {
    interval: Duration,
    length: Option<Duration>,
}

impl Schedule {
    /// `None` past the end.
    fn due(&self, shot: u64) -> Option<Duration> {
        Some(self.interval.mul_f64(shot as f64)).filter(|&due| self.length.is_none_or(|length| due < length))
    }

    /// The shot that is due nearest to `now`. An earlier one would be more than half an interval late.
    fn nearest(&self, now: Duration) -> u64 {
        now.div_duration_f64(self.interval).round() as u64
    }
}

#[derive(Default)]
struct Tally {
    written: u64,
    /// Passed over because the shot before took too long.
    skipped: u64,
    failed: u64,
}

impl<'a> Timelapse<'a> {
    pub(super) fn new(
        path: &'a Path,
        first: Option<u32>,
        interval: Duration,
        length: Option<Duration>,
    ) -> Result<Self> {
        let dated = path.to_str().filter(|name| TIME_FIELDS.iter().any(|field| name.contains(field)));
        let names = match (dated, Numbered::parse(path)) {
            (Some(pattern), _) => Names::Dated(pattern),
            (None, Some(pattern)) => {
                let next = first.map(u64::from).or(pattern.last().map(|last| last + 1)).unwrap_or(0);
                Names::Numbered { pattern, next }
            }
            _ if files::is_stream(path) => {
                files::check_writable_binary(path)?;
                Names::Stream(files::open_in_place(path)?)
            }
            _ => return Err(usage("each picture would replace the last\n  put %04d or %H%M%S in the name")),
        };
        if let Names::Dated(pattern) = names {
            dated_path(pattern)?;
        }
        Ok(Self { path, names, schedule: Schedule { interval, length } })
    }

    /// `shoot` gives a file's bytes, or `None` at Ctrl-C.
    pub(super) fn run(
        mut self,
        interrupt: &Interrupt,
        shoot: impl Fn() -> Result<Option<Vec<u8>>>,
    ) -> Result<()> {
        let (start, mut tally) = (Instant::now(), Tally::default());
        let (mut shot, mut is_failing) = (0, false);
        while let Some(due) = self.schedule.due(shot) {
            if interrupt.comes_before(start + due) {
                break;
            }
            match shoot().and_then(|bytes| bytes.map(|bytes| self.store(&bytes)).transpose()) {
                Ok(None) => break,
                Ok(Some(())) => {
                    if std::mem::take(&mut is_failing) {
                        tracing::info!("the time-lapse goes on");
                    }
                    tally.written += 1;
                    shot += 1;
                }
                // The user is still there to see the first one fail, and a closed pipe stays closed.
                Err(error) if tally.written == 0 || error.is::<StreamEnded>() => return Err(error),
                Err(error) => {
                    if !std::mem::replace(&mut is_failing, true) {
                        tracing::warn!("trying again until it works: {error:#}");
                    }
                    if interrupt.comes_before(Instant::now() + RETRY.min(self.schedule.interval)) {
                        tally.failed += 1;
                        break;
                    }
                }
            }
            let next = self.schedule.nearest(start.elapsed()).max(shot);
            let passed = (shot..next).take_while(|&shot| self.schedule.due(shot).is_some()).count() as u64;
            *if is_failing { &mut tally.failed } else { &mut tally.skipped } += passed;
            shot = next;
        }
        tally.report()
    }

    /// No file is ever replaced, so a time-lapse that is started again goes on after the last one.
    fn store(&mut self, bytes: &[u8]) -> Result<()> {
        let is_free = |path: &PathBuf| path.symlink_metadata().is_err();
        let path = match &mut self.names {
            Names::Stream(stream) => {
                return stream
                    .write_all(bytes)
                    .map_err(|cause| StreamEnded(files::cannot_write(self.path, cause)).into());
            }
            Names::Numbered { pattern, next } => {
                while !is_free(&pattern.path(*next)) {
                    *next += 1;
                }
                pattern.path(*next)
            }
            Names::Dated(pattern) => {
                // A local time comes twice when summer time ends.
                let path = dated_path(pattern)?;
                let (stem, ending) =
                    (path.with_extension(""), path.extension().unwrap_or_default().to_owned());
                let others = (1..).map(|n| format!("{}_{n}.{}", stem.display(), ending.display()).into());
                [path.clone()].into_iter().chain(others).find(is_free).unwrap_or(path)
            }
        };
        path.parent()
            .map_or(Ok(()), fs::create_dir_all)
            .map_err(|cause| files::cannot_write(&path, cause))?;
        files::write(&path, bytes)?;
        if let Names::Numbered { next, .. } = &mut self.names {
            *next += 1;
        }
        Ok(())
    }
}

#[derive(Debug, thiserror::Error)]
#[error(transparent)]
struct StreamEnded(anyhow::Error);

fn dated_path(pattern: &str) -> Result<PathBuf> {
    let name = strtime::format(pattern, &ZonedDateTime::now());
    name.map(PathBuf::from).map_err(|error| usage(format!("cannot put the time in the name: {error}")))
}

impl Tally {
    fn report(&self) -> Result<()> {
        let Self { written, skipped, failed } = *self;
        let mut summary =
            format!("the time-lapse has {written} picture{}", if written == 1 { "" } else { "s" });
        if skipped > 0 {
            summary += &format!("; {skipped} had no time, as a shot takes longer than the interval");
        }
        match (written, failed) {
            (0, _) => bail!(CANCELLED),
            (_, 0) => writeln!(io::stderr(), "{summary}").or(Ok(())),
            _ => bail!("{summary}; {failed} could not be taken or written"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn late_shots_and_outages_do_not_shift_the_schedule_in_a_year() {
        let year = Duration::from_secs(365 * 86_400);
        let schedule = Schedule { interval: Duration::from_millis(7_500), length: Some(year) };
        let last = 365 * 86_400 * 2 / 15 - 1;
        assert_eq!(schedule.due(last), Some(year - Duration::from_millis(7_500)));
        assert_eq!(schedule.due(last + 1), None);
        // Shot 4 is due at 30 s, and is still worth taking until halfway to shot 5.
        assert_eq!([33_700, 33_800].map(|ms| schedule.nearest(Duration::from_millis(ms))), [4, 5]);
    }
}
