//! What the live page's server answers.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use ccdcam_camera::settings::{Setting, TABLE};
use ccdcam_camera::{Change, Usage};
use ccdcam_sensors::Sensor;
use http_body_util::{BodyExt, Channel, Either, Full, Limited};
use hyper::body::{Bytes, Incoming};
use hyper::header::HeaderValue;
use hyper::{Method, Request, StatusCode};
use serde::{Deserialize, Serialize};
use serde_json::json;
use tokio::sync::watch;
use tokio::time::timeout;

use super::guard::{Access, Guard, Refusal};
use super::preview::{Jpeg, Pictures};
use crate::server::handle::CameraHandle;

/// For a request to arrive, and for a viewer to take any byte.
pub(super) const PATIENCE: Duration = Duration::from_secs(10);
const MAX_VIEWERS: usize = 32;
const MAX_BODY: usize = 1024;
const HEADERS: [(&str, &str); 4] = [
    ("cache-control", "no-store"),
    // Keeps the token from other sites, and still lets the browser send an Origin.
    ("referrer-policy", "same-origin"),
    // nginx would otherwise hold the stream back, and queue it for a slow viewer.
    ("x-accel-buffering", "no"),
    ("x-content-type-options", "nosniff"),
];
/// The same for every camera, so they need no token.
const ASSETS: [(&str, &str, &str); 5] = [
    ("/page.css", "text/css", include_str!("page/page.css")),
    ("/page.js", "text/javascript", include_str!("page/page.js")),
    ("/controls.js", "text/javascript", include_str!("page/controls.js")),
    ("/scope.js", "text/javascript", include_str!("page/scope.js")),
    ("/view.js", "text/javascript", include_str!("page/view.js")),
];

type Body = Either<Full<Bytes>, Channel<Bytes>>;
type Response = hyper::Response<Body>;

