//! Particular orderings, each with the outcome that a user needs.

use std::time::Duration;

use ccdcam_camera::settings::{Layer, Layers, Values};
use ccdcam_camera::{
    Calibrations, CaptureRequest, Change, Command, Event, HolderCommand, Reply, Save, State,
};
use ccdcam_sensors::Rails;

use crate::scripted::{Board, RAILS, ScriptedCamera, set, small_sensor};

fn forget(name: Option<&str>) -> Command {
    Command::Change(Change::Forget(name.map(str::to_owned)))
}

fn saved_value(scripted: &ScriptedCamera, name: &str) -> Option<String> {
    let Save::Settings { saved, .. } = scripted.saves.last()? else { return None };
    saved.values.get(name).cloned()
}

#[test]
fn a_board_that_resets_under_power_is_tried_five_times_ever_more_slowly_and_then_latched() {
    let mut scripted = ScriptedCamera::usual();
    while scripted.now < Duration::from_secs(600) {
        scripted.advance_board();
        scripted.fail(true);
    }
    let times = Vec::from_iter(scripted.power_ups.iter().map(|(time, _)| time.as_millis()));
    assert_eq!(times, [0, 0, 500, 1500, 3500]);
    let card = scripted.card.clone().unwrap();
    assert!(card.contains("the board reset") && card.contains("`ccdcam retry`"), "{card}");

    scripted.ask(set("sensor", "icx086ak")).unwrap();
    assert_eq!(scripted.power_ups.len(), 5);
    assert!(matches!(scripted.ask(Command::Retry), Ok(Reply::WasLatched(true))));
    scripted.run(10);
    assert_eq!(scripted.camera.status().state, State::Streaming);
}

#[test]
fn glitches_far_apart_heal_at_once_and_failures_before_the_rails_rise_never_latch() {
    let mut scripted = ScriptedCamera::usual();
    for _ in 0..8 {
        scripted.run(620);
        scripted.fail(true);
        assert!(matches!(scripted.board, Board::Starting(_)));
    }
    for _ in 0..50 {
        scripted.fail(false);
        scripted.wait(Duration::from_millis(500));
        assert!(matches!(scripted.board, Board::Starting(_)));
    }
}

#[test]
fn a_sensor_in_doubt_is_not_replaced_by_the_configurations_or_the_default() {
    let saved = Layer { sensor: Some(Err("the file was damaged".into())), ..Layer::default() };
    let configured =
        Layers { saved: saved.clone(), config: small_sensor("icx404ak", "a"), ..Layers::default() };
    assert!(ScriptedCamera::new(configured).power_ups.is_empty());

    let mut scripted = ScriptedCamera::new(Layers { saved, ..Layers::default() });
    scripted.ask(set("contrast", "2")).unwrap();
    scripted.ask(forget(None)).unwrap();
    for refused in [forget(Some("sensor")), set("mode", "frame"), Command::Hold] {
        scripted.ask(refused).unwrap_err();
    }
    assert!(scripted.power_ups.is_empty() && scripted.card.as_ref().unwrap().contains("ccdcam set sensor"));
    scripted.ask(set("sensor", "icx086ak")).unwrap();
    assert_eq!(scripted.power_ups[0].1.sensor.model, "icx086ak");
}

#[test]
fn forgetting_never_puts_the_default_in_the_place_of_a_real_boards_sensor() {
    let mut scripted =
        ScriptedCamera::new(Layers { saved: small_sensor("icx086ak", "mine"), ..Layers::default() });
    scripted.ask(set("ev", "1")).unwrap();
    assert!(matches!(scripted.ask(forget(None)), Ok(Reply::Forgot(names)) if names == ["ev"]));
    assert!(scripted.ask(forget(Some("sensor"))).unwrap_err().to_string().contains("nothing else says"));
    assert_eq!((scripted.power_ups.len(), scripted.camera.status().sensor.as_str()), (1, "mine"));
}

#[test]
fn a_reload_checks_the_sensor_against_the_rails_that_it_brings() {
    let reload = |model, vertical_low| {
        let (config, rails) = (small_sensor(model, model), Some(Rails { vertical_low, ..RAILS }));
        Command::Change(Change::Reload { config, rails, calibrations: Calibrations::new() })
    };
    let mut scripted = ScriptedCamera::usual();
    scripted.run(5);
    scripted.ask(reload("icx098bq", -7.5)).unwrap_err();
    scripted.ask(reload("icx098bq", -5.5)).unwrap();
    scripted.run(5);
    assert!(matches!(&scripted.board, Board::Running(plan) if plan.sensor.model == "icx098bq"));
    scripted.ask(reload("icx098bq", -7.5)).unwrap();
    assert!(matches!(scripted.board, Board::Off) && scripted.card.unwrap().contains("-7.5"));
}

#[test]
fn pictures_go_on_while_a_change_is_saved_and_the_change_waits_for_that() {
    let mut scripted = ScriptedCamera::usual();
    scripted.run(20);
    let (id, pictures) = (scripted.send(set("contrast", "2")), scripted.pictures);
    (0..20).for_each(|_| scripted.advance_board());
    assert_eq!((scripted.pictures - pictures, scripted.camera.setup().settings().contrast), (10, 1.0));
    scripted.run(4);
    assert!(scripted.replies[&id].is_ok() && scripted.camera.setup().settings().contrast == 2.0);
}

#[test]
fn a_one_shot_white_balance_is_saved_during_a_recording_and_on_an_idle_camera() {
    let mut recording = ScriptedCamera::usual();
    let hold = recording.send(Command::Hold);
    let clip = CaptureRequest { pictures: 1_000_000, ..CaptureRequest::default() };
    recording.ask(Command::Held(hold, HolderCommand::Capture(clip))).unwrap();

    let mut idle = ScriptedCamera::usual();
    idle.handle(Event::Audience(None));
    idle.run(300);
    assert_eq!(idle.camera.status().state, State::Idle);

    for mut scripted in [recording, idle] {
        scripted.ask(set("awb", "once")).unwrap();
        assert!(saved_value(&scripted, "awbgains").is_some_and(|gains| gains.contains(',')));
    }
}

#[test]
fn a_choice_of_awb_sets_aside_the_gains_of_every_layer_below_it_and_of_none_above() {
    let layer =
        |name: &str, value: &str| Layer { values: Values::from([(name.into(), value.into())]), sensor: None };
    let layers =
        Layers { config: layer("awbgains", "2,2"), flags: layer("awb", "cloudy"), ..Layers::default() };
    let mut scripted = ScriptedCamera::new(layers);
    let gains = |scripted: &ScriptedCamera| scripted.camera.setup().settings().awb_gains;
    assert_eq!(gains(&scripted), None);
    scripted.ask(set("awbgains", "3,3")).unwrap();
    assert_eq!(gains(&scripted), Some([3.0; 2]));
    scripted.ask(set("awb", "daylight")).unwrap();
    assert_eq!((gains(&scripted), saved_value(&scripted, "awbgains")), (None, None));
}
