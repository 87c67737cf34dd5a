//! What the camera makes of a carrier's straps.

use std::time::Duration;

use ccdcam_camera::settings::Layers;
use ccdcam_camera::{BoardFacts, Carrier, Event};
use ccdcam_sensors::Sensor;

use crate::scripted::{Board, RAILS, ScriptedCamera, small_sensor};

fn carrier_of(model: &str) -> Carrier {
    Carrier::Strapped(Sensor::load(model).unwrap().carrier_straps.unwrap())
}

fn without_rails(carrier: Carrier, layers: Layers) -> ScriptedCamera {
    ScriptedCamera::on(BoardFacts { carrier, ..BoardFacts::default() }, layers)
}

fn powered(scripted: &ScriptedCamera) -> Vec<&str> {
    scripted.power_ups.iter().map(|(_, plan)| plan.sensor.model.as_str()).collect()
}

fn wait(scripted: &mut ScriptedCamera, seconds: u64) {
    scripted.now += Duration::from_secs(seconds);
    scripted.handle(Event::Tick);
}

#[test]
fn a_board_that_answers_late_is_asked_until_its_straps_name_the_sensor() {
    let mut scripted = without_rails(Carrier::Unread("no board".into()), Layers::default());
    assert!(scripted.card.as_ref().unwrap().contains("the straps cannot be read: no board"));
    (0..3).for_each(|_| wait(&mut scripted, 2));
    assert_eq!((scripted.strap_reads, powered(&scripted)), (3, vec![]));
    scripted.handle(Event::Carrier(carrier_of("icx098bq")));
    assert_eq!(
        (powered(&scripted), scripted.power_ups[0].1.rails, &scripted.card),
        (vec!["icx098bq"], None, &None)
    );
}

#[test]
fn a_board_without_straps_is_left_alone_until_its_rails_are_stated() {
    let mut scripted = without_rails(Carrier::Unstrapped, Layers::default());
    wait(&mut scripted, 10);
    assert_eq!((scripted.strap_reads, powered(&scripted)), (0, vec![]));
}

#[test]
fn a_named_sensor_that_disagrees_with_the_straps_is_never_powered() {
    // Their rails are the same, and their pins are not.
    let layers = Layers { saved: small_sensor("icx086ak", "icx086ak"), ..Layers::default() };
    let board = BoardFacts { carrier: carrier_of("icx404ak"), rails: Some(RAILS), ..BoardFacts::default() };
    let scripted = ScriptedCamera::on(board, layers);
    assert!(powered(&scripted).is_empty());
    assert!(scripted.card.unwrap().contains("the icx404ak's, not the icx086ak's"));
}

#[test]
fn straps_settle_a_saved_sensor_that_is_in_doubt() {
    let mut layers = Layers::default();
    layers.saved.sensor = Some(Err("the file was damaged".into()));
    assert_eq!(powered(&without_rails(carrier_of("icx080ak"), layers)), ["icx080ak"]);
}

#[test]
fn straps_that_vanish_do_not_bring_back_the_default_sensor() {
    let board = BoardFacts { carrier: carrier_of("icx086ak"), rails: Some(RAILS), ..BoardFacts::default() };
    let mut scripted = ScriptedCamera::on(board, Layers::default());
    (scripted.board, scripted.now) = (Board::Off, Duration::from_secs(2));
    scripted.handle(Event::Failed { cause: "no straps".into(), was_powered: false });
    assert_eq!(scripted.strap_reads, 1);
    scripted.handle(Event::Carrier(Carrier::Unstrapped));
    wait(&mut scripted, 1);
    assert_eq!((powered(&scripted), scripted.power_ups[1].1.rails), (vec!["icx086ak"; 2], None));
}
