//! fitsverify, LibRaw, exiftool, ffmpeg, astropy and Pillow as judges.

use std::array::from_fn;

use ccdcam_raw::{Levels, Orientation, Subframe};
use ccdcam_sensors::Scan;

use super::*;

fn subframe() -> Vec<u8> {
    let camera = camera("icx404ak", "field");
    let fields: Vec<_> = picture(&camera.layout, ramp).iter().map(|field| field.info).collect();
    let subframe = Subframe {
        samples: &[0, 1, 2, 3, 40_000, 65_535],
        width: 3,
        origin: (8, 6),
        binning: (2, 3),
        mosaic: camera.layout.mosaic,
        levels: Levels { black: 768, saturation: 24_570 },
        frame_type: "Dark Frame",
    };
    subframe.to_fits(&camera, &fields, SystemTime::UNIX_EPOCH)
}

#[test]
fn fitsverify_finds_no_error_and_no_warning() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let cameras = [camera("icx098bq", "progressive"), camera("icx080ak", "4:3"), monochrome_camera()];
    let clips = cameras.map(|camera| encode(Format::Fits, &camera, &vec![picture(&camera.layout, ramp); 3]));
    for bytes in clips.into_iter().chain([subframe()]) {
        std::fs::write(&file, bytes).unwrap();
        let report = String::from_utf8(run(Command::new("fitsverify").arg(file.path()))).unwrap();
        assert!(report.contains("0 warning(s) and 0 error(s)"), "{report}");
    }
}

#[test]
fn astropy_and_pillow_read_our_samples_and_keywords() {
    let folder = tempfile::tempdir().unwrap();
    let camera = camera("icx098bq", "progressive");
    let clip = vec![picture(&camera.layout, ramp); 2];
    std::fs::write(folder.path().join("subframe.fits"), subframe()).unwrap();
    for (ending, format) in FORMATS[..3].iter().chain(&[("ser", Format::Ser)]) {
        std::fs::write(folder.path().join(format!("clip.{ending}")), encode(*format, &camera, &clip))
            .unwrap();
    }
    python("check", folder.path());
    for name in ["resaved.fits", "resaved.fits.gz", "resaved.fits.fz"] {
        assert!(read(&folder.path().join(name)).unwrap().iter().map(own_fields).eq(clip.clone()), "{name}");
    }
}

#[test]
fn what_astropy_and_pillow_write_is_read_whatever_its_encoding() {
    let folder = tempfile::tempdir().unwrap();
    python("write", folder.path());
    let paths = files_in(folder.path());
    assert_eq!(paths.len(), 38);
    for path in paths {
        let planes = read(&path).unwrap_or_else(|error| panic!("{path:?}: {error}"));
        assert_eq!(planes.len(), if path.to_str().unwrap().contains("/cube.") { 2 } else { 1 });
        for plane in planes {
            assert_eq!((plane.width, plane.samples), (3, vec![0, 273, 819, 1365, 2730, 4095]), "{path:?}");
        }
    }
}

#[test]
fn saturation_is_the_datasheets_least_signal_at_the_gain_or_else_the_adcs_top() {
    let camera = camera("icx098bq", "progressive");
    let mut fields = picture(&camera.layout, |_, _| 128);
    // 500 mV, where 1000 mV span the ADC at gain 1.
    for (gain, saturation) in [(1.0, 128 + 2047), (1.5, 128 + 3071), (4.0, 4095)] {
        fields[0].info.gain = gain;
        assert_eq!(Levels::measure(&camera, &fields), Levels { black: 128, saturation });
    }
}

#[test]
fn exiftool_finds_tiff_and_dng_valid_and_reads_the_exposure() {
    let folder = tempfile::tempdir().unwrap();
    let turned = Camera { orientation: Orientation::new(true, false, 270), ..camera("icx404ak", "field") };
    let cases = [
        (camera("icx098bq", "progressive"), "Horizontal (normal)"),
        (turned, "Mirror horizontal and rotate 270 CW"),
        (Camera { orientation: Orientation::new(true, true, 270), ..monochrome_camera() }, "Rotate 90 CW"),
    ];
    for (camera, orientation) in cases {
        for (ending, format) in &FORMATS[2..] {
            let path = folder.path().join(format!("a.{ending}"));
            std::fs::write(&path, encode(*format, &camera, &[picture(&camera.layout, ramp)])).unwrap();
            let tags = "-Validate -Warning -Model -ExposureTime# -ISO -Orientation -SubSecDateTimeOriginal";
            let mut exiftool = Command::new("exiftool");
            let said = run(exiftool.args(["-a", "-s3", "-d", "%s%3f"]).args(tags.split(' ')).arg(path));
            let expected = format!("OK\n{}\n0.00401\n250\n{orientation}\n1700000000.250\n", camera.sensor);
            assert_eq!(String::from_utf8_lossy(&said), expected, "{ending}");
        }
    }
}

