//! A person at the bench, with lights that are not what was asked for.

use ccdcam_measure::{
    Answer, Bench, BenchError, Bound, Calibration, Calibrator, Item, Measurer, Outcome, Setup, Shot, Source,
    Step, Surroundings, Verdict, html_report,
};
use ccdcam_sensors::{Field, Layout, TestLight, Tint};
use ccdcam_simulator::ccd::{Conditions, Subject};

use crate::bench::{SimulatedBench, assert_near, value};

/// `acts` makes of each request the light that really stands.
struct Person<F> {
    bench: SimulatedBench,
    acts: F,
    stated: Surroundings,
    told: Vec<String>,
}

impl<F: Fn(&Setup) -> (Subject, f32, Answer)> Person<F> {
    fn new(bench: SimulatedBench, acts: F) -> Self {
        Self {
            bench,
            acts,
            stated: Surroundings { source: Source::Halogen, celsius: 25.0 },
            told: Vec::new(),
        }
    }

    fn measure(&mut self, item: Item) -> Outcome {
        let sensor = self.bench.sensor;
        Measurer::new(self, sensor).measure(item).unwrap()
    }
}

impl<F: Fn(&Setup) -> (Subject, f32, Answer)> Bench for Person<F> {
    fn capture(&mut self, shot: &Shot) -> Result<(Layout, Vec<Field>), BenchError> {
        self.bench.capture(shot)
    }

    fn arrange(&mut self, setup: &Setup) -> Result<Answer, BenchError> {
        let (subject, level, answer) = (self.acts)(setup);
        self.bench.lighting.set(Conditions { subject, level, ..Conditions::default() })?;
        self.told.push(setup.instruction.clone());
        Ok(answer)
    }

    fn surroundings(&self) -> Surroundings {
        self.stated
    }

    fn is_automatic(&self) -> bool {
        false
    }
}

fn bench() -> SimulatedBench {
    SimulatedBench::new("icx086ak", |_| {})
}

fn obeys(setup: &Setup) -> (Subject, f32, Answer) {
    (Subject::Test(setup.light), setup.level, Answer::Done)
}

const WHITE: Subject = Subject::Test(TestLight::Uniform(Tint::White));

#[test]
fn a_wrong_level_is_put_right_once_for_all_the_methods_that_share_it() {
    let mut person = Person::new(bench(), |setup| (WHITE, setup.level / 2.0, Answer::Done));
    let sensor = person.bench.sensor;
    let mut measurer = Measurer::new(&mut person, sensor);
    for item in [Item::Shading, Item::Uniformity] {
        assert_eq!(measurer.measure(item).unwrap().verdict(), Some(Verdict::Pass));
    }
    assert_eq!(person.told.len(), 2, "{:?}", person.told);
    assert!(person.told[1].starts_with("The signal is 99 mV of 200 mV. Make it 2.0"), "{:?}", person.told);
}

#[test]
fn a_light_that_stays_wrong_gives_a_value_but_no_verdict() {
    let bench = SimulatedBench::new("icx086ak", |traits| traits.line_crawl = [0.05; 3]);
    let outcome = Person::new(bench, |setup| (Subject::Test(setup.light), 2.0, Answer::AsItIs))
        .measure(Item::LineCrawl);
    assert_near("line crawl", value(&outcome, "W"), 5.0, 0.05);
    assert_eq!(outcome.verdict(), None);
    assert_eq!(outcome.notes.len(), 1, "{:?}", outcome.notes);
    assert!(outcome.notes[0].ends_with("mV, not 200 mV"), "{:?}", outcome.notes);
}

#[test]
fn another_temperature_or_source_gives_no_verdict_and_says_why() {
    let mut person = Person::new(bench(), obeys);
    for (item, reason) in
        [(Item::DarkSignal, "for 60 C, not 25 C"), (Item::Sensitivity, "--light pattern-box")]
    {
        let outcome = person.measure(item);
        assert_eq!((outcome.readings.len(), outcome.verdict()), (1, None));
        assert!(outcome.notes[0].contains(reason), "{:?}", outcome.notes);
    }
}

