// The page's state, and showing it.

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

/** The spacing in µV at which the rows seldom touch, or undefined if there is no EEG. */
function fittingGain(rows) {
  const quantile = (values, share) => values.sort()[Math.floor(share * values.length)];
  const some = (row) => row.filter((value, i) => i % 7 === 0 && value).map(Math.abs);
  const sizes = rows.map((row) => quantile(some(row), 0.97));
  const room = 1.7 + 3 / rows.length; // few rows have no neighbours to reach into, only the edge
  const size = room * quantile(Float32Array.from(sizes.filter(Boolean)), 0.6);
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
    const length = `${Math.round(end - onset)} s`;
    const cells = [id, clock(onset), length, row.confidence, verdict(event)];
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
