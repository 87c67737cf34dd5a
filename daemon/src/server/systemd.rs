//! What systemd is told. Outside a service, none of it does anything.

use std::time::Duration;

use sd_notify::NotifyState;

use super::handle::CameraHandle;

pub(super) fn is_service() -> bool {
    std::env::var_os("NOTIFY_SOCKET").is_some()
}

fn notify(states: &[NotifyState]) {
    sd_notify::notify(states).ok();
}

pub(super) fn ready() {
    notify(&[NotifyState::Ready]);
}

pub(super) fn reloading() {
    notify(&Vec::from_iter(
        [NotifyState::Reloading].into_iter().chain(NotifyState::monotonic_usec_now().ok()),
    ));
}

pub(super) fn stopping() {
    notify(&[NotifyState::Stopping]);
}

/// Feeds the watchdog for as long as the capture loop turns, and keeps the status line current.
pub(super) async fn report(mut camera: CameraHandle) {
    let pause =
        sd_notify::watchdog_enabled().map_or(Duration::MAX, |limit| limit / 4).min(Duration::from_secs(1));
    while camera.bulletin.changed().await.is_ok() {
        let summary = camera.bulletin.borrow_and_update().status.summary();
        notify(&[NotifyState::Watchdog, NotifyState::Status(&summary)]);
        tokio::time::sleep(pause).await;
    }
}
