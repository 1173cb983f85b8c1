// The events under review: what was decided, where that is kept, and the table that results.

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const hundredths = (seconds) => Math.round(seconds * 100) / 100;
const SHORTEST = 0.1; // seconds

function delimited(rows, delimiter) {
  const quoted = (cell) =>
    cell.includes(delimiter) || /["\r\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell;
  return rows.map((row) => row.map(quoted).join(delimiter) + "\n").join("");
}

class Decisions {
  /** `table` is the prediction's SzCORE table. Calls `onChange()`, and `onFault(message)`. */
  constructor({ key, table, carriers }, onChange, onFault) {
    const [header, ...lines] = table;
    const rows = lines.map((line) => Object.fromEntries(header.map((name, i) => [name, line[i]])));
    Object.assign(this, { header, onChange, onFault, key: `eegtorch-review-${key}`, history: [] });
    this.blank = { ...rows[0], confidence: "n/a", channels: "n/a" };
    this.duration = Number(this.blank.recordingDuration);
    this.found = carriers.map((channels, i) => ({
      id: i + 1,
      onset: Number(rows[i].onset),
      end: hundredths(Number(rows[i].onset) + Number(rows[i].duration)),
      status: "undecided",
      row: rows[i],
      channels,
    }));
    this.load();
    addEventListener("storage", (change) => {
      if (change.key !== this.key) return; // the same page in another tab
      this.history = [];
      this.load();
      onChange();
    });
  }

  load() {
    this.state = { changes: {}, undecided: "keep" };
    try {
      Object.assign(this.state, JSON.parse(localStorage.getItem(this.key)));
    } catch {
      this.warn();
    }
    this.derive();
  }

  warn() {
    this.onFault("This browser does not store your decisions. Download them before you leave.");
  }

  derive() {
    const { changes } = this.state;
    const added = Object.keys(changes)
      .map(Number)
      .filter((id) => id > this.found.length)
      .map((id) => ({ id, row: this.blank, channels: [], added: true }));
    this.events = [...this.found, ...added]
      .map((event) => ({ ...event, ...changes[event.id] }))
      .sort((a, b) => a.onset - b.onset || a.id - b.id);
  }

  store(state) {
    this.state = state;
    try {
      localStorage.setItem(this.key, JSON.stringify(state));
    } catch {
      this.warn();
    }
    this.derive();
    this.onChange();
  }

  get(id) {
    return this.events.find((event) => event.id === id);
  }

  /** Record a decision, or with none, go back to what the model found. */
  set(id, decision) {
    const { [id]: before, ...changes } = this.state.changes;
    this.history.push({ id, before });
    if (decision) changes[id] = { ...before, ...decision };
    this.store({ ...this.state, changes });
  }

  /** Returns the event that it concerned. */
  undo() {
    const { id, before } = this.history.pop();
    const { [id]: _, ...changes } = this.state.changes;
    this.store({ ...this.state, changes: before ? { ...changes, [id]: before } : changes });
    return id;
  }

  /** The nearest time that an edge, "onset" or "end", can have. */
  allowed(event, edge, time) {
    return hundredths(
      edge === "onset"
        ? Math.max(Math.min(time, event.end - SHORTEST), 0)
        : Math.min(Math.max(time, event.onset + SHORTEST), this.duration),
    );
  }

  move(event, edge, time) {
    const status = event.status === "undecided" ? "accepted" : event.status;
    this.set(event.id, { status, [edge]: this.allowed(event, edge, time) });
  }

  add(from, to) {
    const id = this.events.reduce((most, event) => Math.max(most, event.id), 0) + 1;
    const onset = this.allowed({ end: this.duration }, "onset", from);
    this.set(id, { status: "accepted", onset, end: this.allowed({ onset }, "end", to) });
    return id;
  }

  count(status) {
    return this.events.filter((event) => event.status === status).length;
  }

  /** What the download holds. Overlapping events are joined, since scorers miscount them. */
  seizures() {
    const kept = [];
    for (const event of this.events) {
      if (event.status === "rejected") continue;
      if (event.status === "undecided" && this.state.undecided === "drop") continue;
      const last = kept.at(-1);
      if (last && event.onset <= last.end) last.end = Math.max(last.end, event.end);
      else kept.push({ ...event });
    }
    return kept;
  }

  tsv() {
    const line = ({ row, onset, end }, eventType) => {
      const times = { onset: onset.toFixed(2), duration: (end - onset).toFixed(2) };
      return this.header.map((name) => ({ ...row, ...times, eventType })[name]);
    };
    const lines = this.seizures().map((event) => line(event, "sz"));
    if (!lines.length) lines.push(line({ row: this.blank, onset: 0, end: this.duration }, "bckg"));
    return delimited([this.header, ...lines], "\t");
  }
}
