//! The standard properties of an INDI camera, under the names that clients look for.

use ccdcam_link::{EXPOSURE_RANGE, GAIN_RANGE};
use ccdcam_raw::Camera;
use ccdcam_sensors::Mosaic;

use super::property::{Item, Property};

pub(super) const CONNECTION: &str = "CONNECTION";
pub(super) const EXPOSURE: &str = "CCD_EXPOSURE";
pub(super) const ABORT: &str = "CCD_ABORT_EXPOSURE";
pub(super) const GAIN: &str = "CCD_GAIN";
pub(super) const FAST: &str = "CCD_FAST_TOGGLE";
pub(super) const FAST_COUNT: &str = "CCD_FAST_COUNT";
pub(super) const FRAME: &str = "CCD_FRAME";
pub(super) const FRAME_RESET: &str = "CCD_FRAME_RESET";
pub(super) const FRAME_TYPE: &str = "CCD_FRAME_TYPE";
pub(super) const BINNING: &str = "CCD_BINNING";
pub(super) const INFO: &str = "CCD_INFO";
pub(super) const CFA: &str = "CCD_CFA";
pub(super) const IMAGE: &str = "CCD1";
pub(super) const UPLOAD_MODE: &str = "UPLOAD_MODE";
pub(super) const UPLOAD_SETTINGS: &str = "UPLOAD_SETTINGS";
pub(super) const FILE_PATH: &str = "CCD_FILE_PATH";

const MAIN: &str = "Main Control";
const SETTINGS: &str = "Image Settings";
const IMAGE_INFO: &str = "Image Info";
const OPTIONS: &str = "Options";
const MOST_BINNING: usize = 4;

/// A choice of names and labels, with the first chosen.
fn choice(options: &[(&'static str, &'static str)]) -> Vec<Item> {
    options.iter().enumerate().map(|(index, (name, label))| Item::switch(name, label, index == 0)).collect()
}

/// What a client sees before it connects.
pub(super) fn of_driver() -> Vec<Property> {
    let connection =
        vec![Item::switch("CONNECT", "Connect", false), Item::switch("DISCONNECT", "Disconnect", true)];
    let info = vec![
        Item::text("DRIVER_NAME", "Name", "ccdcam"),
        Item::text("DRIVER_EXEC", "Exec", "indi_ccdcam"),
        Item::text("DRIVER_VERSION", "Version", env!("CARGO_PKG_VERSION")),
        // The bit that marks a camera.
        Item::text("DRIVER_INTERFACE", "Interface", "2"),
    ];
    vec![
        Property::new(MAIN, CONNECTION, "Connection", connection),
        Property::new("General Info", "DRIVER_INFO", "Driver Info", info).read_only(),
    ]
}

