// The page's state, its controls and its keys.

const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const { raw, smoothed } = data.windows;
const windows = { ...data.windows, raw: fromBase64(raw), smoothed: fromBase64(smoothed) };
const GAINS = [5, 10, 20, 30, 50, 70, 100, 150, 200, 300, 500, 700, 1000, 2000, 5000]; // µV a row
const SPANS = [5, 10, 20, 30, 60, 120, 300]; // seconds
const FILTERS = { highpass: [0.1, 0.5, 1, 3], lowpass: [15, 30, 45, 70], notch: [50, 60] };

const view = { id: undefined, from: 0, span: 20, gain: 100, fitGain: true };
const decisions = new Decisions(data, refresh, fault);
const eeg = new Eeg(data);
const selected = () => decisions.get(view.id);
const timeline = new Timeline(element("timeline"), windows, decisions.duration, {
  onEvent: (id) => select(id),
  onTime: (time) => scrollTo(time - view.span / 2),
});
const traces = new Traces(element("traces"), element("strip"), windows, decisions, {
  onScroll: scrollTo,
  onNew: (from, to) => select(decisions.add(from, to), false),
  onClick(time) {
    const event = decisions.events.find(({ onset, end }) => onset <= time && time <= end);
    if (event) select(event.id, false);
  },
});

function fault(message) {
  Object.assign(element("fault"), { textContent: message, hidden: false });
}

// Drawing

/** The spacing in µV at which the rows seldom touch, or undefined if there is no EEG. */
function fittingGain(rows) {
  const quantile = (values, share) => values.sort()[Math.floor(share * values.length)];
  const some = (row) => row.filter((value, i) => i % 7 === 0 && value).map(Math.abs);
  const sizes = rows.map((row) => quantile(some(row), 0.97));
  const size = 1.8 * quantile(Float32Array.from(sizes.filter(Boolean)), 0.6);
  if (!size) return undefined;
  return size < GAINS[0] / 2 || size > GAINS.at(-1)
    ? Number(size.toPrecision(1))
    : GAINS.find((gain) => gain >= size);
}

let drawings = 0;
async function draw() {
  const turn = ++drawings;
  document.body.ariaBusy = "true";
  await new Promise(requestAnimationFrame); // a held key asks faster than the screen can show
  if (turn !== drawings) return;
  const [from, to] = [view.from, view.from + view.span];
  const montage = data.montages[element("montage").value];
  const filters = Object.keys(FILTERS).map((kind) => [kind, Number(element(kind).value)]);
  const signal = await eeg.read(from, to, montage, filters.filter(([, hertz]) => hertz));
  if (turn !== drawings) return;
  const fitting = view.fitGain && fittingGain(signal.rows);
  if (fitting) Object.assign(view, { gain: fitting, fitGain: false });
  element("gain").options[0].text = `auto, ${view.gain} µV`;
  const scene = { events: decisions.events, selected: selected(), from, to };
  const gain = Number(element("gain").value) || view.gain;
  timeline.draw(scene);
  traces.draw({ ...scene, signal, montage, gain, channels: data.channels, held: eeg.held });
  document.body.ariaBusy = "false";
}

function moved(event) {
  const found = decisions.found[event.id - 1];
  return found && (found.onset !== event.onset || found.end !== event.end);
}

function verdict(event) {
  if (event.status !== "accepted") return event.status;
  return event.added ? "added" : moved(event) ? "moved" : "accepted";
}

function listEvents() {
  const body = element("events");
  while (body.rows.length > decisions.events.length) body.deleteRow(-1);
  decisions.events.forEach((event, i) => {
    const { id, onset, end, row, status } = event;
    const line = body.rows[i] ?? body.appendChild(document.createElement("tr"));
    const cells = [id, clock(onset), `${Math.round(end - onset)} s`, row.confidence, verdict(event)];
    cells.map(String).forEach((text, column) => {
      const cell = line.cells[column] ?? line.insertCell();
      if (cell.textContent !== text) cell.textContent = text;
    });
    if (line.className !== status) line.className = status;
    if (line.ariaCurrent !== String(id === view.id)) line.ariaCurrent = id === view.id;
  });
}

