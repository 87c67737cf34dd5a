// The line scope: one raw line, as an oscilloscope on the ADC's output would show it.

const POLL_MS = 200;
const FULL_SCALE = 4096;
// The dummy and black samples are few, so they get more than their share of the width.
const REGIONS = [
  { name: "dummy", share: 0.1, fill: "#2a2140" },
  { name: "picture", share: 0.76, fill: "#000" },
  { name: "black", share: 0.14, fill: "#16302c" },
];

const [scope, slider, caption] = ["scope", "scope-line", "scope-caption"].map((id) => document.getElementById(id));
const pen = document.getElementById("scope-trace").getContext("2d");
let isChosen = false;

const mean = (codes) => Math.round(codes.reduce((sum, code) => sum + code, 0) / codes.length);

function draw(line) {
  const { width, height } = pen.canvas;
  // A power of two, so that the scale holds still and a dark line can be read.
  const highest = Math.max(...REGIONS.flatMap(({ name }) => line[name]));
  const top = Math.min(FULL_SCALE, 2 ** Math.ceil(Math.log2(Math.max(256, 1.1 * highest))));
  pen.font = "20px system-ui, sans-serif";
  let left = 0;
  for (const { name, share, fill } of REGIONS) {
    const [codes, span] = [line[name], share * width];
    pen.fillStyle = fill;
    pen.fillRect(left, 0, span, height);
    pen.beginPath();
    codes.forEach((code, index) => {
      for (const edge of [0, 1]) pen.lineTo(left + (span * (index + edge)) / codes.length, height * (1 - code / top));
    });
    pen.strokeStyle = "#ffb040";
    pen.stroke();
    pen.fillStyle = "#e8eaf0";
    pen.fillText(name, left + 6, 22);
    left += span;
  }
  const means = REGIONS.filter(({ name }) => line[name].length).map(({ name }) => `${name} ${mean(line[name])}`);
  const kind = line.line < line.black_lines ? "Shielded line" : "Line";
  caption.textContent = `${kind} ${line.line}, codes 0 to ${top}. Means: ${means.join(", ")}`;
  slider.max = line.lines - 1;
  if (!isChosen) slider.value = line.line;
}

async function poll() {
  if (scope.open && !document.hidden) {
    const query = new URLSearchParams(location.search);
    if (isChosen) query.set("line", slider.value);
    try {
      const response = await fetch(`line.json?${query}`);
      if (response.ok) draw(await response.json());
      else caption.textContent = (await response.text()).trim();
    } catch {
      caption.textContent = "The camera does not answer";
    }
  }
  setTimeout(poll, POLL_MS);
}

slider.addEventListener("input", () => (isChosen = true));
poll();
