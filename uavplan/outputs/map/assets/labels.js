// Stop numbers, names and arrows. They are laid out afresh for each view, and one with no room waits for a closer one.

const CELL_PX = 2;
const LABEL_HEIGHT_PX = 9;
const MOST_NUMBERS = 300;
const MOST_NAMES = 600;
const PATCH_PX = 50;
const NUMBERS_PER_PATCH = 2.6;
const LONGEST_NAME = 28;
const ARROW_SPACING_PX = 120;
const SIDES = [
  [1, -1],
  [-1, -1],
  [1, 1],
  [-1, 1],
  [0, -1.4],
  [1.4, 0],
  [0, 1.4],
  [-1.4, 0],
];

/** Which parts of the view are taken, on a coarse grid. Everything outside the view is. */
class Room {
  constructor(size) {
    this.size = size;
    this.columns = Math.ceil(size.x / CELL_PX) + 1;
    this.taken = new Uint8Array(this.columns * (Math.ceil(size.y / CELL_PX) + 1));
  }

  holds({ x, y }, width = 0, height = 0) {
    return x >= width / 2 && y >= height / 2 && x <= this.size.x - width / 2 && y <= this.size.y - height / 2;
  }

  cells({ x, y }, width, height) {
    const cell = (px, most) => Math.floor(clamp(px, 0, most) / CELL_PX);
    const cells = [];
    for (let row = cell(y - height / 2, this.size.y); row <= cell(y + height / 2, this.size.y); row++) {
      for (let column = cell(x - width / 2, this.size.x); column <= cell(x + width / 2, this.size.x); column++) {
        cells.push(row * this.columns + column);
      }
    }
    return cells;
  }

  isFree(centre, width, height) {
    return this.holds(centre, width, height) && !this.cells(centre, width, height).some((cell) => this.taken[cell]);
  }

  take(centre, width, height) {
    if (this.holds(centre)) for (const cell of this.cells(centre, width, height)) this.taken[cell] = 1;
  }
}

class Labels {
  constructor(map) {
    this.map = map;
    this.pane = map.createPane("labels");
    this.pane.style.zIndex = 500;
    this.pane.classList.add("leaflet-zoom-hide");
  }

  /**
   * `dots` are { place, radius } that no label covers, and `faintDots` those that one covers only if it must.
   * `names`, `numbers` and `sensorNames` are { place, radius, text, colour }, and get their room in that order.
   */
  draw({ dots, faintDots, names, numbers, sensorNames, sorties }) {
    this.room = new Room(this.map.getSize());
    this.clutter = new Room(this.map.getSize());
    this.nodes = document.createDocumentFragment();
    for (const { place, radius } of dots) this.room.take(this.pixel(place), 1.4 * radius, 1.4 * radius);
    for (const { place, radius } of faintDots) this.clutter.take(this.pixel(place), 1.4 * radius, 1.4 * radius);
    const legs = sorties.map((sortie) => this.visibleLegs(sortie.path));
    legs.flat().forEach((leg) => this.markLine(leg));

    const pads = this.pixels(names.filter(({ radius }) => radius));
    names.forEach((name) => this.write(name, "name", name.radius ? pads : []));
    sorties.forEach((sortie, index) => this.drawArrows(legs[index], sortie.colour));
    this.writeNumbers(this.inView(numbers));
    const named = this.inView(sensorNames);
    if (named.length <= MOST_NAMES) this.writeAll(named, "sensor-name");
    this.pane.replaceChildren(this.nodes);
  }

  inView(items) {
    return items.filter(({ place }) => this.room.holds(this.pixel(place)));
  }

  /** In a crowd, every second, fifth or tenth number shows the order better than whichever happen to fit. */
  writeNumbers(numbers) {
    const patches = new Set(
      this.pixels(numbers).map(({ x, y }) => `${Math.floor(x / PATCH_PX)} ${Math.floor(y / PATCH_PX)}`),
    );
    const most = Math.min(MOST_NUMBERS, NUMBERS_PER_PATCH * patches.size);
    const every = [1, 2, 5, 10, 20, 50].find((step) => numbers.length / step <= most) ?? 100;
    const chosen = numbers.filter(({ text }) => text % every === 0 || text === 1).slice(0, MOST_NUMBERS);
    this.writeAll(chosen, "stop");
  }