#[test]
fn ffmpeg_reads_every_picture_of_a_ser_and_a_pgm_clip() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let camera = monochrome_camera();
    let clip = vec![picture(&camera.layout, ramp); 3];
    let ffmpeg = |format, demuxer, pixels| {
        std::fs::write(&file, encode(format, &camera, &clip)).unwrap();
        let mut ffmpeg = Command::new("ffmpeg");
        ffmpeg.args(["-v", "error", "-f", demuxer, "-i"]).arg(file.path());
        let bytes = run(ffmpeg.args(["-f", "rawvideo", "-pix_fmt", pixels, "-"]));
        bytes.as_chunks().0.iter().map(|&word| u16::from_le_bytes(word)).collect::<Vec<_>>()
    };
    // ffmpeg reads the byte order field as the specification has it, and not as capture programs do, so
    // the bytes are right as they come out in its big-endian.
    let ser = ffmpeg(Format::Ser, "ser", "gray16be");
    assert!(ser.iter().copied().eq((0..3 * 492 * 510).map(|at| 16 * ramp(2 + at % 510, 8 + at / 510 % 492))));
    let pgm = ffmpeg(Format::Pgm, "pgm_pipe", "gray16le");
    let codes = pgm.iter().map(|&word| (f32::from(word) * 4095.0 / 65535.0).round() as u16);
    assert!(codes.eq((0..3 * 500 * 524).map(|at| ramp(at % 524, at / 524 % 500))));
}

#[test]
fn libraw_develops_a_monochrome_dng_to_its_levels_and_turns_it() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut camera = Camera { orientation: Orientation::new(false, false, 180), ..monochrome_camera() };
    camera.layout.pixel_aspect = 1.0;
    // A quarter of white in the left half.
    let fields = picture(&camera.layout, |x, _| if (2..257).contains(&x) { 128 + 3967 / 4 } else { 128 });
    std::fs::write(&file, encode(Format::Dng, &camera, &[fields])).unwrap();
    let pgm = run(Command::new("dcraw_emu").args(["-4", "-Z", "-"]).arg(file.path()));
    assert!(pgm.starts_with(b"P5\n510 491\n"), "{}", pgm[..12].escape_ascii());
    let last_row = pgm[pgm.len() - 2 * 510..].as_chunks().0;
    let [left, right] = [100, 400].map(|x| u16::from_be_bytes(last_row[x]));
    assert!(left == 0 && right.abs_diff(65535 / 4) < 32, "{left} {right}");
}

/// IEC 61966-2-1.
const SRGB_TO_XYZ: [[f32; 3]; 3] =
    [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]];
/// Linear sRGB, from left to right. The first is the grey that the others are scaled by.
const BARS: [[f32; 3]; 5] =
    [[0.4; 3], [0.5, 0.08, 0.06], [0.1, 0.45, 0.1], [0.06, 0.1, 0.5], [0.6, 0.5, 0.1]];

fn colour_bars(camera: &Camera) -> Vec<Field> {
    let layout = &camera.layout;
    let dot = |a: [f32; 3], b: [f32; 3]| a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
    picture(layout, |column, row| {
        let top = layout.black_lines * layout.scan.fields();
        if !layout.active_columns().contains(&column) || row < top {
            return 128;
        }
        let (x, y) = (column - layout.dummy_columns, row - top);
        let xyz = SRGB_TO_XYZ.map(|weights| dot(weights, BARS[x * BARS.len() / layout.width]));
        let rows = y..=y + usize::from(layout.scan == Scan::Mixed);
        128 + (1500.0 * rows.map(|y| dot(camera.response[&layout.mosaic.at(x, y)], xyz)).sum::<f32>()) as u16
    })
}

#[test]
fn libraw_develops_bayer_mixed_and_unmixed_dngs_to_the_scenes_colours() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for (model, mode) in [("icx098bq", "progressive"), ("icx404ak", "field"), ("icx404ak", "frame")] {
        let camera = camera(model, mode);
        std::fs::write(&file, encode(Format::Dng, &camera, &[colour_bars(&camera)])).unwrap();
        // The camera's white balance, linear 16-bit sRGB, as PPM on standard output.
        let ppm = run(Command::new("dcraw_emu").args(["-w", "-4", "-Z", "-"]).arg(file.path()));
        let header = String::from_utf8_lossy(&ppm[..16]);
        let size: Vec<usize> =
            header.split_whitespace().skip(1).take(2).map(|n| n.parse().unwrap()).collect();
        let (width, height) = (size[0], size[1]);
        let shape = camera.layout.width as f32 * camera.layout.pixel_aspect / camera.layout.height as f32;
        assert!((width as f32 / height as f32 - shape).abs() < 0.01, "{model} {mode} is {width}x{height}");

        let (pixels, _) = ppm[ppm.len() - 6 * width * height..].as_chunks();
        // A mean, because LibRaw's rounded weights leave a faint pattern on mixed rows.
        let bar = |index: usize| -> [f32; 3] {
            let corner = height / 2 * width + (2 * index + 1) * width / (2 * BARS.len());
            let block = (0..32 * 32).map(|at| corner + at / 32 * width + at % 32);
            from_fn(|c| block.clone().map(|at| f32::from(u16::from_be_bytes(pixels[3 * at + c]))).sum())
        };
        for (index, expected) in BARS.iter().enumerate() {
            let found = bar(index).map(|level| level * BARS[0][1] / bar(0)[1]);
            let near = found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 0.01);
            assert!(near, "{model} {mode}: {found:?} for {expected:?}");
        }
    }
}
