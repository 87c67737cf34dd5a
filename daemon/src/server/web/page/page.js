// Keeps the page in step with the camera. Whatever the camera says goes in as text, never as markup.

import { showSettings } from "./controls.js";
import { watch } from "./view.js";

const POLL_MS = 500;
const LIMITS = {
  "sensor": "the sensor's full rate",
  "shutter": "limited by the shutter",
  "lossless": "limited by lossless coding",
  "spi-clock": "limited by the SPI clock",
  "transfer-size": "limited by spidev.bufsiz",
  "host": "limited by late reads",
};

const address = (path) => path + location.search;
const byId = (id) => document.getElementById(id);

/** Inside another site's page, only a token gives control. */
const isGuest = window.self !== window.top && !new URLSearchParams(location.search).has("token");

async function call(path, options) {
  // The header tells this page from another origin's, also behind a proxy.
  const response = await fetch(address(path), { headers: { "X-Requested-With": "ccdcam" }, ...options });
  if (!response.ok) throw new Error((await response.text()).trim());
  const methods = response.headers.get("Allow");
  if (methods) byId("controls").hidden = byId("still").hidden = isGuest || !methods.includes("POST");
  return response.json();
}

const change = (name, value) => call("settings.json", { method: "POST", body: JSON.stringify({ name, value }) });

/** Leaves the same text alone, so that a screen reader does not say it again. */
function say(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function showFault(fault) {
  const [cause, ...fix] = (fault ?? "").split("\n");
  byId("fault").hidden = !fault;
  say(byId("fault").firstElementChild, cause);
  say(byId("fault").lastElementChild, fix.join("\n"));
}

function showStatus(status) {
  const { link } = status;
  say(byId("summary"), `${status.sensor} ${status.mode}${status.simulated ? " (simulated)" : ""}, ${status.state}`);
  showFault(status.fault);
  const rows = {
    Readout: `${status.readout_hz.toFixed(2)} Hz, ${LIMITS[link.limit] ?? link.limit}`,
    SPI: `${(status.spi_hz / 1e6).toFixed(1)} MHz`,
    Coding: `${link.step ? `step ${link.step}` : "lossless"}, ${status.link_bits_per_sample.toFixed(2)} bits a sample`,
    Errors: `${status.crc_errors} CRC, ${link.lost_fields} fields lost, ${link.resets} resets`,
    Pictures: `${status.frames}, ${status.frames_dropped} dropped`,
  };
  const cell = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });
  byId("health").replaceChildren(...Object.entries(rows).flatMap(([name, text]) => [cell("dt", name), cell("dd", text)]));
}

async function poll() {
  try {
    if (!document.hidden) {
      const asked = performance.now();
      const [status, settings] = await Promise.all([call("status.json"), call("settings.json")]);
      showStatus(status);
      showSettings(settings, { shutter: status.shutter_us / 1e6, gain: status.gain }, asked, change);
    }
  } catch (error) {
    showFault(`The camera does not answer\n${error.message}`);
  }
  setTimeout(poll, POLL_MS);
}

byId("still").href = address("still.png");
byId("controls").addEventListener("submit", (event) => event.preventDefault());
poll();
watch(address("stream.mjpg"));
