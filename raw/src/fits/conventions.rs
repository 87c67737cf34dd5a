//! The cards that no standard fixes, taken as Siril and astropy's users take them from capture programs.

use std::ops::Range;
use std::time::Duration;

use jiff::civil::DateTime;
use jiff::tz::Offset;

use super::header::{DESCRIPTION, Keywords, refuse};
use crate::description::{Description, ascii};
use crate::error::Result;
use crate::exif::Exif;
use crate::filters::{parse_mosaic, upside_down};
use crate::stored::{Area, Black, Filters, Header};

/// `None` if it is not stated. The standard then puts the first row at the bottom.
pub(super) fn is_top_down(keywords: &Keywords) -> Result<Option<bool>> {
    let Some(order) = keywords.text("ROWORDER") else { return Ok(None) };
    match order.trim().to_ascii_uppercase().as_str() {
        "TOP-DOWN" => Ok(Some(true)),
        "BOTTOM-UP" => Ok(Some(false)),
        _ => refuse("ROWORDER", order, "TOP-DOWN or BOTTOM-UP"),
    }
}

/// What the cards say of a picture of `size`.
pub(super) fn interpret(keywords: &Keywords, size: (usize, usize)) -> Result<Header> {
    // A program that does not know CONTINUE cards leaves only the description's beginning.
    let description = keywords.text(DESCRIPTION).filter(|text| !text.ends_with('&'));
    let white = keywords.number("SATURATE")?.filter(|&level| level > 0.0).map(|level| level as f32);
    let mut header = Header::new(size, Description::parse(description.unwrap_or_default())?, white);
    let top_down = is_top_down(keywords)?;
    mosaic(keywords, &mut header, top_down)?;
    if header.description.is_some() {
        // Our own sections are stale once the picture is cropped, and needless before.
        header.black = keywords.number("BLKLEVEL")?.map_or(Black::Zero, |level| Black::Level(level as f32));
        let [x, y] = ["LTV1", "LTV2"].map(|keyword| keywords.number(keyword));
        let cut = |shift: Option<f64>| -shift.unwrap_or(0.0) as usize % 4;
        let (x, y) = (x?, y?);
        header.cut_off = x.or(y).map(|_| (cut(x), cut(y)));
        return Ok(header);
    }
    let overscan = sections(keywords, &mut header, top_down == Some(true))?;
    let pedestal = keywords.number("PEDESTAL")?.filter(|&pedestal| pedestal != 0.0);
    // OFFSET is the camera's setting, in units that only its maker knows.
    let level = keywords.number("BIASADU")?.or(keywords.number("BLKLEVEL")?);
    header.black = match (overscan, pedestal, level) {
        (Some(area), ..) => Black::Overscan(area),
        (_, Some(pedestal), _) => Black::Pedestal(pedestal as f32),
        (.., Some(level)) => Black::Level(level as f32),
        _ => Black::Zero,
    };
    // The samples do not depend on the rest, so a faulty card is passed over.
    let number = |keyword| keywords.number(keyword).ok().flatten();
    let aspect = number("XPIXSZ").zip(number("YPIXSZ")).map(|(width, height)| (width / height) as f32);
    header.pixel_aspect = aspect.filter(|aspect| (0.1..=10.0).contains(aspect));
    let started = keywords
        .text("DATE-OBS")
        .filter(|date| date.contains('T'))
        .and_then(|date| Offset::UTC.to_timestamp(date.trim_end_matches('Z').parse::<DateTime>().ok()?).ok());
    header.exif = Exif {
        model: keywords.text("INSTRUME").map(Into::into),
        started: started.and_then(|started| started.try_into().ok()),
        exposure: number("EXPTIME").or(number("EXPOSURE")).and_then(|s| Duration::try_from_secs_f64(s).ok()),
        ..Exif::default()
    };
    Ok(header)
}

fn mosaic(keywords: &Keywords, header: &mut Header, top_down: Option<bool>) -> Result<()> {
    let offset = |keywords_in_turn: [&str; 2]| -> Result<usize> {
        let [usual, other] = keywords_in_turn.map(|keyword| keywords.number(keyword));
        Ok(usual?.or(other?).map_or(0, |offset| offset.rem_euclid(4.0) as usize))
    };
    let (x, y) = (offset(["XBAYROFF", "BAYOFFX"])?, offset(["YBAYROFF", "BAYOFFY"])?);
    let older = keywords.text("COLORTYP").filter(|name| parse_mosaic(name).is_some());
    let name = match keywords.text("BAYERPAT") {
        // MaxIm DL says only whether the offsets count, from RGGB.
        Some("VALID") => older.or(Some("RGGB")),
        Some("INVALID") => None,
        name => name.or(older),
    };
    header.row_order_unstated = top_down.is_none();
    header.filters = match name.map(|name| parse_mosaic(name).ok_or(name)) {
        None => {
            header.mosaic_offset = (x, y);
            Filters::None
        }
        Some(Err(name)) => Filters::Unknown(format!("{} by its BAYERPAT", ascii(name))),
        Some(Ok(mosaic)) if mosaic.is_monochrome() => Filters::None,
        // Programs that write no ROWORDER name the first row that they store, which is shown at the bottom.
        Some(Ok(mosaic)) if top_down.is_none() => {
            Filters::Named(upside_down(mosaic.shifted(x, y), header.size.1))
        }
        Some(Ok(mosaic)) => Filters::Named(mosaic.shifted(x, y)),
    };
    Ok(())
}

/// Sets the picture's area, and returns that of the overscan.
fn sections(keywords: &Keywords, header: &mut Header, top_down: bool) -> Result<Option<Area>> {
    let (width, height) = header.size;
    let [trim, data, bias] = ["TRIMSEC", "DATASEC", "BIASSEC"].map(|keyword| {
        let Some(text) = keywords.text(keyword) else { return Ok(None) };
        match section(text, header.size) {
            Some(area) => Ok(Some((keyword, text, area))),
            None => refuse(keyword, text, "a section such as [1:640,1:480]"),
        }
    });
    let picture = trim?.or(data?);
    let is_inside = |area: &Area| area.columns.end <= width && area.rows.end <= height;
    let is_trimmed = picture.as_ref().is_some_and(|(.., area)| area.size() == header.size);
    let upright = |found: Option<(&str, &str, Area)>| match found {
        Some((.., area)) if is_inside(&area) => {
            let rows = if top_down { area.rows } else { height - area.rows.end..height - area.rows.start };
            Ok(Some(Area { rows, ..area }))
        }
        Some((keyword, text, _)) if !is_trimmed => {
            refuse(keyword, text, &format!("inside its {width}x{height} samples"))
        }
        _ => Ok(None),
    };
    header.area = upright(picture)?;
    // Once the picture fills the file, the overscan is gone.
    Ok(upright(bias?)?.filter(|_| !is_trimmed))
}

/// IRAF's `[x1:x2,y1:y2]`, which counts stored columns and rows from 1. `*` is a whole axis.
fn section(text: &str, (width, height): (usize, usize)) -> Option<Area> {
    let axis = |text: &str, length: usize| -> Option<Range<usize>> {
        let Some((first, last)) = text.split_once(':') else {
            return (text.trim() == "*").then_some(0..length);
        };
        let (first, last): (usize, usize) = (first.trim().parse().ok()?, last.trim().parse().ok()?);
        Some(first.min(last).checked_sub(1)?..first.max(last))
    };
    let (columns, rows) = text.trim().strip_prefix('[')?.strip_suffix(']')?.split_once(',')?;
    Some(Area { columns: axis(columns, width)?, rows: axis(rows, height)? })
}