fn typed(content_type: &'static str, body: Body) -> Response {
    let mut response = Response::new(body);
    for (name, value) in HEADERS.into_iter().chain([("content-type", content_type)]) {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

fn whole(content_type: &'static str, bytes: impl Into<Bytes>) -> Response {
    typed(content_type, Either::Left(Full::new(bytes.into())))
}

fn as_json(value: &impl Serialize) -> Result<Response, Refusal> {
    Ok(whole("application/json", serde_json::to_vec(value).map_err(|error| refusal(error.into()))?))
}

fn refusal(error: anyhow::Error) -> Refusal {
    (if error.is::<Usage>() { StatusCode::BAD_REQUEST } else { StatusCode::CONFLICT }, format!("{error:#}"))
}

pub(super) struct Routes {
    guard: Arc<Guard>,
    camera: CameraHandle,
    pictures: Pictures,
}

impl Routes {
    pub(super) fn new(guard: Arc<Guard>, camera: CameraHandle, pictures: Pictures) -> Self {
        Self { guard, camera, pictures }
    }

    pub(super) async fn respond(&self, request: Request<Incoming>, local: IpAddr) -> Response {
        let origin = request.headers().get("origin").cloned();
        let (outcome, is_shared) = match self.guard.admit(&request, local) {
            Ok(admission) => (self.route(request, admission.access).await, admission.is_shared),
            Err(refusal) => (Err(refusal), false),
        };
        let mut response = outcome.unwrap_or_else(|(status, why)| {
            let mut response = whole("text/plain; charset=utf-8", why + "\n");
            *response.status_mut() = status;
            response
        });
        let headers = response.headers_mut();
        headers.insert("content-security-policy", self.guard.content_security_policy());
        let readers = if is_shared { "cross-origin" } else { "same-origin" };
        headers.insert("cross-origin-resource-policy", HeaderValue::from_static(readers));
        if let Some(origin) = origin.filter(|_| is_shared) {
            headers.insert("access-control-allow-origin", origin);
        }
        response
    }

    async fn route(&self, request: Request<Incoming>, access: Access) -> Result<Response, Refusal> {
        let path = request.uri().path();
        if let Some((_, content_type, text)) = ASSETS.iter().find(|asset| asset.0 == path) {
            return Ok(whole(content_type, *text));
        }
        access.require(Access::Watch)?;
        match (request.method(), path) {
            (&Method::POST, "/settings.json") => {
                access.require(Access::Control)?;
                self.set(request.into_body()).await
            }
            (method, _) if ![Method::GET, Method::HEAD].contains(method) => {
                Err((StatusCode::METHOD_NOT_ALLOWED, format!("{method} is not allowed here")))
            }
            (_, "/") => Ok(whole("text/html; charset=utf-8", include_str!("page/page.html"))),
            (_, "/status.json") => as_json(&self.camera.status()),
            (_, "/settings.json") => {
                // From this the page learns whether to show its controls.
                let methods = if access == Access::Control { "GET, HEAD, POST" } else { "GET, HEAD" };
                let mut response = self.settings()?;
                response.headers_mut().insert("allow", HeaderValue::from_static(methods));
                Ok(response)
            }
            (_, "/line.json") => self.raw_line(request.uri().query()).await,
            (_, "/stream.mjpg") => self.stream(),
            (_, "/snapshot.jpg") => self.snapshot().await,
            (_, "/still.png") => {
                access.require(Access::Control)?;
                Ok(whole("image/png", super::still::take(&self.camera).await.map_err(refusal)?))
            }
            _ => Err((StatusCode::NOT_FOUND, "there is no such page".to_owned())),
        }
    }

    fn settings(&self) -> Result<Response, Refusal> {
        let setup = self.camera.setup();
        let describe = |setting: &Setting| {
            let value = (setting.get)(setup.settings());
            let choices = |mut names: Vec<_>| {
                names.extend((!names.contains(&&value)).then_some(&value));
                json!({ "kind": "choice", "choices": names })
            };
            let takes = match setting.name {
                "sensor" => choices(Sensor::built_in().iter().map(|sensor| &sensor.model).collect()),
                "mode" => choices(
                    setup
                        .chosen()
                        .iter()
                        .flat_map(|(sensor, _)| &sensor.modes)
                        .map(|mode| &mode.name)
                        .collect(),
                ),
                _ => json!((setting.kind)()),
            };
            json!({ "name": setting.name, "group": setting.group, "help": setting.help, "takes": takes, "value": value })
        };
        as_json(&TABLE.iter().map(describe).collect::<Vec<_>>())
    }

    async fn set(&self, body: Incoming) -> Result<Response, Refusal> {
        #[derive(Deserialize)]
        struct Set {
            name: String,
            value: String,
        }
        let body = timeout(PATIENCE, Limited::new(body, MAX_BODY).collect())
            .await
            .map_err(|_| (StatusCode::REQUEST_TIMEOUT, "the body came too slowly".to_owned()))?
            .map_err(|_| {
                (StatusCode::PAYLOAD_TOO_LARGE, format!("a body may be {MAX_BODY} bytes at most"))
            })?;
        let Set { name, value } = serde_json::from_slice(&body.to_bytes())
            .map_err(|error| (StatusCode::BAD_REQUEST, error.to_string()))?;
        as_json(&self.camera.change(Change::Set { name, value }).await.map_err(refusal)?)
    }

    async fn raw_line(&self, query: Option<&str>) -> Result<Response, Refusal> {
        let line = query.unwrap_or_default().split('&').find_map(|pair| pair.strip_prefix("line="));
        let not_a_number = |_| (StatusCode::BAD_REQUEST, "line must be a whole number, from 0".to_owned());
        let line = line.map(str::parse).transpose().map_err(not_a_number)?;
        as_json(&self.camera.raw_line(line).await.map_err(refusal)?)
    }

    fn viewer(&self) -> Result<watch::Receiver<Jpeg>, Refusal> {
        if self.pictures.receiver_count() >= MAX_VIEWERS {
            return Err((
                StatusCode::SERVICE_UNAVAILABLE,
                format!("the camera has {MAX_VIEWERS} viewers already"),
            ));
        }
        Ok(self.pictures.subscribe())
    }

    fn stream(&self) -> Result<Response, Refusal> {
        let mut pictures = self.viewer()?;
        let renewals = self.guard.renewals();
        let (mut sender, body) = Channel::new(1);
        tokio::spawn(async move {
            while pictures.changed().await.is_ok() && !renewals.has_changed().ok()? {
                let jpeg = pictures.borrow_and_update().bytes.clone();
                let head = format!(
                    "--picture\r\nContent-Type: image/jpeg\r\nContent-Length: {}\r\n\r\n",
                    jpeg.len()
                );
                for part in [head.into(), jpeg, "\r\n".into()] {
                    sender.send_data(part).await.ok()?;
                }
            }
            Some(())
        });
        Ok(typed("multipart/x-mixed-replace; boundary=picture", Either::Right(body)))
    }

    /// The next live picture, so that polling for it never disturbs the video.
    async fn snapshot(&self) -> Result<Response, Refusal> {
        let mut pictures = self.viewer()?;
        // One that is still being encoded may be from before a `set` that has returned.
        let shown = self.camera.bulletin.borrow().shown;
        let fresh =
            async { Some(pictures.wait_for(|jpeg| jpeg.shown > Some(shown)).await.ok()?.bytes.clone()) };
        let jpeg = timeout(PATIENCE, fresh).await.ok().flatten().ok_or_else(|| {
            let fault = self.camera.status().camera.fault;
            (
                StatusCode::SERVICE_UNAVAILABLE,
                fault.unwrap_or_else(|| "the exposure is still under way".to_owned()),
            )
        })?;
        Ok(whole("image/jpeg", jpeg))
    }
}
