//! The live page's server, on loopback. tests/browser has the page itself.

use std::fs;
use std::io::{self, BufRead, BufReader, Write};
use std::net::TcpStream;
use std::os::unix::fs::PermissionsExt;
use std::time::Duration;

use crate::harness::{Daemon, Sandbox, wait_until};
use crate::snapshot::exiftool;

struct Site {
    sandbox: Sandbox,
    port: u16,
    query: String,
    _daemon: Daemon,
}

impl Site {
    fn start(address: &str) -> Self {
        Self::start_in(Sandbox::new(), address, "")
    }

    fn start_in(sandbox: Sandbox, address: &str, flags: &str) -> Self {
        let _daemon = sandbox.daemon(&format!("--listen {address}:0 -o /dev/null {flags}"));
        let url = sandbox.ok("status --url");
        let (port, query) = url.rsplit_once(':').unwrap().1.split_once('/').unwrap();
        Self { port: port.parse().unwrap(), query: query.to_owned(), sandbox, _daemon }
    }

    fn restart(self, address: &str, flags: &str) -> Self {
        drop(self._daemon);
        Self::start_in(self.sandbox, address, flags)
    }

    fn watch_query(&self) -> String {
        self.sandbox.ok("status --watch-url").rsplit_once('/').unwrap().1.to_owned()
    }

    /// The response's head, in lower case.
    fn head(&self, line: &str, headers: &str) -> String {
        let lines = self.send(line, headers, "").lines().map(|line| line.unwrap().to_lowercase());
        lines.take_while(|line| !line.is_empty()).map(|line| line + "\n").collect()
    }

    fn open(&self, text: &str) -> BufReader<TcpStream> {
        let mut stream = TcpStream::connect(("127.0.0.1", self.port)).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
        stream.write_all(text.as_bytes()).ok();
        BufReader::new(stream)
    }

    fn send(&self, line: &str, headers: &str, body: &str) -> BufReader<TcpStream> {
        let host = if headers.contains("Host") {
            String::new()
        } else {
            format!("Host: 127.0.0.1:{}\r\n", self.port)
        };
        self.open(&format!("{line} HTTP/1.0\r\n{host}{headers}Content-Length: {}\r\n\r\n{body}", body.len()))
    }

    fn code(&self, line: &str, headers: &str, body: &str) -> u16 {
        status_code(&mut self.send(line, headers, body))
    }

    fn get(&self, path: &str) -> Vec<u8> {
        let mut response = self.send(&format!("GET {path}"), "", "");
        assert_eq!(status_code(&mut response), 200);
        next_part(&mut response)
    }

    fn is_encoding(&self) -> bool {
        self.sandbox.status()["outputs"][1]["watched"].as_bool().unwrap()
    }
}

/// 0 if the server hung up instead.
fn status_code(response: &mut impl BufRead) -> u16 {
    let mut line = String::new();
    response.read_line(&mut line).ok();
    line.split(' ').nth(1).map_or(0, |code| code.parse().unwrap())
}

/// The bytes after the next headers that give a length.
fn next_part(response: &mut impl BufRead) -> Vec<u8> {
    let mut lines = response.lines().map(|line| line.unwrap().to_lowercase());
    let length = lines.find_map(|line| line.strip_prefix("content-length: ")?.parse().ok()).unwrap();
    lines.find(String::is_empty);
    let mut bytes = vec![0; length];
    response.read_exact(&mut bytes).unwrap();
    bytes
}

const CHANGE: &str = r#"{"name": "contrast", "value": "2"}"#;

