//! Bad input names its cause and changes nothing.

use ccdcam_isp::{Cadence, Corrections, DarkFrame, Error, FlatField, Picture, Pipeline, PixelFormat, Source};
use ccdcam_sensors::{Field, Filter, Scan};

use crate::fixtures::*;

#[test]
fn unusable_sizes_and_sensors_are_refused() {
    assert_eq!(Picture::new(PixelFormat::Nv12, 8, 480), Err(Error::Size { width: 8, height: 480 }));
    assert_eq!(Picture::new(PixelFormat::Yuyv, 641, 480), Err(Error::OddWidth(641)));
    let refusal = |spoil: fn(&mut Source)| {
        let mut source = SmallCcd::new(Scan::Mixed).source;
        spoil(&mut source);
        Pipeline::new(&source, Cadence::Pair).err()
    };
    assert_eq!(refusal(|s| s.layout.width = 9000), Some(Error::Size { width: 9000, height: HEIGHT }));
    assert_eq!(refusal(|s| s.layout.pixel_aspect = 0.0), Some(Error::PixelAspect(0.0)));
    assert_eq!(refusal(|s| s.saturation_mv = 0.5), Some(Error::Saturation(0.5)));
    assert_eq!(refusal(|s| s.layout.mosaic.0[2] = [Filter::Green; 2]), Some(Error::Mosaic));
    assert_eq!(
        refusal(|s| s.response.retain(|&f, _| f != Filter::Cyan)),
        Some(Error::MissingFilter(Filter::Cyan))
    );
    assert_eq!(
        refusal(|s| s.response.values_mut().for_each(|xyz| *xyz = [1.0; 3])),
        Some(Error::ColourBlind)
    );
}

#[test]
fn a_cut_field_or_an_unfitting_correction_changes_nothing() {
    let ccd = SmallCcd::new(Scan::Progressive);
    let (mut pipeline, fields) = (ccd.pipeline(), ccd.still(texture));
    let cut = Field { samples: vec![0; 7], ..Field::default() };
    assert_eq!(pipeline.push(&cut), Err(Error::FieldLength { found: 7, expected: WIDTH * HEIGHT }));
    let none = Corrections::default;
    for corrections in [
        Corrections {
            dark: Some(DarkFrame { exposure: Default::default(), gain: 1.0, codes: vec![9] }),
            ..none()
        },
        Corrections { flat: Some(FlatField { columns: 1, rows: 2, gains: vec![2.0; 4] }), ..none() },
        Corrections { response: Some(Default::default()), ..none() },
    ] {
        assert!(pipeline.set_corrections(corrections).is_err());
    }
    assert!(run(&mut pipeline, &fields)[0] == ccd.develop(&fields));
}
