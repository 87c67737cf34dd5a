//! Who may watch the live page, and who may change the camera through it.

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;

use anyhow::Result;
use constant_time_eq::constant_time_eq;
use hyper::header::HeaderValue;
use hyper::{Request, StatusCode};
use tokio::sync::watch;

use crate::store::config::{Config, parse_host_name};
use crate::store::tokens::Tokens;

pub(super) type Refusal = (StatusCode, String);

/// Our page sends it. Another origin's page cannot, since we grant no CORS preflight.
const OWN_PAGE_HEADER: &str = "x-requested-with";

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Access {
    /// Only what is the same for every camera.
    Assets,
    Watch,
    Control,
}

impl Access {
    pub(super) fn require(self, needed: Self) -> Result<(), Refusal> {
        let (status, why) = match self {
            _ if self >= needed => return Ok(()),
            Self::Assets => (StatusCode::UNAUTHORIZED, "this needs the token"),
            _ => (StatusCode::FORBIDDEN, "this address, or the page that asks, may only watch"),
        };
        Err((status, format!("{why}; `ccdcam status --url` gives the address with full control")))
    }
}

pub(super) struct Admission {
    pub(super) access: Access,
    /// The page that asks is an allowed one, so the browser may show it the answer.
    pub(super) is_shared: bool,
}

pub(crate) struct Guard {
    address: SocketAddr,
    hostname: String,
    /// The names that proxies and dashboards have.
    allowed: Vec<String>,
    state_dir: Option<PathBuf>,
    tokens: watch::Sender<Tokens>,
}

impl Guard {
    pub(super) fn new(address: SocketAddr, config: &Config) -> Result<Self> {
        Ok(Self {
            address,
            hostname: nix::unistd::gethostname()?.to_string_lossy().to_lowercase(),
            allowed: config.allowed_hosts.clone(),
            state_dir: config.state_dir.clone(),
            tokens: watch::Sender::new(Tokens::open(config.state_dir.as_deref())?),
        })
    }

    pub(crate) fn url(&self) -> String {
        if self.address.ip().is_loopback() {
            self.page()
        } else {
            format!("{}?token={}", self.page(), self.tokens.borrow().control)
        }
    }

    pub(crate) fn watch_url(&self) -> String {
        format!("{}?token={}", self.page(), self.tokens.borrow().watch)
    }

    fn page(&self) -> String {
        if self.address.ip().is_unspecified() {
            format!("http://{}:{}/", self.mdns_name(), self.address.port())
        } else {
            format!("http://{}/", self.address)
        }
    }

    /// Returns the new [`url`](Self::url).
    pub(crate) fn renew_tokens(&self) -> Result<String> {
        self.tokens.send_replace(Tokens::renew(self.state_dir.as_deref())?);
        Ok(self.url())
    }

    /// Changes when the tokens do, which ends what the old ones began.
    pub(super) fn renewals(&self) -> watch::Receiver<Tokens> {
        self.tokens.subscribe()
    }

    pub(super) fn content_security_policy(&self) -> HeaderValue {
        // The policy's grammar has no IPv6 addresses.
        let names = self.allowed.iter().filter(|name| !name.contains(':'));
        let sources: String = names.map(|name| format!(" http://{name}:* https://{name}:*")).collect();
        let ancestors = if sources.is_empty() { " 'none'" } else { &sources };
        format!("default-src 'self'; img-src 'self' data:; base-uri 'none'; frame-ancestors{ancestors}")
            .try_into()
            .expect("host names are checked as they are read")
    }

    /// Refuses what a page from a site that is not allowed could make a browser send.
    /// `local` is where the request arrived.
    pub(super) fn admit<B>(&self, request: &Request<B>, local: IpAddr) -> Result<Admission, Refusal> {
        let header = |name| request.headers().get(name).map(|value| value.to_str().unwrap_or("?"));
        let host = header("host").unwrap_or_default();
        if !self.is_own_name(&name_in(host), local) && !self.allows(host) {
            return Err(forbidden("that Host is not a name of this camera", host));
        }

        let tokens = self.tokens.borrow();
        let mut pairs = request.uri().query().unwrap_or_default().split('&');
        let given = pairs.find_map(|pair| pair.strip_prefix("token=")).unwrap_or_default();
        let by_token =
            [(&tokens.control, Access::Control), (&tokens.watch, Access::Watch)].into_iter().find_map(
                |(token, access)| constant_time_eq(token.as_bytes(), given.as_bytes()).then_some(access),
            );
        let access = by_token.unwrap_or(match (self.address.ip().is_loopback(), given) {
            (true, "") => Access::Control,
            // A watching token must not gain control by being renewed.
            (true, _) => Access::Watch,
            (false, _) => Access::Assets,
        });

        let (origin, fetch_site) = (header("origin"), header("sec-fetch-site"));
        let site = origin.or(header("referer"));
        // Some dashboards withhold their address, and then a token must vouch for them.
        let is_shared = site.map_or(by_token.is_some() && !self.allowed.is_empty(), |site| self.allows(site));
        let followed_link = header("sec-fetch-dest") == Some("document");
        let embedded = matches!(fetch_site, Some("cross-site" | "same-site")) && !followed_link;
        let is_host =
            |origin: &str| origin.split_once("://").is_some_and(|(_, rest)| rest.eq_ignore_ascii_case(host));
        // Behind a proxy that rewrites Host, our own page seems to have another origin.
        let is_proxied =
            is_shared && (header(OWN_PAGE_HEADER).is_some() || fetch_site == Some("same-origin"));
        if !embedded && (origin.is_none_or(is_host) || is_proxied) {
            Ok(Admission { access, is_shared })
        } else if is_shared {
            Ok(Admission { access: access.min(Access::Watch), is_shared })
        } else {
            Err(forbidden("another site's page may not use this camera", site.unwrap_or_default()))
        }
    }

    fn allows(&self, address: &str) -> bool {
        self.allowed.contains(&name_in(address))
    }

    fn is_own_name(&self, name: &str, local: IpAddr) -> bool {
        match name.trim_matches(['[', ']']).parse::<IpAddr>() {
            Ok(address) => {
                address.is_loopback() || [local.to_canonical(), self.address.ip()].contains(&address)
            }
            Err(_) => ["localhost", &self.hostname, &self.mdns_name()].contains(&name),
        }
    }

    fn mdns_name(&self) -> String {
        format!("{}.local", self.hostname.split('.').next().unwrap_or_default())
    }
}

/// The host of a Host, Origin or Referer, or nothing. The port is left out, since tunnels change it.
fn name_in(address: &str) -> String {
    parse_host_name(address).unwrap_or_default()
}

fn forbidden(why: &str, address: &str) -> Refusal {
    let name = Some(name_in(address)).filter(|name| !name.is_empty()).unwrap_or("NAME".into());
    let fix = format!(
        "to allow it, start the camera with `--allow-host {name}`, \
         or put `allow-host = [\"{name}\"]` in its configuration"
    );
    (StatusCode::FORBIDDEN, format!("{why}\n  {fix}"))
}