#[test]
fn loopback_serves_pictures_status_and_settings_without_a_login() {
    let site = Site::start("127.0.0.1");
    assert_eq!(site.query, "");
    for path in ["/snapshot.jpg", "/still.png"] {
        site.sandbox.write("picture", site.get(path));
        let exif =
            exiftool(&site.sandbox, "picture", "-Validate -Model -DateTimeOriginal -ExposureTime -ISO");
        assert_eq!((&exif[..2], exif.len()), (&["OK".to_owned(), "icx404ak".to_owned()][..], 5), "{path}");
        let picture = image::load_from_memory(&site.get(path)).unwrap().into_luma8();
        assert_eq!(picture.dimensions(), (640, 480));
        assert!(picture.iter().any(|&level| level > 150), "{path} is dark");
    }
    assert!(String::from_utf8(site.get("/status.json")).unwrap().contains(r#""sensor":"icx404ak""#));
    assert_eq!(site.code("POST /settings.json", "", CHANGE), 200);
    assert_eq!(site.sandbox.ok("get contrast"), "2");
    assert_eq!(site.code("POST /settings.json", "", &CHANGE.replace('2', "99")), 400);
    assert_eq!(site.code("POST /settings.json", "", r#"{"name": "sensor", "value": "./mine.toml"}"#), 400);
    assert_eq!(site.code("GET /missing", "", ""), 404);
}

#[test]
fn any_other_address_needs_the_token() {
    let site = Site::start("0.0.0.0");
    for line in [
        "GET /",
        "GET /status.json",
        "GET /snapshot.jpg",
        "GET /stream.mjpg",
        "GET /still.png",
        "POST /settings.json",
    ] {
        let wrong = &site.query[..site.query.len() - 1];
        let body = if line.starts_with("POST") { CHANGE } else { "" };
        let codes = ["", wrong, &site.query].map(|query| site.code(&format!("{line}{query}"), "", body));
        assert_eq!(codes, [401, 401, 200], "{line}");
    }
}

#[test]
fn a_foreign_host_or_origin_is_refused() {
    let site = Site::start("127.0.0.1");
    let foreign = [
        "Host: camera.example\r\n",
        "Host: localhost.camera.example\r\n",
        "Host: 192.0.2.1\r\n",
        "Origin: http://camera.example\r\n",
        "Origin: http://127.0.0.1:1\r\n",
        "Origin: null\r\n",
        "Sec-Fetch-Site: cross-site\r\nSec-Fetch-Dest: image\r\n",
    ];
    for headers in foreign {
        assert_eq!(site.code("GET /snapshot.jpg", headers, ""), 403, "{headers}");
        assert_eq!(site.code("POST /settings.json", headers, CHANGE), 403, "{headers}");
    }
    assert_eq!(site.sandbox.ok("get contrast"), "1");
    let tunnel = "Host: localhost:9000\r\nOrigin: http://localhost:9000\r\n";
    assert_eq!(site.code("POST /settings.json", tunnel, CHANGE), 200);
}

#[test]
fn tokens_outlast_a_restart_in_a_private_file_until_they_are_renewed() {
    let (address, flags) = ("0.0.0.0", "--state-dir .");
    let sandbox = Sandbox::new();
    sandbox.write("tokens.toml", include_str!("samples/tokens-v1.toml"));
    let site = Site::start_in(sandbox, address, flags);
    let mode =
        |site: &Site| fs::metadata(site.sandbox.path("tokens.toml")).unwrap().permissions().mode() & 0o777;
    let old = [site.query.clone(), site.watch_query()];
    assert_eq!((old[0].as_str(), mode(&site)), ("?token=0123456789abcdef0123456789abcdef", 0o600));

    let mut stream = site.send(&format!("GET /stream.mjpg{}", old[1]), "", "");
    assert_eq!(status_code(&mut stream), 200);
    let url = site.sandbox.ok("renew-tokens");
    io::copy(&mut stream, &mut io::sink()).unwrap();
    let new = [url.rsplit_once('/').unwrap().1.to_owned(), site.watch_query()];
    let codes = |site: &Site| {
        [&old, &new]
            .map(|queries| queries.each_ref().map(|query| site.code(&format!("GET /{query}"), "", "")))
    };
    assert_eq!(codes(&site), [[401; 2], [200; 2]]);
    let site = site.restart(address, flags);
    assert_eq!((codes(&site), mode(&site)), ([[401; 2], [200; 2]], 0o600));

    // An empty token would let in whoever gives none.
    site.sandbox.write("tokens.toml", "version = 1\ncontrol = ''\nwatch = ''");
    let site = site.restart(address, flags);
    assert_eq!(["", &site.query].map(|query| site.code(&format!("GET /{query}"), "", "")), [401, 200]);
}

#[test]
fn the_watching_token_changes_nothing_even_after_a_renewal() {
    for (address, after_renewal) in [("0.0.0.0", 401), ("127.0.0.1", 403)] {
        let site = Site::start(address);
        let query = site.watch_query();
        let codes = ["/", "/snapshot.jpg", "/status.json", "/still.png"]
            .map(|path| site.code(&format!("GET {path}{query}"), "", ""));
        assert_eq!(codes, [200, 200, 200, 403]);
        assert_eq!(site.code(&format!("POST /settings.json{query}"), "", CHANGE), 403);
        site.sandbox.ok("renew-tokens");
        assert_eq!(site.code(&format!("POST /settings.json{query}"), "", CHANGE), after_renewal);
        assert_eq!(site.sandbox.ok("get contrast"), "1");
    }
}

#[test]
fn an_allowed_name_may_proxy_the_page_or_watch_it_and_others_are_told_how() {
    let sandbox = Sandbox::new();
    sandbox.fails("run --board sim --allow-host *.example", 2, "no wildcard");
    sandbox.write("config.toml", "allow-host = ['https://Board.Example:8123/cameras', 'fd00::1']");
    let site = Site::start_in(sandbox, "127.0.0.1", "--config config.toml --allow-host camera.example");
    let embedded = "Sec-Fetch-Site: cross-site\r\nSec-Fetch-Dest: image\r\n";
    for (headers, codes) in [
        ("Host: camera.example\r\nOrigin: https://camera.example\r\n", [200, 200]),
        ("Host: [fd00::1]:8080\r\n", [200, 200]),
        ("Origin: https://camera.example\r\nX-Requested-With: ccdcam\r\n", [200, 200]),
        ("Host: camera.example\r\nOrigin: http://board.example:8123\r\n", [200, 403]),
        (&format!("{embedded}Referer: http://board.example/a?b\r\n"), [200, 403]),
        (&format!("{embedded}Referer: http://other.example/board.example\r\n"), [403, 403]),
        ("Origin: http://board.example.other.example\r\nX-Requested-With: ccdcam\r\n", [403, 403]),
        ("Host: sub.camera.example\r\n", [403, 403]),
        (embedded, [403, 403]),
    ] {
        let answers =
            [site.code("GET /status.json", headers, ""), site.code("POST /settings.json", headers, CHANGE)];
        assert_eq!(answers, codes, "{headers}");
    }
    let nameless = site.head(&format!("GET /snapshot.jpg{}", site.watch_query()), embedded);
    assert!(nameless.contains(" 200 ") && nameless.contains("resource-policy: cross-origin"), "{nameless}");
    let refusal = io::read_to_string(site.send("GET /", "Host: other.example:81\r\n", "")).unwrap();
    assert!(refusal.contains("`--allow-host other.example`"), "{refusal}");
}

#[test]
fn bodies_clients_and_time_are_capped() {
    let site = Site::start("127.0.0.1");
    assert_eq!(site.code("POST /settings.json", "", &" ".repeat(2000)), 413);
    assert_eq!(site.code("GET /", &format!("Padding: {}\r\n", "x".repeat(17_000)), ""), 431);
    let mut unfinished =
        site.open("POST /settings.json HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n{");
    let mut silent: Vec<_> = (0..70).map(|_| site.open("GET / HT")).collect();
    assert_eq!(site.code("GET /", "", ""), 0);
    assert_eq!(status_code(&mut unfinished), 408);
    assert!(silent.iter_mut().all(|client| status_code(client) == 0));

    let mut viewers: Vec<_> = (0..33).map(|_| site.send("GET /stream.mjpg", "", "")).collect();
    let codes: Vec<_> = viewers.iter_mut().map(status_code).collect();
    assert_eq!([200, 503].map(|code| codes.iter().filter(|&&c| c == code).count()), [32, 1]);
}

#[test]
fn twenty_viewers_cost_the_video_nothing_and_none_costs_no_encoding() {
    let site = Site::start("127.0.0.1");
    assert!(!site.is_encoding());
    assert_eq!(site.sandbox.status()["outputs"][1]["frames"], 0);

    let mut viewers: Vec<_> = (0..20).map(|_| site.send("GET /stream.mjpg", "", "")).collect();
    // The other eight never read, and have filled their sockets long before the end.
    std::thread::scope(|scope| {
        for viewer in &mut viewers[..12] {
            scope.spawn(|| (0..40).for_each(|_| assert!(next_part(viewer).starts_with(&[0xff, 0xd8]))));
        }
    });
    let status = site.sandbox.status();
    assert!(status["frames"].as_u64().unwrap() >= 30);
    assert_eq!(status["frames_dropped"], 0);

    drop(viewers);
    wait_until("encoding to stop", || (!site.is_encoding()).then_some(()));
}

#[test]
fn a_snapshot_after_a_set_has_the_new_value_also_while_the_stream_is_watched() {
    let site = Site::start("127.0.0.1");
    let mut viewer = site.send("GET /stream.mjpg", "", "");
    std::thread::spawn(move || std::io::copy(&mut viewer, &mut std::io::sink()));
    for is_light in [false, true].repeat(10) {
        let change = format!(r#"{{"name": "brightness", "value": "{}"}}"#, if is_light { 1 } else { -1 });
        assert_eq!(site.code("POST /settings.json", "", &change), 200);
        let picture = image::load_from_memory(&site.get("/snapshot.jpg")).unwrap().into_luma8();
        assert_eq!(picture[(20, 20)][0] > 128, is_light);
    }
}