function describe(event) {
  element("decide").disabled = !event;
  element("current").textContent = event ? `Event ${event.id}` : "No event";
  element("accept").ariaPressed = event?.status === "accepted";
  element("reject").ariaPressed = event?.status === "rejected";
  for (const edge of ["onset", "end"]) element(edge).value = event?.[edge] ?? "";
  const [facts, carriers] = [[], document.createElement("span")];
  const start = Date.parse(`${decisions.blank.dateTime.replace(" ", "T")}Z`);
  if (event && !Number.isNaN(start)) {
    const date = new Date(start + 1000 * event.onset).toISOString();
    facts.push(`At ${date.slice(11, 19)} on ${date.slice(0, 10)}.`);
  }
  if (event && moved(event)) {
    const { onset, end } = decisions.found[event.id - 1];
    facts.push(`The model had ${onset}–${end} s.`);
  }
  carriers.id = "carriers";
  if (event?.channels.length) carriers.textContent = `● Carried by ${event.channels.join(", ")}.`;
  element("about").replaceChildren([...facts, "Negative is up. "].join(" "), carriers);
}

const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

function summarise() {
  const [accepted, rejected, undecided] = ["accepted", "rejected", "undecided"].map((status) =>
    decisions.count(status),
  );
  element("progress").textContent =
    `${clock(decisions.duration)} of ${counted(data.channels.length, "channel")}. ` +
    `${accepted} accepted, ${rejected} rejected, ${undecided} undecided.`;
  const count = decisions.seizures().length;
  const keep = decisions.state.undecided === "keep";
  const rest = keep
    ? `, with ${undecided} undecided as the model found them`
    : `; ${undecided} undecided count as background`;
  element("undecided").value = decisions.state.undecided;
  element("outcome").textContent =
    `The download has ${count ? counted(count, "seizure") : "no seizure, only a bckg row"}` +
    `${undecided ? rest : ""}.`;
  element("undo").disabled = !decisions.history.length;
}

function refresh() {
  listEvents();
  describe(selected());
  summarise();
  draw().catch((error) => fault(`The EEG cannot be shown. It needs a current browser. ${error}`));
}

// Actions

function scrollTo(from) {
  view.from = clamp(from, 0, Math.max(decisions.duration - view.span, 0));
  timeline.follow(view.from + view.span / 2);
  refresh();
}

/** Show an event from a little before its start: all of it, unless the page's length is set. */
function frame(event) {
  const length = event ? event.end - event.onset : 0;
  const whole = Math.min(clamp(length + 20, 20, 120), decisions.duration);
  view.span = Number(element("span").value) || whole;
  view.fitGain = true;
  const before = length + 10 <= view.span ? (view.span - length) / 2 : view.span / 4;
  scrollTo(event ? event.onset - Math.min(before, 10) : view.from);
}

function select(id, go = true) {
  view.id = id;
  if (go) frame(selected());
  else refresh();
  document.querySelector('#events [aria-current="true"]')?.scrollIntoView({ block: "nearest" });
}

function step(by) {
  const { events } = decisions;
  const next = events[events.findIndex((event) => event.id === view.id) + by];
  if (next ?? (!selected() && events[0])) select((next ?? events[0]).id);
}

/** A decision is about what is on the screen, so an event that is out of sight is shown first. */
function onSelected(action) {
  const event = selected();
  if (!event) return;
  if (event.end < view.from || event.onset > view.from + view.span) frame(event);
  else action(event);
}

function decide(status) {
  onSelected((event) => {
    decisions.set(event.id, { status });
    step(1);
  });
}

function moveEdge(edge, time) {
  decisions.move(selected(), edge, time);
  const at = selected()[edge];
  if (at < view.from || at > view.from + view.span) scrollTo(at - view.span / 2);
}

/** Go to the next value of a list, upwards or downwards from the present one. */
function turn(id, values, present, by) {
  const next = by > 0 ? values.find((v) => v > present) : values.findLast((v) => v < present);
  if (!next) return;
  element(id).value = next;
  element(id).dispatchEvent(new Event("change"));
}

function download() {
  const link = document.createElement("a");
  const type = "text/tab-separated-values";
  link.href = URL.createObjectURL(new Blob([decisions.tsv()], { type }));
  link.download = data.tableName;
  link.click();
}

const amplify = (by) => turn("gain", GAINS, Number(element("gain").value) || view.gain, -by);
const nudge = (edge, by) => (press) =>
  onSelected((event) => moveEdge(edge, event[edge] + (press.shiftKey ? by / 10 : by)));
const page = (by) => (press) => scrollTo(view.from + by * view.span * (press.shiftKey ? 1 : 0.2));
const goTo = (edge) => () => selected() && scrollTo(selected()[edge] - view.span / 2);