#[test]
fn a_person_is_asked_for_one_blooming_light_and_gets_a_bound() {
    for (margin, bound, verdict) in
        [(2000.0, Bound::AtLeast, Verdict::Pass), (700.0, Bound::Below, Verdict::Fail)]
    {
        let mut person =
            Person::new(SimulatedBench::new("icx026cka", |traits| traits.blooming_margin = margin), obeys);
        let outcome = person.measure(Item::Blooming);
        assert_eq!(
            (outcome.readings[0].bound, outcome.verdict()),
            (Some(bound), Some(verdict)),
            "{outcome:?}"
        );
        assert_eq!(person.told.len(), 1);
    }
}

#[test]
fn what_cannot_be_measured_has_no_value_and_says_why() {
    for (subject, answer, item, reason) in [
        (Subject::Test(TestLight::Dark), Answer::AsItIs, Item::Shading, "too little light"),
        (Subject::Test(TestLight::Dark), Answer::Done, Item::Sensitivity, "no light"),
        (WHITE, Answer::Done, Item::DarkSignal, "light reaches the sensor"),
        (WHITE, Answer::AsItIs, Item::Lag, "too little light"),
        (WHITE, Answer::Skip, Item::Smear, "skipped"),
    ] {
        let outcome = Person::new(bench(), |_| (subject, 0.3, answer)).measure(item);
        assert!(outcome.readings.is_empty() && outcome.notes[0].contains(reason), "{outcome:?}");
        assert_eq!(serde_json::to_value(&outcome).unwrap()["value"], serde_json::Value::Null);
    }
}

#[test]
fn calibration_refuses_the_wrong_subject_and_keeps_what_it_had() {
    let dark = Subject::Test(TestLight::Dark);
    for (subject, step, reason) in [
        (dark, Step::Phase, "no phase gives a signal"),
        (dark, Step::Flat, "too little light"),
        (WHITE, Step::Mosaic, "no level edge"),
        (Subject::Scene, Step::Mosaic, "not a strong red"),
        (WHITE, Step::Dark, "light reaches the sensor"),
        (Subject::Scene, Step::Flat, "must show no detail"),
        (Subject::Test(TestLight::RedCard), Step::Colour, "no colour chart"),
    ] {
        let mut person = Person::new(bench(), |_| (subject, 0.3, Answer::Done));
        let (sensor, mode) = (person.bench.sensor, person.bench.sensor.default_mode());
        let mut calibration = Calibration::new(sensor, mode);
        let mut calibrator = Calibrator::new(&mut person, sensor, mode, &mut calibration);
        let error = calibrator.run(step).unwrap_err().to_string();
        assert!(error.contains(reason), "{step:?}: {error}");
        assert_eq!(calibration, Calibration::new(sensor, mode));
    }
}

#[test]
fn the_colour_chart_is_found_among_other_things() {
    let mut person = Person::new(bench(), |_| (Subject::Scene, 1.0, Answer::Done));
    let (sensor, mode) = (person.bench.sensor, person.bench.sensor.default_mode());
    let mut calibration = Calibration::new(sensor, mode);
    let mut calibrator = Calibrator::new(&mut person, sensor, mode, &mut calibration);
    calibrator.run(Step::Colour).unwrap();
    let found = calibration.corrections().response.unwrap();
    for (found, truth) in found.values().flatten().zip(sensor.colour.response.values().flatten()) {
        assert!((found - truth).abs() < 0.03, "{found} is not {truth}");
    }
}

#[test]
fn the_report_shows_verdicts_and_plots_and_keeps_text_as_text() {
    let outcome = SimulatedBench::new("icx086ak", |traits| traits.shading = 0.28).measure(Item::Shading);
    let html = html_report("icx086ak", "mode <script>", &[outcome]);
    for part in ["<h1>ICX086AK</h1>", "0 passed, 1 failed", "max 25", "<svg", "mode &lt;script&gt;"] {
        assert!(html.contains(part), "no {part}");
    }
}
