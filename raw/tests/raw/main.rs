//! Raw files through the crate's own reader, and through other programs.

mod bad_input;
mod foreign;
mod headers;
mod own;
mod peers;

use std::io::Cursor;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, SystemTime};

use ccdcam_raw::{Camera, Error, Format, Hints, Placement, Plane, Reader, Writer};
use ccdcam_sensors::{Colour, Field, FieldInfo, Layout, Parity, Sensor};

const FORMATS: [(&str, Format); 4] =
    [("pgm", Format::Pgm), ("fits", Format::Fits), ("tiff", Format::Tiff), ("dng", Format::Dng)];

fn camera(model: &str, mode: &str) -> Camera {
    let sensor = Sensor::load(model).unwrap();
    Camera::new(&sensor, sensor.mode(mode).unwrap())
}

fn monochrome_camera() -> Camera {
    let sensor = Sensor { colour: Colour::monochrome(), ..Sensor::load("icx404ak").unwrap() };
    Camera::new(&sensor, sensor.default_mode())
}

/// Small enough to cut at every byte.
fn small_camera() -> Camera {
    let camera = camera("icx404ak", "field");
    let layout =
        Layout { width: 8, height: 8, dummy_columns: 2, black_columns: 4, black_lines: 2, ..camera.layout };
    Camera { layout, white_balance: Some([1.25, 0.75]), ..camera }
}

/// One picture's fields. `sample` takes a column and a row of the woven readout.
fn picture(layout: &Layout, sample: impl Fn(usize, usize) -> u16) -> Vec<Field> {
    let field = |(index, parity)| Field {
        info: FieldInfo {
            sequence: 40 + index as u64,
            parity,
            timestamp: Duration::from_millis(20 * index as u64),
            exposure: Duration::from_micros(4010),
            gain: 2.5,
            lossless: true,
            ..FieldInfo::default()
        },
        samples: (0..layout.lines() * layout.stride())
            .map(|at| sample(at % layout.stride(), layout.picture_line(parity, at / layout.stride())))
            .collect(),
    };
    [Parity::A, Parity::B].into_iter().take(layout.scan.fields()).enumerate().map(field).collect()
}

/// Differs between neighbours, and reaches every code in a full-sized picture.
fn ramp(column: usize, row: usize) -> u16 {
    ((7 * column + 131 * row) % 4096) as u16
}

fn encode(format: Format, camera: &Camera, pictures: &[Vec<Field>]) -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    let mut writer = Writer::new(&mut bytes, format, camera.clone());
    for fields in pictures {
        // `date -u -d @1700000000` is 2023-11-14 22:13:20.
        writer.write(fields, SystemTime::UNIX_EPOCH + Duration::from_millis(1_700_000_000_250)).unwrap();
    }
    writer.finish().unwrap();
    bytes.into_inner()
}

fn read(path: &Path) -> Result<Vec<Plane>, Error> {
    let mut reader = Reader::open(path)?;
    let (mut planes, mut plane) = (Vec::new(), Plane::default());
    while reader.read(&mut plane)? {
        planes.push(plane.clone());
    }
    assert_eq!(planes.len(), reader.pictures());
    Ok(planes)
}

fn decode(bytes: &[u8]) -> Result<Vec<Plane>, Error> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    read(file.path())
}

fn fields(placement: &Placement, plane: &Plane) -> Vec<Field> {
    let mut fields = vec![Field::default(); placement.camera.layout.scan.fields()];
    for (index, field) in fields.iter_mut().enumerate() {
        placement.take_field(&mut plane.clone(), 0, index, field);
    }
    fields
}

/// The fields of a picture in one of our own files.
fn own_fields(plane: &Plane) -> Vec<Field> {
    fields(&Placement::whole(plane.description.clone().unwrap().camera), plane)
}

/// A file's first picture as it goes to be developed: its camera, and its picture area's samples by row.
fn placed(path: &Path, hints: &Hints) -> Result<(Camera, Vec<Vec<u16>>), Error> {
    let (mut reader, mut plane) = (Reader::open(path)?, Plane::default());
    reader.read(&mut plane)?;
    let placement = Placement::new(&reader, &plane, hints)?;
    let layout = &placement.camera.layout;
    let mut rows = vec![Vec::new(); 2 * layout.active_lines()];
    for field in fields(&placement, &plane) {
        for (line, samples) in field.samples.chunks(layout.stride()).skip(layout.black_lines).enumerate() {
            rows[layout.picture_line(field.info.parity, line)] = samples[layout.active_columns()].to_vec();
        }
    }
    rows.truncate(layout.height);
    Ok((placement.camera, rows))
}

fn run(command: &mut Command) -> Vec<u8> {
    let output =
        command.output().unwrap_or_else(|error| panic!("{command:?}: {error}; `make test` installs it"));
    let text = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(output.status.success(), "{command:?}:\n{}\n{}", text[0], text[1]);
    output.stdout
}

/// Runs a function of peers.py on `folder`.
fn python(task: &str, folder: &Path) {
    let here = Path::new(env!("CARGO_MANIFEST_DIR"));
    run(Command::new(here.join("../scripts/python"))
        .arg(here.join("tests/raw/peers.py"))
        .arg(task)
        .arg(folder));
}

fn files_in(folder: &Path) -> Vec<std::path::PathBuf> {
    std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect()
}
