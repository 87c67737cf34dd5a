//! What exposure, white balance and the stabiliser are told.

use crate::fixtures::*;

#[test]
fn zones_hold_the_scenes_linear_colour_in_every_scan() {
    let quarter = |right: bool, low: bool| {
        [[[0.5, 0.2, 0.1], [0.1, 0.4, 0.2]], [[0.05; 3], [0.2, 0.2, 0.6]]][usize::from(low)]
            [usize::from(right)]
    };
    for scan in SCANS {
        let ccd = SmallCcd::new(scan);
        let mut pipeline = ccd.pipeline();
        feed(&mut pipeline, &ccd.still(|x, y| quarter(x >= WIDTH / 2, y >= HEIGHT / 2)));
        let grids = [pipeline.sparse_statistics().zones, pipeline.statistics().zones];
        let places = [(0, 0), (7, 4), (8, 0), (15, 4), (0, 6), (7, 11), (8, 6), (15, 11)];
        for (zones, (column, row)) in grids.iter().flat_map(|zones| places.map(|place| (zones, place))) {
            for (seen, expected) in zones[row][column].rgb.into_iter().zip(quarter(column >= 8, row >= 6)) {
                assert_below((seen - expected).abs(), 0.003, (scan, column, row));
            }
            assert_eq!(zones[row][column].clipped, 0.0);
        }
    }
}

#[test]
fn the_profiles_show_a_bright_square_and_no_mosaic() {
    for scan in SCANS {
        let ccd = SmallCcd::new(scan);
        let mut pipeline = ccd.pipeline();
        feed(
            &mut pipeline,
            &ccd.still(|x, y| [if x >= WIDTH / 2 && y < HEIGHT / 2 { 0.701 } else { 0.1 }; 3]),
        );
        pipeline.sparse_statistics();
        let statistics = pipeline.statistics();
        for (profile, levels) in
            [(&statistics.column_profile, [0.1, 0.4]), (&statistics.row_profile, [0.4, 0.1])]
        {
            let half = profile.len() / 2;
            for (part, level) in [&profile[..half - 2], &profile[half + 2..]].into_iter().zip(levels) {
                assert!(part.iter().all(|value| (value / level - 1.0).abs() < 0.02), "{scan:?}: {part:?}");
            }
        }
    }
}
