"""The page behind a real nginx, configured as the manual says, and inside other origins' pages."""

import re
import shutil
import socket
import subprocess
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect
from watching import HANG_MS, sees_the_ball_move, wait_until

RECIPES = Path(__file__).parents[2] / "docs/recipes.md"
LOGIN = {"username": "owner", "password": "secret"}
CHANGE = """([url, mode]) => fetch(url, { method: "POST", mode, body: '{"name": "contrast", "value": "2"}' })
    .then((response) => response.status, () => "refused")"""


# Browsers say more about who asks (Sec-Fetch-*) on *.localhost, as over HTTPS, than over plain HTTP.
@pytest.fixture(params=["localhost", "test"])
def domain(request):
    return request.param


@pytest.fixture
def flags(domain):
    return ["--listen", "127.0.0.1:0", "--allow-host", f"camera.{domain}", "--allow-host", f"board.{domain}"]


@pytest.fixture
def site(ccdcam, domain, tmp_path):
    """Gives the address of a site by its name. One nginx serves them all, on loopback."""
    camera = urlsplit(ccdcam("status", "--watch-url"))
    recipe = re.search(r"```nginx\n(.*?)```", RECIPES.read_text(), re.DOTALL)[1]
    recipe = recipe.replace("127.0.0.1:8080", camera.netloc).replace("token=TOKEN", camera.query)
    recipe = recipe.replace("/etc/nginx/", f"{tmp_path}/")
    (tmp_path / "camera.htpasswd").write_text("{username}:{{PLAIN}}{password}\n".format(**LOGIN))
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    folders = [f"{kind}_temp_path temp;" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")]
    (tmp_path / "nginx.conf").write_text(f"""
        daemon off; master_process off; pid nginx.pid; events {{}}
        http {{
            access_log off; {" ".join(folders)}
            server {{
                listen 127.0.0.1:{port};
                {recipe}
                location /bare/ {{ proxy_pass http://{camera.netloc}/; }}
                location / {{ default_type text/html; return 200 "<title>A dashboard</title>"; }}
            }}
        }}""")
    nginx = shutil.which("nginx") or "/usr/sbin/nginx"
    with subprocess.Popen([nginx, "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"]) as server:
        try:
            wait_until(lambda: (tmp_path / "nginx.pid").exists() or server.poll())
            assert server.poll() is None
            yield lambda name: f"http://{name}.{domain}:{port}"
        finally:
            server.kill()


@pytest.fixture
def page(browser):
    with browser.new_context(http_credentials=LOGIN) as context:
        context.set_default_timeout(HANG_MS)
        yield context.new_page()


def embed(page, tag, address):
    page.evaluate(
        "([tag, src]) => document.body.append(Object.assign(document.createElement(tag), { src, width: 900 }))",
        [tag, address],
    )


def test_under_a_sub_path_the_page_streams_and_changes_settings(page, site, ccdcam):
    # The second has nginx's defaults, which hide the browser's Host from the camera.
    for path, contrast in (("/camera/", "1.5"), ("/bare/", "0.5")):
        page.goto(site("camera") + path)
        sees_the_ball_move(page)
        page.locator("#set-contrast").fill(contrast)
        page.keyboard.press("Enter")
        wait_until(lambda contrast=contrast: ccdcam("get", "contrast") == contrast)

    refusal = page.goto(site("stranger") + "/watch/")
    assert refusal.status == 403
    assert "--allow-host stranger." in refusal.text()


def test_a_dashboard_watches_and_can_change_nothing(page, site, ccdcam):
    page.goto(site("board"))
    watch, bare = site("camera") + "/watch/", site("camera") + "/bare/"
    embed(page, "img", watch + "stream.mjpg")
    wait_until(lambda: page.evaluate("document.images[0].naturalWidth") == 640)
    assert page.evaluate("(url) => fetch(url).then((r) => r.json())", watch + "status.json")["simulated"]
    assert page.evaluate(CHANGE, [bare + "settings.json", "cors"]) == 403
    page.evaluate(CHANGE, [bare + "settings.json", "no-cors"])

    embed(page, "iframe", watch)
    frame = wait_until(lambda: page.wait_for_timeout(0) or page.frame(url=watch))
    sees_the_ball_move(frame)
    expect(frame.locator("#controls")).to_be_hidden()
    assert frame.evaluate(CHANGE, ["settings.json", "cors"]) == 403
    assert ccdcam("get", "contrast") == "1"


def test_a_site_that_is_not_allowed_gets_neither_picture_nor_page(page, site):
    page.goto(site("stranger"))
    for tag, path in (("img", "/watch/snapshot.jpg"), ("iframe", "/watch/")):
        with page.expect_event("requestfailed", lambda request, path=path: request.url.endswith(path)):
            embed(page, tag, site("camera") + path)
    assert page.evaluate("document.images[0].naturalWidth") == 0
