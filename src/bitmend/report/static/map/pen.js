// The colours and type of the style sheet, for a canvas.

const COLOURS = [
  ...["critical", "few-critical", "uncertain", "latent", "masked", "unsampled", "unused"],
  ...["unused-block", "ink", "muted", "paper", "accent"],
];

class Pen {
  constructor(canvas) {
    const style = getComputedStyle(canvas);
    this.context = canvas.getContext("2d");
    this.colours = Object.fromEntries(COLOURS.map((n) => [n, style.getPropertyValue(`--${n}`)]));
    this.font = style.fontFamily;

    const lines = element("canvas", { width: 6, height: 6 }).getContext("2d");
    lines.fillStyle = this.colours.unsampled;
    for (let step = 0; step < 6; step++) lines.fillRect(step, 5 - step, 1, 1);
    this.hatching = this.context.createPattern(lines.canvas, "repeat");
  }

  setText(size, textAlign) {
    const font = `${size}px ${this.font}`;
    Object.assign(this.context, { font, textAlign, textBaseline: "middle" });
  }
}

function channels(hexColour) {
  return hexColour.match(/\w\w/g).map((digits) => parseInt(digits, 16));
}

function blend(from, to, share) {
  const ends = channels(to);
  return `rgb(${channels(from).map((start, n) => Math.round(start + (ends[n] - start) * share))})`;
}