  writeAll(labels, kind) {
    const rivals = this.pixels(labels);
    for (const label of labels) this.write(label, kind, rivals);
  }

  pixels(items) {
    return items.map(({ place }) => this.pixel(place));
  }

  pixel(place) {
    return this.map.latLngToContainerPoint(place);
  }

  visibleLegs(path) {
    const view = L.bounds([0, 0], this.room.size);
    const pixels = path.map((place) => this.pixel(place));
    return pixels
      .slice(1)
      .map((end, index) => L.LineUtil.clipSegment(pixels[index], end, view))
      .filter(Boolean);
  }

  markLine([start, end]) {
    const steps = Math.ceil(start.distanceTo(end) / CELL_PX);
    for (let step = 0; step < steps; step++)
      this.clutter.take(start.add(end.subtract(start).multiplyBy(step / steps)), 0, 0);
  }

  drawArrows(legs, colour) {
    let sinceArrowPx = ARROW_SPACING_PX;
    for (const [start, end] of legs) {
      const along = end.subtract(start);
      const lengthPx = start.distanceTo(end);
      sinceArrowPx += lengthPx;
      if (lengthPx < 20 || sinceArrowPx < ARROW_SPACING_PX) continue;
      const spots = [0.5, 0.35, 0.65].map((share) => start.add(along.multiplyBy(share)));
      const spot = spots.find((centre) => this.room.isFree(centre, 6, 6));
      if (!spot) continue;
      const style = `color: ${colour}; rotate: ${Math.atan2(along.y, along.x)}rad`;
      const head = svgElement("path", { d: "M1 1L13.5 7L1 13L4 7z" });
      this.put(svgElement("svg", { class: "arrow", viewBox: "0 0 14 14", style }, head), spot, 9, 9);
      sinceArrowPx = lengthPx / 2;
    }
  }

  /**
   * Write beside a dot, clear of the clutter if there is a way, and never nearer to one of `rivals` than to the dot.
   * With no radius, write on the place itself.
   */
  write({ place, radius, text, colour }, kind, rivals = []) {
    const letters = [...String(text)];
    const shown = letters.length > LONGEST_NAME ? `${letters.slice(0, LONGEST_NAME - 1).join("")}…` : letters.join("");
    const width = 6.2 * shown.length;
    const centre = this.pixel(place);
    const gap = 0.72 * radius + CELL_PX;
    const beside = SIDES.map(([right, down]) =>
      centre.add([right * gap + (Math.sign(right) * width) / 2, down * gap + (Math.sign(down) * LABEL_HEIGHT_PX) / 2]),
    );
    const distancePx = (spot, { x, y }) =>
      Math.hypot(
        Math.max(Math.abs(x - spot.x) - width / 2, 0),
        Math.max(Math.abs(y - spot.y) - LABEL_HEIGHT_PX / 2, 0),
      );
    const upon = [0, -14, 14].map((down) => centre.add([0, down]));
    const free = (radius ? beside : upon).filter(
      (spot) =>
        this.room.isFree(spot, width, LABEL_HEIGHT_PX) &&
        rivals.every((rival) => distancePx(spot, rival) >= distancePx(spot, centre)),
    );
    const spot = free.find((candidate) => this.clutter.isFree(candidate, width, LABEL_HEIGHT_PX)) ?? free[0];
    if (!spot) return;
    // The wider berth keeps two numbers from reading as one.
    this.put(
      element("span", { class: `label ${kind}`, style: `color: ${colour}` }, shown),
      spot,
      width + 8,
      LABEL_HEIGHT_PX,
    );
  }

  put(node, centre, width, height) {
    const { x, y } = this.map.containerPointToLayerPoint(centre);
    Object.assign(node.style, { left: `${x}px`, top: `${y}px` });
    this.room.take(centre, width, height);
    this.nodes.append(node);
  }
}
