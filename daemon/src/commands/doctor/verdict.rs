//! The daemon's errors as findings.

use ccdcam_kernel_glue::Error;
use ccdcam_kernel_glue::probe::Verdict;

/// Our messages have the cause on their first line, and the fix below it.
pub(super) fn explain(error: impl std::fmt::Display) -> Error {
    let text = format!("{error:#}");
    let (problem, fix) = text.split_once('\n').unwrap_or((&text, ""));
    Error::new(problem, fix)
}

pub(super) fn fault(error: impl std::fmt::Display) -> Verdict {
    Verdict::Fault(explain(error))
}
