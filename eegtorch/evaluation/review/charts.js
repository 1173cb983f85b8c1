// What the timeline and the traces share: a canvas with time along it.

const COLOURS = {};
for (const name of ["ink", "faint", "blue", "undecided", "accepted", "rejected", "carrier"]) {
  COLOURS[name] = getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
}
const TICKS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400];

function clock(seconds) {
  const two = (value) => String(Math.floor(value)).padStart(2, "0");
  return `${Math.floor(seconds / 3600)}:${two((seconds % 3600) / 60)}:${two(seconds % 60)}`;
}

class Chart {
  /** `left` and `margin` are the pixels that stay free on the two sides. */
  constructor(canvas, left, margin) {
    Object.assign(this, { canvas, left, margin, pen: canvas.getContext("2d"), from: 0, to: 1 });
  }

  /** Clear the canvas, at the screen's resolution, for the given seconds. */
  begin(from, to) {
    const { canvas, pen } = this;
    const right = canvas.clientWidth - this.margin;
    Object.assign(this, { from, to, right, height: canvas.clientHeight });
    canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
    canvas.height = Math.round(this.height * devicePixelRatio);
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.textBaseline = "middle";
    pen.lineJoin = "bevel";
  }

  x(time) {
    return this.left + ((time - this.from) / (this.to - this.from)) * (this.right - this.left);
  }

  /** The time under a pointer. */
  time(pointer) {
    const x = pointer.clientX - this.canvas.getBoundingClientRect().left;
    return this.from + ((x - this.left) / (this.right - this.left)) * (this.to - this.from);
  }

  get secondsPerPixel() {
    return (this.to - this.from) / (this.right - this.left);
  }

  box(x, y, width, height, fill, alpha = 1) {
    Object.assign(this.pen, { fillStyle: fill, globalAlpha: alpha });
    this.pen.fillRect(x, y, width, height);
    this.pen.globalAlpha = 1;
  }

  /** A box between two times, at least `least` pixels wide. */
  band(from, to, y, height, fill, alpha = 1, least = 1) {
    if (to < this.from || from > this.to) return;
    const [left, right] = [from, to].map((time) => clamp(this.x(time), this.left, this.right));
    this.box(left, y, Math.max(right - left, least), height, fill, alpha);
  }

  text(text, x, y, align, fill = COLOURS.faint, weight = "") {
    const font = `${weight} 12px system-ui, sans-serif`;
    Object.assign(this.pen, { font, textAlign: align, fillStyle: fill });
    this.pen.fillText(text, x, y);
  }

  /** Round times that lie at least so many pixels apart. */
  ticks(pixels) {
    const least = pixels * this.secondsPerPixel;
    const step = TICKS.find((s) => s >= least) ?? 86400 * Math.ceil(least / 86400);
    const first = Math.ceil(this.from / step);
    const length = Math.floor(this.to / step) - first + 1;
    return Array.from({ length }, (_, i) => (first + i) * step);
  }

  axis(y) {
    this.band(this.from, this.to, y, 1, COLOURS.faint);
    for (const time of this.ticks(80)) {
      this.box(this.x(time), y, 1, 4, COLOURS.faint);
      this.text(clock(time), this.x(time), y + 12, "center");
    }
  }

  /** Evenly spaced values at the heights `zero + scale * value`, broken at NaN. */
  curve(values, start, step, zero, scale, stroke, width) {
    const { pen } = this;
    const first = Math.max(Math.floor((this.from - start) / step), 0);
    const last = Math.min(Math.ceil((this.to - start) / step) + 1, values.length);
    // The extremes of the values that share a pixel look the same as all of them.
    const group = Math.max(Math.floor(this.secondsPerPixel / devicePixelRatio / step), 1);
    pen.beginPath();
    for (let i = first, down = false; i < last; i += group) {
      let low = i, high = i;
      for (let j = i + 1; j < Math.min(i + group, last); j++) {
        if (values[j] < values[low]) low = j;
        if (values[j] > values[high]) high = j;
      }
      for (const j of low === high ? [low] : [Math.min(low, high), Math.max(low, high)]) {
        const x = clamp(this.x(start + j * step), this.left, this.right);
        const real = !Number.isNaN(values[j]);
        if (real) pen[down ? "lineTo" : "moveTo"](x, zero + scale * values[j]);
        down = real;
      }
    }
    Object.assign(pen, { strokeStyle: stroke, lineWidth: width });
    pen.stroke();
  }

  /** Each window's seizure probability, its moving average and the threshold. */
  probability({ runs, stride, threshold, raw, smoothed }, top, bottom) {
    for (const [values, stroke] of [[raw, "#ccc"], [smoothed, COLOURS.blue]]) {
      let done = 0;
      for (const [start, count] of runs) {
        const run = values.subarray(done, (done += count));
        this.curve(run, start, stride, bottom, (top - bottom) / 255, stroke, 1);
      }
    }
    this.band(this.from, this.to, bottom + (top - bottom) * threshold, 1, COLOURS.ink, 0.3);
    this.text("1", this.left - 6, top + 3, "right");
    this.text("0", this.left - 6, bottom - 3, "right");
    this.text("p(seizure)", this.left - 18, (top + bottom) / 2, "right", COLOURS.blue);
  }
}
