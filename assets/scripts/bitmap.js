// Many small discs as the pixels of one image glyph. Bokeh draws each circle as a path of its own,
// which takes several times as long.
class Bitmap {
  static FEWEST = 1500; // discs in view
  static WIDEST = 12; // pixels of radius, on average, beyond which paths are quicker

  static suits({ discs: { data: { radius } }, inView, pixel }) {
    if (inView * radius.length < Bitmap.FEWEST) return false;
    const meanSquare = radius.reduce((sum, r) => sum + r * r, 0) / radius.length;
    return (Math.sqrt(meanSquare) / pixel) * devicePixelRatio <= Bitmap.WIDEST;
  }

  // It covers the view, with one of its pixels for each of the screen's. `Grid` is Bokeh's kind of array.
  constructor({ plot, models: { x, y } }, Grid) {
    const [width, height] = [plot.inner_width, plot.inner_height].map((side) => Math.round((side || 400) * devicePixelRatio));
    const image = new Grid(width * height, [height, width]);
    Object.assign(this, { width, height, bytes: new Uint8ClampedArray(image.buffer) });
    this.data = { image: [image], x: [x.start], y: [y.start], dw: [x.end - x.start], dh: [y.end - y.start] };
  }

  // Takes the columns of the circles that it stands in for.
  add({ x, y, radius, fill, edge }) {
    const { x: [left], y: [bottom], dw: [dw], dh: [dh] } = this.data, across = this.width / dw, up = this.height / dh;
    const half = devicePixelRatio / 2; // of an edge's width
    for (let i = 0; i < x.length; i++) {
      const column = (x[i] - left) * across, row = (y[i] - bottom) * up, size = radius[i] * across;
      if (fill[i]) this.ring(column, row, -1, size, fill[i]);
      if (edge[i]) this.ring(column, row, size - half, size + half, edge[i]);
    }
    return this;
  }

  // Lays a colour over each pixel, as far as the pixel lies between two radii.
  ring(x, y, inner, outer, colour) {
    const { width, height, bytes } = this;
    const red = colour >>> 24, green = (colour >>> 16) & 255, blue = (colour >>> 8) & 255, opacity = (colour & 255) / 255;
    const first = Math.max(Math.floor(x - outer), 0), last = Math.min(Math.floor(x + outer), width - 1);
    for (let row = Math.max(Math.floor(y - outer), 0); row < height && row <= y + outer; row++) {
      for (let column = first; column <= last; column++) {
        const dx = column + 0.5 - x, dy = row + 0.5 - y, gap = Math.sqrt(dx * dx + dy * dy);
        const over = opacity * Math.min(outer + 0.5 - gap, gap + 0.5 - inner, 1), at = 4 * (row * width + column);
        if (over <= 0) continue;
        const both = over + (bytes[at + 3] / 255) * (1 - over), share = over / both;
        bytes[at] += share * (red - bytes[at]);
        bytes[at + 1] += share * (green - bytes[at + 1]);
        bytes[at + 2] += share * (blue - bytes[at + 2]);
        bytes[at + 3] = 255 * both;
      }
    }
  }
}
