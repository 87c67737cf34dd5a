// One control a setting, drawn from the camera's own table.

const OPEN_GROUPS = ["Camera", "Exposure", "Picture"];
const SECONDS = { us: 1e-6, ms: 1e-3, s: 1 };
const rows = new Map();
const groups = new Map();

const make = (tag, properties, ...children) => {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
};

function parseTime(text) {
  const [, inverse, number, unit] = text.match(/^(1\/)?([\d.]+)(us|ms|s)?$/) ?? [];
  return inverse ? 1 / number : number * SECONDS[unit];
}

const rounded = (number) => String(Number(number.toPrecision(3)));
const writeTime = (seconds) =>
  seconds < 1e-3 ? `${rounded(seconds * 1e6)}us` : seconds < 1 ? `${rounded(seconds * 1e3)}ms` : `${rounded(seconds)}s`;

/** How a slider's position stands for a value. Times and gains span decades, so theirs is logarithmic. */
function scaleOf({ kind, min, max, step }) {
  if (kind === "number") return { range: { min, max, step }, parse: Number, write: String, place: Number, at: Number };
  if (kind !== "time" && kind !== "gain") return null;
  const stops = Math.log2(max / min);
  return {
    range: { min: 0, max: Math.ceil(stops * 6), step: 1 },
    parse: kind === "time" ? parseTime : Number,
    write: kind === "time" ? writeTime : rounded,
    place: (value) => 6 * Math.log2(value / min),
    at: (position) => Math.min(max, min * 2 ** (position / 6)),
  };
}

/** Returns the inputs, and a function that shows a value in them. `live` is what automatic control chose. */
function makeInputs(name, takes, send) {
  const id = `set-${name}`;
  if (takes.kind === "switch") {
    const box = make("input", { id, type: "checkbox", onchange: () => send(box.checked ? "on" : "off") });
    return [[box], (value) => { box.checked = value === "on"; }];
  }
  if (takes.kind === "choice") {
    const select = make("select", { id, onchange: () => send(select.value) }, ...takes.choices.map((c) => new Option(c)));
    return [[select], (value) => { select.value = value; }];
  }
  const { word, value: inner = takes } = takes;
  const scale = scaleOf(inner);
  let typing = false;
  const text = make("input", {
    id, type: "text", spellcheck: false, placeholder: inner.example ?? "",
    oninput: () => { typing = true; },
    onblur: () => { typing = false; },
    onchange: () => { typing = false; send(text.value || word); },
  });
  const slider = scale && make("input", {
    type: "range", ...scale.range, ariaLabel: name,
    oninput: () => send(text.value = scale.write(scale.at(slider.value))),
  });
  const fixed = () => text.value || inner.example || scale.write(scale.at(slider.value));
  const toggle = word && make("button", {
    type: "button", ariaLabel: `${name} ${word}`,
    onclick: () => send(toggle.ariaPressed === "true" ? fixed() : word),
  }, word);
  const show = (value, live) => {
    const shown = value !== word ? value : live ? scale.write(live) : "";
    if (toggle) toggle.ariaPressed = value === word;
    if (!typing) text.value = shown;
    if (slider) Object.assign(slider, { value: shown ? scale.place(scale.parse(shown)) : slider.min, ariaValueText: value });
  };
  return [[slider, text, toggle].filter(Boolean), show];
}

function makeRow({ name, help, takes }, change) {
  const message = make("p", { className: "message", role: "status" });
  const row = { takes: JSON.stringify(takes), changed: 0 };
  let wanted = null;
  let timer = null;
  // A dragged slider sends ten values a second at most, and always its last.
  const send = (value) => {
    [wanted, row.changed] = [value, performance.now()];
    timer ??= setTimeout(async () => {
      timer = null;
      const outcome = await change(name, wanted).catch((error) => ({ note: error.message, refused: true }));
      message.textContent = outcome.note ?? "";
      message.classList.toggle("refused", Boolean(outcome.refused));
    }, 100);
  };
  const [inputs, show] = makeInputs(name, takes, send);
  const label = make("label", { htmlFor: `set-${name}` }, name);
  const element = make("div", { className: "control", title: help }, label, make("div", { className: "inputs" }, ...inputs), message);
  return Object.assign(row, { element, show });
}

/** `asked` is when `settings` was fetched: an answer from before a change must not undo it on screen. */
export function showSettings(settings, live, asked, change) {
  for (const setting of settings) {
    if (!groups.has(setting.group)) {
      const group = make("details", { open: OPEN_GROUPS.includes(setting.group) }, make("summary", {}, setting.group));
      groups.set(setting.group, document.getElementById("controls").appendChild(group));
    }
    let row = rows.get(setting.name);
    if (row?.takes !== JSON.stringify(setting.takes)) {
      const fresh = makeRow(setting, change);
      if (row) row.element.replaceWith(fresh.element);
      else groups.get(setting.group).append(fresh.element);
      rows.set(setting.name, row = fresh);
    }
    if (!row.changed || asked > row.changed + 400) row.show(setting.value, live[setting.name]);
  }
}
