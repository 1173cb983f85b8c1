// The whole recording: its events, the probability, and where the traces are.

class Timeline extends Chart {
  /** A click calls `onEvent(id)` on or near an event, and `onTime(seconds)` elsewhere. */
  constructor(canvas, windows, duration, { onEvent, onTime }) {
    super(canvas, 84, 28);
    Object.assign(this, { windows, duration, to: duration });
    canvas.addEventListener("click", (click) => {
      const time = this.time(click);
      const away = (event) => Math.max(event.onset - time, time - event.end, 0);
      const [nearest] = [...this.scene.events].sort((a, b) => away(a) - away(b));
      if (nearest && away(nearest) <= 6 * this.secondsPerPixel) onEvent(nearest.id);
      else onTime(time);
    });
    canvas.addEventListener("wheel", (wheel) => this.zoom(wheel), { passive: false });
  }

  zoom(wheel) {
    wheel.preventDefault();
    const [time, before] = [this.time(wheel), this.to - this.from];
    const span = Math.min(Math.max(before * 1.25 ** Math.sign(wheel.deltaY), 60), this.duration);
    this.show(time - ((time - this.from) * span) / before, span);
    this.draw(this.scene);
  }

  show(from, span) {
    this.from = clamp(from, 0, this.duration - span);
    this.to = this.from + span;
  }

  follow(time) {
    const span = this.to - this.from;
    if (time < this.from || time > this.to) this.show(time - span / 2, span);
  }

  draw(scene) {
    const { events, selected, from, to } = (this.scene = scene);
    this.begin(this.from, this.to);
    const floor = this.height - 20;
    this.band(from, to, 0, floor, COLOURS.blue, 0.18, 3);
    this.probability(this.windows, 24, floor);
    this.text("events", this.left - 18, 13, "right");
    for (const { onset, end, status } of events) {
      this.band(onset, end, 7, 12, COLOURS[status], 1, 2);
    }
    if (selected) this.band(selected.onset, selected.end, 0, 5, COLOURS.ink, 1, 4);
    this.axis(floor);
  }
}
