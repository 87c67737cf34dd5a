//! The live page's server.

mod guard;
mod preview;
mod routes;
mod still;

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use ccdcam_camera::Format;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use nix::sys::socket::{setsockopt, sockopt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tracing::info;

pub(super) use self::guard::Guard;
use self::preview::Preview;
use self::routes::{PATIENCE, Routes};
use super::handle::CameraHandle;
use super::outputs::Output;
use super::systemd;
use crate::store::config::Config;

const MAX_CONNECTIONS: usize = 64;
/// Bounds a request's head, and what is queued for a slow viewer here and in the kernel.
const BUFFER_BYTES: usize = 16 << 10;
const SOCKET_BUFFER_BYTES: usize = 128 << 10;

pub(crate) struct Site {
    listener: TcpListener,
    guard: Arc<Guard>,
}

impl Site {
    pub(crate) async fn bind(address: SocketAddr, config: &Config) -> Result<Self> {
        let listener =
            TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))?;
        Ok(Self { guard: Arc::new(Guard::new(listener.local_addr()?, config)?), listener })
    }

    pub(crate) fn guard(&self) -> Arc<Guard> {
        Arc::clone(&self.guard)
    }

    /// Starts serving, and returns the output that feeds the viewers.
    pub(crate) fn serve(self, camera: CameraHandle, format: Format) -> Box<dyn Output> {
        // The journal has other readers than the video group.
        if systemd::is_service() {
            info!("serving the live page; `ccdcam status --url` gives its address");
        } else {
            info!("the live page is at {}", self.guard.url());
        }
        let (preview, pictures) = Preview::new(format, camera.bulletin.clone());
        let routes = Arc::new(Routes::new(self.guard, camera, pictures));
        let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
        tokio::spawn(async move {
            loop {
                let Ok((stream, _)) = self.listener.accept().await else {
                    tokio::time::sleep(Duration::from_millis(100)).await;
                    continue;
                };
                if let Ok(place) = Arc::clone(&places).try_acquire_owned() {
                    let routes = Arc::clone(&routes);
                    tokio::spawn(async move {
                        converse(stream, &routes).await.ok();
                        drop(place);
                    });
                }
            }
        });
        Box::new(preview)
    }
}

async fn converse(stream: TcpStream, routes: &Routes) -> Result<()> {
    stream.set_nodelay(true)?;
    setsockopt(&stream, sockopt::SndBuf, &SOCKET_BUFFER_BYTES)?;
    setsockopt(&stream, sockopt::TcpUserTimeout, &(PATIENCE.as_millis() as u32))?;
    let local = stream.local_addr()?.ip();
    let service =
        service_fn(|request| async move { Ok::<_, Infallible>(routes.respond(request, local).await) });
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(PATIENCE).max_buf_size(BUFFER_BYTES);
    Ok(http.serve_connection(TokioIo::new(stream), service).await?)
}