const BUTTONS = {
  accept: () => decide("accepted"),
  reject: () => decide("rejected"),
  reset: () => onSelected((event) => decisions.set(event.id)),
  add: () => select(decisions.add(view.from + 0.4 * view.span, view.from + 0.6 * view.span), false),
  undo: () => decisions.history.length && select(decisions.undo()),
  larger: () => amplify(1),
  smaller: () => amplify(-1),
  download,
  "show-help": () => element("help").showModal(),
};
// Holding one of these down must not decide on events that were never seen.
const SINGLE_KEYS = {
  a: BUTTONS.accept,
  r: BUTTONS.reject,
  u: BUTTONS.reset,
  n: BUTTONS.add,
  d: download,
  "?": BUTTONS["show-help"],
};
const KEYS = {
  ...SINGLE_KEYS,
  arrowdown: () => step(1),
  arrowup: () => step(-1),
  j: () => step(1),
  k: () => step(-1),
  arrowleft: page(-1),
  arrowright: page(1),
  q: nudge("onset", -1),
  w: nudge("onset", 1),
  o: nudge("end", -1),
  p: nudge("end", 1),
  s: goTo("onset"),
  e: goTo("end"),
  "+": BUTTONS.larger,
  "=": BUTTONS.larger,
  "-": BUTTONS.smaller,
  z: () => turn("span", SPANS, view.span, -1),
  x: () => turn("span", SPANS, view.span, 1),
};

// Wiring

function offer(id, first, values, unit, onChange) {
  element(id).append(new Option(first, 0), ...values.map((v) => new Option(`${v} ${unit}`, v)));
  element(id).addEventListener("change", onChange);
}

function refit() {
  view.fitGain = true;
  refresh();
}

offer("gain", "auto", GAINS, "µV", refit);
offer("span", "whole event", SPANS, "s", () => {
  const span = Number(element("span").value);
  const onset = selected()?.onset;
  if (!span || (view.from <= onset && onset <= view.from + view.span)) return frame(selected());
  const middle = view.from + view.span / 2;
  view.span = span;
  scrollTo(middle - span / 2);
});
for (const [kind, choices] of Object.entries(FILTERS)) {
  offer(kind, "off", choices.filter((hertz) => hertz < 0.48 * data.sfreq), "Hz", refit);
}
element("highpass").value = 0.5;
element("montage").append(...Object.keys(data.montages).map((name) => new Option(name)));
element("montage").addEventListener("change", refit);
element("undecided").addEventListener("change", ({ target }) =>
  decisions.store({ ...decisions.state, undecided: target.value }),
);
for (const edge of ["onset", "end"]) {
  element(edge).addEventListener("change", ({ target }) =>
    Number.isNaN(target.valueAsNumber) ? refresh() : moveEdge(edge, target.valueAsNumber),
  );
}
for (const [id, action] of Object.entries(BUTTONS)) element(id).addEventListener("click", action);
element("events").addEventListener("click", ({ target }) =>
  select(decisions.events[target.closest("tr").sectionRowIndex].id),
);

// A list that was set by mouse gives the keys back. One that was reached by Tab keeps its arrows.
let pointed = null;
addEventListener("pointerdown", ({ target }) => (pointed = target.closest?.("select")));
addEventListener("change", ({ target }) => target === pointed && target.blur());
addEventListener("keydown", (press) => {
  const { target } = press;
  const key = press.key.toLowerCase();
  if (key === "tab") pointed = null;
  if (target.tagName === "INPUT" && ["enter", "escape"].includes(key)) target.blur();
  if (target.tagName === "INPUT" || element("help").open || press.altKey) return;
  if (target.tagName === "SELECT" && key.startsWith("arrow")) return;
  const undo = key === "z" && !press.shiftKey && BUTTONS.undo;
  const action = press.ctrlKey || press.metaKey ? undo : KEYS[key];
  if (!action) return;
  press.preventDefault();
  if (!(press.repeat && key in SINGLE_KEYS)) action(press);
});
new ResizeObserver(refresh).observe(element("paper"));

element("manifest").textContent = delimited(
  [["path", "events", "sfreq"], [data.recording, data.tableName, String(data.sourceRate)]],
  ",",
);
select((decisions.events.find(({ status }) => status === "undecided") ?? decisions.events[0])?.id);