/// What does not depend on the sensor.
pub(super) fn of_any_camera() -> Vec<Property> {
    // Clients ask for a bias frame with an exposure of 0.
    let exposure =
        Item::real("CCD_EXPOSURE_VALUE", "Duration (s)", 1.0, 0.0..=EXPOSURE_RANGE.end().as_secs_f64());
    let gain = Item::real("GAIN", "Times the least", 1.0, 1.0..=decimal(*GAIN_RANGE.end()));
    let types =
        [("FRAME_LIGHT", "Light"), ("FRAME_BIAS", "Bias"), ("FRAME_DARK", "Dark"), ("FRAME_FLAT", "Flat")];
    let fast =
        vec![Item::switch("INDI_ENABLED", "Enabled", false), Item::switch("INDI_DISABLED", "Disabled", true)];
    let uploads = [("UPLOAD_CLIENT", "Client"), ("UPLOAD_LOCAL", "Local"), ("UPLOAD_BOTH", "Both")];
    let folder = Item::text("UPLOAD_DIR", "Dir", std::env::var("HOME").unwrap_or_default());
    vec![
        Property::new(MAIN, EXPOSURE, "Expose", vec![exposure]),
        Property::new(MAIN, ABORT, "Abort", vec![Item::switch("ABORT", "Abort", false)]),
        Property::new(MAIN, GAIN, "Gain", vec![gain]),
        Property::new(SETTINGS, FRAME_RESET, "Frame Values", vec![Item::switch("RESET", "Reset", false)]),
        binning(),
        Property::new(SETTINGS, FRAME_TYPE, "Type", choice(&types)),
        Property::new(IMAGE_INFO, IMAGE, "Image Data", vec![Item::blob("CCD1", "Image")]).read_only(),
        Property::new(OPTIONS, FAST, "Fast Exposure", fast),
        Property::new(
            OPTIONS,
            FAST_COUNT,
            "Fast Count",
            vec![Item::whole("FRAMES", "Frames", 1, 0..=100_000)],
        ),
        Property::new(OPTIONS, UPLOAD_MODE, "Upload", choice(&uploads)),
        Property::new(
            OPTIONS,
            UPLOAD_SETTINGS,
            "Upload Settings",
            vec![folder, Item::text("UPLOAD_PREFIX", "Prefix", "IMAGE_XXX")],
        ),
        Property::new(IMAGE_INFO, FILE_PATH, "Filename", vec![Item::text("FILE_PATH", "Path", "")])
            .read_only(),
    ]
}

pub(super) fn binning() -> Property {
    let binning = [("HOR_BIN", "X"), ("VER_BIN", "Y")]
        .map(|(name, label)| Item::whole(name, label, 1, 1..=MOST_BINNING));
    Property::new(SETTINGS, BINNING, "Binning", binning.into())
}

/// `region` is x, y, width and height.
pub(super) fn frame(camera: &Camera, region: [usize; 4]) -> Property {
    let (width, height) = (camera.layout.width, camera.layout.height);
    let items = vec![
        Item::whole("X", "Left", region[0], 0..=width - 1),
        Item::whole("Y", "Top", region[1], 0..=height - 1),
        Item::whole("WIDTH", "Width", region[2], 1..=width),
        Item::whole("HEIGHT", "Height", region[3], 1..=height),
    ];
    Property::new(SETTINGS, FRAME, "Frame", items)
}

pub(super) fn info(camera: &Camera) -> Property {
    let layout = &camera.layout;
    let [across, down] = [camera.pitch_um, camera.pitch_um / layout.pixel_aspect].map(decimal);
    let items = vec![
        Item::whole("CCD_MAX_X", "Max. Width", layout.width, 1..=16000),
        Item::whole("CCD_MAX_Y", "Max. Height", layout.height, 1..=16000),
        Item::real("CCD_PIXEL_SIZE", "Pixel size (um)", across, 1.0..=100.0),
        Item::real("CCD_PIXEL_SIZE_X", "Pixel size X", across, 1.0..=100.0),
        Item::real("CCD_PIXEL_SIZE_Y", "Pixel size Y", down, 1.0..=100.0),
        Item::whole("CCD_BITSPERPIXEL", "Bits per pixel", 16, 8..=64),
    ];
    Property::new(IMAGE_INFO, INFO, "CCD Information", items).read_only()
}

/// `mosaic` is a Bayer one, from the frame's first pixel on.
pub(super) fn cfa(mosaic: Mosaic) -> Property {
    let pattern: String = mosaic.0[..2].as_flattened().iter().map(ToString::to_string).collect();
    let items = vec![
        Item::text("CFA_OFFSET_X", "X Offset", "0"),
        Item::text("CFA_OFFSET_Y", "Y Offset", "0"),
        Item::text("CFA_TYPE", "Filter", pattern),
    ];
    Property::new(IMAGE_INFO, CFA, "Bayer Info", items).read_only()
}

/// 9.6 and not 9.600000381.
fn decimal(value: f32) -> f64 {
    (f64::from(value) * 1e4).round() / 1e4
}
