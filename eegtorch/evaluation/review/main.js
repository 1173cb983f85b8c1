// Filling and connecting the controls, and showing the first event.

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
