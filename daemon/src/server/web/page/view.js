// The live picture, the focus aid and the histogram.

const byId = (id) => document.getElementById(id);
const context = (id) => byId(id).getContext("2d", { willReadFrequently: true });
const [view, magnifier, histogram] = ["view", "magnifier", "histogram"].map(context);
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
/** The magnifier's centre, in fractions of the picture. */
const spot = { x: 0.5, y: 0.5 };
let sharpness = 0;
let peak = 0;

function moveSpot(x, y) {
  const within = (value) => Math.min(1, Math.max(0, value));
  Object.assign(spot, { x: within(x), y: within(y) });
  sharpness = peak = 0;
}

view.canvas.onclick = (event) => moveSpot(event.offsetX / view.canvas.clientWidth, event.offsetY / view.canvas.clientHeight);
view.canvas.onkeydown = (event) => {
  const step = ARROWS[event.key];
  if (!step) return;
  event.preventDefault();
  moveSpot(spot.x + step[0] / 32, spot.y + step[1] / 32);
};
byId("reset-peak").onclick = () => { peak = 0; };

/** Brenner's measure on green, over the mean level so that exposure changes do not pass for focus. */
function measureSharpness({ data, width, height }) {
  let [energy, level, count] = [0, 0, 0];
  for (let y = 0; y < height - 2; y++) {
    for (let x = 0; x < width - 2; x++, count++) {
      const at = 4 * (y * width + x) + 1;
      energy += (data[at + 8] - data[at]) ** 2 + (data[at + 8 * width] - data[at]) ** 2;
      level += data[at];
    }
  }
  return 100 * Math.sqrt(energy / count) / (level / count + 16);
}

function showFocus() {
  const [whole, part] = [view.canvas, magnifier.canvas];
  const corner = (at, side, size) => Math.round(Math.max(0, Math.min(side - size, at * side - size / 2)));
  const [left, top] = [corner(spot.x, whole.width, part.width), corner(spot.y, whole.height, part.height)];
  const pixels = view.getImageData(left, top, part.width, part.height);
  magnifier.putImageData(pixels, 0, 0);
  Object.assign(byId("spot").style, {
    left: `${100 * left / whole.width}%`, width: `${100 * part.width / whole.width}%`,
    top: `${100 * top / whole.height}%`, height: `${100 * part.height / whole.height}%`,
  });
  sharpness += (measureSharpness(pixels) - sharpness) / 3;
  peak = Math.max(peak, sharpness);
  byId("sharpness").value = sharpness.toFixed(1);
  byId("peak").value = peak.toFixed(1);
  byId("meter").value = peak && sharpness / peak;
}

function showHistogram() {
  const { data } = view.getImageData(0, 0, view.canvas.width, view.canvas.height);
  const bins = [0, 1, 2].map(() => new Uint32Array(128));
  let [crushed, blown, count] = [0, 0, 0];
  // Every seventh pixel is plenty.
  for (let at = 0; at < data.length; at += 28, count++) {
    for (let channel = 0; channel < 3; channel++) bins[channel][data[at + channel] >> 1]++;
    const brightest = Math.max(data[at], data[at + 1], data[at + 2]);
    crushed += brightest <= 2;
    blown += brightest >= 253;
  }
  const { width, height } = histogram.canvas;
  const tallest = Math.max(1, ...bins.flatMap((channel) => [...channel]));
  histogram.clearRect(0, 0, width, height);
  histogram.globalCompositeOperation = "lighter";
  bins.forEach((channel, index) => {
    histogram.fillStyle = ["#c03030", "#20a030", "#2040c0"][index];
    channel.forEach((n, bin) => histogram.fillRect(2 * bin, height, 2, -height * Math.sqrt(n / tallest)));
  });
  for (const [id, word, share] of [["crushed", "black", crushed / count], ["blown", "clipped", blown / count]]) {
    byId(id).textContent = `${(100 * share).toFixed(1)} % ${word}`;
    byId(id).classList.toggle("over", share > 0.01);
  }
}

/** The newest whole JPEG each time that more of the stream has come. Browsers differ in what an <img> gives a canvas. */
async function* jpegs(body) {
  const reader = body.getReader();
  let held = new Uint8Array();
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const joined = new Uint8Array(held.length + chunk.value.length);
    joined.set(held);
    joined.set(chunk.value, held.length);
    held = joined;
    let newest = null;
    for (;;) {
      const [head, length] = String.fromCharCode(...held.subarray(0, 100)).match(/^[^]*?Length: (\d+)\r\n\r\n/) ?? [];
      const end = head ? head.length + Number(length) : Infinity;
      if (held.length < end) break;
      [newest, held] = [held.subarray(head.length, end), held.subarray(end)];
    }
    if (newest) yield newest;
  }
}

/** Shows the stream for as long as the page is in sight, and picks it up again after a break. */
export async function watch(address) {
  const stop = new AbortController();
  try {
    for await (const jpeg of document.hidden ? [] : jpegs((await fetch(address, { signal: stop.signal })).body)) {
      const picture = await createImageBitmap(new Blob([jpeg]));
      const { width, height } = picture;
      if (view.canvas.width !== width || view.canvas.height !== height) Object.assign(view.canvas, { width, height });
      view.drawImage(picture, 0, 0);
      picture.close();
      showFocus();
      showHistogram();
      if (document.hidden) break;
    }
  } catch {
    // The status poll says what is wrong.
  }
  stop.abort();
  setTimeout(watch, 1000, address);
}
