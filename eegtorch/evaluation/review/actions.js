// What the buttons and keys do.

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
