//! Lengths of time on the command line, as rpicam-apps takes them.

use std::time::Duration;

use jiff::{Span, SpanRelativeTo};

const LONGEST: Duration = Duration::from_secs(10 * 366 * 86_400);

/// A bare number is milliseconds. Zero is for the caller to take as no limit.
pub(crate) fn parse(text: &str) -> Result<Duration, String> {
    let text = text.trim().to_lowercase();
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    // A span has no fractions of days, and no number without a unit.
    let seconds = match unit {
        "" => Some(1e-3),
        "d" | "day" | "days" => Some(86_400.0),
        _ => None,
    };
    let length = match seconds {
        Some(seconds) => {
            number.trim().parse().ok().and_then(|n: f64| Duration::try_from_secs_f64(n * seconds).ok())
        }
        None => text
            .parse::<Span>()
            .ok()
            .and_then(|span| span.to_duration(SpanRelativeTo::days_are_24_hours()).ok()?.try_into().ok()),
    };
    length
        .filter(|&length| length <= LONGEST)
        .ok_or_else(|| "write it like 500ms, 30s, 5min, 1h30min or 2d".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_unit_of_rpicam_apps_is_taken_and_nonsense_is_not() {
        let times = [
            ("2000", 2e3),
            ("0", 0.0),
            ("250us", 0.25),
            ("1.5s", 1500.0),
            ("2 Sec", 2e3),
            ("5min", 3e5),
            ("1h30m", 54e5),
            ("0.5d", 432e5),
        ];
        for (text, milliseconds) in times {
            assert_eq!(parse(text), Ok(Duration::from_secs_f64(milliseconds / 1e3)), "{text}");
        }
        for text in ["", "-1", "-2s", "nan", "inf", "1e99", "3 fortnights", "99999d"] {
            assert!(parse(text).is_err(), "{text}");
        }
    }
}
