// The samples in this page: unpacking (the reverse of pack in traces.py) and display filters.

const GAP = -127;
const ESCAPE = -128;
const SETTLING = 5; // seconds that the filters get on either side of what is shown
const CACHED = 64; // pieces

function fromBase64(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return bytes;
}

async function unpack(text, channels, length) {
  const packed = new Response(fromBase64(text)).body;
  const stream = packed.pipeThrough(new DecompressionStream("deflate"));
  const view = new DataView(await new Response(stream).arrayBuffer());
  let next = 4 * channels;
  let large = next + channels * length;
  return Array.from({ length: channels }, (_, channel) => {
    const step = view.getFloat32(4 * channel, true);
    const values = new Float32Array(length);
    for (let i = 0, level = 0; i < length; i++) {
      const code = view.getInt8(next++);
      if (code === ESCAPE) {
        level += view.getInt32(large, true);
        large += 4;
      } else level = code === GAP ? 0 : level + code;
      values[i] = code === GAP ? NaN : level * step;
    }
    return values;
  });
}

/** A second-order filter as [b0, b1, b2, a1, a2], by the bilinear transform. */
function biquad(kind, hertz, sfreq) {
  const angle = (2 * Math.PI * hertz) / sfreq;
  const cos = Math.cos(angle);
  const alpha = Math.sin(angle) / (2 * (kind === "notch" ? 10 : Math.SQRT1_2));
  const b = {
    highpass: [(1 + cos) / 2, -1 - cos, (1 + cos) / 2],
    lowpass: [(1 - cos) / 2, 1 - cos, (1 - cos) / 2],
    notch: [1, -2 * cos, 1],
  }[kind];
  return [...b, -2 * cos, 1 - alpha].map((value) => value / (1 + alpha));
}

function mean(values) {
  let sum = 0, count = 0;
  for (const value of values) {
    if (Number.isNaN(value)) continue;
    sum += value;
    count++;
  }
  return sum / count;
}

/** In place, forwards and then backwards, so that nothing shifts. It starts afresh after a gap. */
function filter(values, kind, hertz, sfreq) {
  const [b0, b1, b2, a1, a2] = biquad(kind, hertz, sfreq);
  const steady = (b0 + b1 + b2) / (1 + a1 + a2);
  for (let pass = 0; pass < 2; pass++, values.reverse()) {
    let x1 = NaN, x2 = NaN, y1 = NaN, y2 = NaN;
    for (let i = 0; i < values.length; i++) {
      const x = values[i];
      if (Number.isNaN(x1) && !Number.isNaN(x)) {
        // From the level there, since starting from one sample would draw a false slow wave.
        x1 = x2 = mean(values.subarray(i, i + Math.ceil(sfreq / hertz)));
        y1 = y2 = steady * x1;
      }
      const y = b0 * x + b1 * x1 + b2 * x2 - a1 * y1 - a2 * y2;
      x2 = x1;
      x1 = x;
      y2 = y1;
      y1 = values[i] = y;
    }
  }
}

class Eeg {
  constructor({ sfreq, channels }) {
    Object.assign(this, { sfreq, channels, cache: new Map(), held: [] });
    this.pieces = [...document.querySelectorAll("script[data-start]")].map((element) => {
      const start = Number(element.dataset.start);
      return { element, start, stop: start + Number(element.dataset.length) };
    });
    for (const { start, stop } of this.pieces) {
      if (this.held.at(-1)?.[1] === start / sfreq) this.held.at(-1)[1] = stop / sfreq;
      else this.held.push([start / sfreq, stop / sfreq]);
    }
  }

  unpacked(piece) {
    if (!this.cache.has(piece)) {
      if (this.cache.size >= CACHED) this.cache.delete(this.cache.keys().next().value);
      const { element, start, stop } = piece;
      this.cache.set(piece, unpack(element.textContent, this.channels.length, stop - start));
    }
    return this.cache.get(piece);
  }

  /** A montage's rows between two times, in µV around their mean, with NaN where there is none. */
  async read(from, to, montage, filters) {
    const margin = Math.ceil(SETTLING * this.sfreq);
    const first = Math.floor(from * this.sfreq) - margin;
    const last = Math.ceil(to * this.sfreq) + 1 + margin;
    const signals = this.channels.map(() => new Float32Array(last - first).fill(NaN));
    const pieces = this.pieces.filter((piece) => piece.stop > first && piece.start < last);
    const contents = await Promise.all(pieces.map((piece) => this.unpacked(piece)));
    pieces.forEach(({ start }, i) => {
      const skip = Math.max(first - start, 0);
      contents[i].forEach((values, channel) =>
        signals[channel].set(values.subarray(skip, last - start), start + skip - first),
      );
    });
    const rows = montage.map(({ terms }) => {
      const values = new Float32Array(last - first);
      for (const [channel, weight] of terms) {
        const signal = signals[channel];
        for (let i = 0; i < values.length; i++) values[i] += weight * signal[i];
      }
      for (const [kind, hertz] of filters) filter(values, kind, hertz, this.sfreq);
      const shown = values.subarray(margin, -margin);
      const level = mean(shown);
      return shown.map((value) => value - level);
    });
    return { rows, start: (first + margin) / this.sfreq, step: 1 / this.sfreq };
  }
}
