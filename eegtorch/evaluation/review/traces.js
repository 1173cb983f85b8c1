// The EEG of a stretch of time, with the events over it, and what a pointer does there.

const GRIP = 8; // pixels from an event's edge within which a drag moves it
const LABEL = 15; // letters of a channel's name

class Traces extends Chart {
  /** `strip` is the canvas below, for the probability and the time axis. */
  constructor(canvas, strip, windows, decisions, handlers) {
    super(canvas, 112, 62);
    this.strip = new Chart(strip, this.left, this.margin);
    Object.assign(this, { windows, decisions, handlers });
    canvas.addEventListener("pointerdown", (pointer) => this.press(pointer));
    canvas.addEventListener("pointermove", (pointer) => this.slide(pointer));
    canvas.addEventListener("pointerup", (pointer) => this.release(pointer));
    canvas.addEventListener("pointercancel", () => (this.drag = null));
    const sideways = (wheel) => {
      if (!wheel.shiftKey && Math.abs(wheel.deltaX) <= Math.abs(wheel.deltaY)) return;
      wheel.preventDefault();
      handlers.onScroll(this.from + (wheel.deltaX || wheel.deltaY) * this.secondsPerPixel);
    };
    canvas.addEventListener("wheel", sideways, { passive: false });
  }

  edgeAt(pointer) {
    const event = this.scene?.selected;
    if (!event) return undefined;
    const away = (edge) => Math.abs(event[edge] - this.time(pointer)) / this.secondsPerPixel;
    const edge = away("onset") < away("end") ? "onset" : "end";
    return away(edge) <= GRIP ? edge : undefined;
  }

  press(pointer) {
    if (pointer.button !== 0 || !this.scene) return;
    this.canvas.setPointerCapture(pointer.pointerId);
    const kind = pointer.shiftKey ? "new" : (this.edgeAt(pointer) ?? "scroll");
    this.drag = { kind, x: pointer.clientX, time: this.time(pointer), from: this.from };
  }

  slide(pointer) {
    const { drag } = this;
    if (!drag) {
      this.canvas.style.cursor = this.edgeAt(pointer) ? "ew-resize" : "grab";
      return;
    }
    const pixels = pointer.clientX - drag.x;
    if (!(drag.moved ||= Math.abs(pixels) > 2)) return;
    if (drag.kind === "scroll") {
      this.handlers.onScroll(drag.from - pixels * this.secondsPerPixel);
      return;
    }
    const { selected } = this.scene;
    const time = clamp(this.time(pointer), this.from, this.to);
    const [onset, end] = [Math.min(time, drag.time), Math.max(time, drag.time)];
    drag.event =
      drag.kind === "new"
        ? { onset, end, status: "accepted", channels: [] }
        : { ...selected, [drag.kind]: this.decisions.allowed(selected, drag.kind, time) };
    this.draw(this.scene);
  }

  release(pointer) {
    if (!this.drag) return;
    const { kind, moved, event } = this.drag;
    this.drag = null;
    if (!moved) this.handlers.onClick(this.time(pointer));
    else if (kind === "new") this.handlers.onNew(event.onset, event.end);
    else if (event) this.decisions.move(this.decisions.get(event.id), kind, event[kind]);
  }

  /** Grey where the page holds no EEG, so that it is not taken for a gap in the recording. */
  drawAbsent(held) {
    const edges = [0, ...held.flat(), this.decisions.duration];
    for (let i = 0; i < edges.length; i += 2) {
      const [from, to] = [Math.max(edges[i], this.from), Math.min(edges[i + 1], this.to)];
      if (to - from < 0.1) continue;
      this.band(from, to, 0, this.height, "#f0f0f0");
      if ((to - from) / this.secondsPerPixel < 130) continue;
      this.text("EEG not in this page", this.x((from + to) / 2), 120, "center");
    }
  }

  drawEdges({ onset, end, status }) {
    for (const [time, side] of [[onset, -1], [end, 1]]) {
      if (time < this.from || time > this.to) continue;
      const left = clamp(this.x(time) + 33 * side - 33, this.left, this.right - 66);
      this.box(this.x(time) - 1, 0, 2, this.height, COLOURS[status]);
      this.box(left, 0, 66, 16, COLOURS[status]);
      this.text(`${time.toFixed(1)} s`, left + 33, 9, "center", "white", "bold");
    }
  }

  /** Negative is up, as on clinical EEG. `gain` is the µV from one row to the next. */
  draw(scene) {
    const { events, from, to, signal, montage, channels, gain, held } = (this.scene = scene);
    const selected = this.drag?.event ?? scene.selected;
    const room = this.canvas.parentElement.clientHeight;
    const row = Math.max((room - 30) / montage.length, Math.min(12, 6000 / montage.length));
    this.canvas.style.height = `${Math.max(room, Math.floor(30 + row * montage.length))}px`;
    this.begin(from, to);
    this.drawAbsent(held);
    for (const time of this.ticks(8)) this.box(this.x(time), 0, 1, this.height, COLOURS.ink, 0.08);
    for (const event of [...events.filter(({ id }) => id !== selected?.id), selected]) {
      if (event) this.band(event.onset, event.end, 0, this.height, COLOURS[event.status], 0.09);
    }
    montage.forEach(({ name, terms }, i) => {
      const y = 22 + row * (i + 0.5);
      const carried = terms.some(([channel]) => selected?.channels.includes(channels[channel]));
      const ink = carried ? COLOURS.carrier : COLOURS.ink;
      const label = name.length > LABEL ? `${name.slice(0, LABEL - 1)}…` : name;
      this.curve(signal.rows[i], signal.start, signal.step, y, row / gain, ink, 0.8);
      this.text(carried ? `● ${label}` : label, this.left - 6, y, "right", ink);
    });
    if (selected) this.drawEdges(selected);
    this.drawScale(row, gain);

    this.strip.canvas.style.width = `${this.canvas.clientWidth}px`;
    this.strip.begin(from, to);
    this.strip.probability(this.windows, 4, this.strip.height - 20);
    this.strip.axis(this.strip.height - 20);
  }

  drawScale(row, gain) {
    const share = row > 120 ? 0.2 : 1;
    this.box(this.right + 4, 22, 2, share * row, COLOURS.blue);
    const label = `${Number((share * gain).toPrecision(3))} µV`;
    this.text(label, this.right + 9, 22 + (share * row) / 2, "left", COLOURS.blue);
  }
}
