// The tree, drawn again at each change of the view. Text keeps its size, and what is out of sight
// is left out, so a large tree costs little more than a small one.

const FONT = 12, LEAST_FONT = 9, MOST_ROWS = 150, MARGIN = 14, LONGEST_NAME = 64;

function svgElement(tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const key in attributes) element.setAttribute(key, attributes[key]);
  element.textContent = text;
  return element;
}

const clamp = (value, least, most) => Math.max(least, Math.min(most, value));
const tenths = value => Math.round(10 * value) / 10;  // short numbers make paths quick to read
const shortened = name => name.length > LONGEST_NAME ? `${name.slice(0, 40)}…${name.slice(-20)}` : name;

// The nodes come in preorder. Each gains its children, its rows from first to last, and its depths.
function laidOut(nodes) {
  const upward = nodes.slice(1).reverse(), tips = [];
  for (const node of nodes) {
    Object.assign(node, { up: nodes[node.parent], children: [], size: node.name ? 1 : 0, levels: 0 });
    node.up?.children.push(node);
    node.depth = node.up ? node.up.depth + Math.max(node.length ?? 0, 0) : 0;
  }
  for (const node of upward) {
    node.up.size += node.size;
    node.up.levels = Math.max(node.up.levels, node.levels + 1);
  }
  nodes[0].first = 0;
  for (const node of nodes) {
    let next = node.first;
    for (const child of node.children.sort((a, b) => b.size - a.size)) {
      child.first = next;
      next += child.size;
    }
    if (node.name) tips[node.first] = node;
  }
  for (const node of [...upward, nodes[0]]) {
    node.row = node.name ? node.first + 0.5 : (node.children[0].row + node.children.at(-1).row) / 2;
  }
  return tips;
}

class TreeView {
  constructor(svg, nodes, hasAllLengths, onChoose) {
    Object.assign(this, { svg, nodes, onChoose, tips: laidOut(nodes) });
    this.circular = this.tips.length > MOST_ROWS;
    this.marks = new Set();
    this.matches = new Set();
    this.chosen = null;
    this.deepest = Math.max(...this.tips.map(tip => tip.depth));
    // To scale at first only if most branches would be long enough to see and to click.
    const inner = nodes.filter(node => node.up && !node.name);
    this.toScale = hasAllLengths && 2 * inner.filter(node => node.length > this.deepest / 80).length > inner.length;
    const ruler = document.createElement("canvas").getContext("2d");
    ruler.font = `${FONT}px ${getComputedStyle(svg).fontFamily}`;
    this.widestName = Math.max(...this.tips.map(tip => ruler.measureText(shortened(tip.name)).width));
    this.listen();
  }

  showAll() {
    const count = this.tips.length;
    this.width = this.svg.clientWidth;
    const rows = count > MOST_ROWS ? 860 : Math.max(count * 11.5, Math.min(count * 34, 620));
    this.height = this.circular ? Math.min(this.width, 940) : rows + 2 * MARGIN + 20;
    this.svg.style.height = `${this.height}px`;
    Object.assign(this, { zoom: 1, dx: 0, dy: 0 });
    this.draw();
  }

  // Sizes in pixels. `reach` is from the root to the tips, and `gap` between two tips.
  measure() {
    const count = this.tips.length, room = this.circular ? this.height / 2 : this.width;
    const names = font => Math.min(this.widestName * font / FONT + 10, room * 0.5);
    if (this.circular) {
      this.reach = (room - MARGIN - names(count > 60 ? LEAST_FONT + 1 : FONT)) * this.zoom;
      this.gap = 2 * Math.PI * this.reach / (count + 1);
    } else {
      this.gap = (this.height - 2 * MARGIN - 20) * this.zoom / count;
    }
    this.font = clamp(this.gap * 0.88, LEAST_FONT, FONT + 1);
    if (!this.circular) this.reach = room - 2 * MARGIN - names(this.font);
    this.mostZoom = Math.max(1.5, 34 * this.zoom / this.gap);
  }

  // From 0 at the root to 1 at the names.
  distance(node) {
    if (this.toScale) return node.depth / this.deepest;
    return 1 - (node.levels / this.nodes[0].levels) ** 0.7;  // most forks are near the tips
  }

  angle(row) {
    return 2 * Math.PI * row / (this.tips.length + 1) - Math.PI / 2;
  }

  point(distance, row) {
    const along = distance * this.reach, angle = this.angle(row);
    if (!this.circular) return [MARGIN + along, MARGIN + row * this.gap + this.dy].map(tenths);
    return [
      this.width / 2 + this.dx + along * Math.cos(angle),
      this.height / 2 + this.dy + along * Math.sin(angle),
    ].map(tenths);
  }

  ends(node) {
    return [node.up, node].map(end => this.point(this.distance(end), node.row));
  }

  middle(node) {
    return this.point((this.distance(node.up) + this.distance(node)) / 2, node.row);
  }

  // The path at one distance, from one row to a later one.
  across(distance, from, to) {
    const radius = tenths(distance * this.reach), isLong = this.angle(to) - this.angle(from) > Math.PI;
    const way = this.circular ? `A${radius},${radius} 0 ${+isLong} 1 ` : "L";
    return `M${this.point(distance, from)}${way}${this.point(distance, to)}`;
  }

  inSight([x, y], slack = 0) {
    return x > -slack && x < this.width + slack && y > -slack && y < this.height + slack;
  }

  draw() {
    this.measure();
    const thin = clamp(this.gap / 6, 0.45, 1.5), branches = this.nodes.slice(1);
    const path = (kind, width, parts) =>
      svgElement("path", { class: kind, "stroke-width": width, d: parts.join("") });
    const line = node => `M${this.ends(node).join("L")}`;
    const fork = node => this.across(this.distance(node), node.children[0].row, node.children.at(-1).row);
    const marked = kind => this.marks.has(kind) ? branches.filter(x => x.branch?.[kind]).map(line) : [];
    const named = this.namedTips();
    this.svg.classList.toggle("zoomed", this.zoom > 1);
    this.svg.replaceChildren(
      path("leader", 1, named.map(tip => `M${this.ends(tip)[1]}L${this.point(1, tip.row)}`)),
      path("given", 2 + 5 * thin, marked("given")),
      path("flow", 2 + 3 * thin, marked("flow")),
      path("all", thin, [...branches.map(line), ...this.nodes.filter(x => !x.name).map(fork)]),
      path("weak", 1.3 + thin, marked("weak")),
      path("match", 1.5 + thin, [...this.matches].map(line)),
      ...this.choice(path),
      ...named.map(tip => this.name(tip)),
      ...this.numbers(),
      ...this.scaleBar(path),
      ...this.hint(),
    );
  }

  choice(path) {
    if (!this.chosen) return [];
    const [x, y] = this.middle(this.chosen), { first, size } = this.chosen;
    return [
      path("chosen", 3, [this.across(1 + 4 / this.reach, first + 0.2, first + size - 0.2)]),
      path("ring", 2, [`M${x - 7},${y}a7,7 0 1 0 14,0a7,7 0 1 0 -14,0`]),
    ];
  }

  tipsToAName() {
    return Math.ceil((this.font + 0.5) / this.gap);
  }

  // As many names as fit without touching: first those that were searched for.
  namedTips() {
    const step = this.tipsToAName(), count = this.tips.length, taken = new Set(), named = [];
    for (const tip of [...this.matches, ...this.tips]) {
      if (taken.has(tip.first)) continue;
      for (let row = 1 - step; row < step; row++) {
        taken.add(this.circular ? (tip.first + row + count) % count : tip.first + row);
      }
      named.push(tip);
    }
    return named.filter(tip => this.inSight(this.point(1, tip.row), this.circular ? this.widestName : 0));
  }

  name(tip) {
    const [x, y] = this.point(1 + 9 / this.reach, tip.row), angle = this.circular ? this.angle(tip.row) : 0;
    const isFlipped = Math.cos(angle) < 0, offset = tip.first - this.chosen?.first;
    const isInside = offset >= 0 && offset < this.chosen.size;
    const text = svgElement("text", {
      class: this.matches.has(tip) ? "name match" : isInside ? "name inside" : "name",
      "font-size": this.font,
      "text-anchor": isFlipped ? "end" : "start",
      transform: `translate(${x},${y}) rotate(${angle * 180 / Math.PI + 180 * isFlipped})`,
    }, shortened(tip.name));
    return Object.assign(text, { tip });
  }

  // Support that is not full, on the branches that have room for it.
  numbers() {
    if (this.circular || this.gap < 11) return [];
    return this.nodes.filter(node => node.up && node.branch?.label < 0.995).flatMap(node => {
      const [[start], [x, y]] = this.ends(node);
      if (x - start < 26 || !this.inSight([x, y])) return [];
      return [svgElement("text", { class: "number", x: x - 3, y: y - 9 }, node.branch.label.toFixed(2))];
    });
  }

  scaleBar(path) {
    if (!this.toScale) return [];
    const length = Number((this.deepest * 70 / this.reach).toPrecision(1)), y = this.height - 8;
    const end = MARGIN + length / this.deepest * this.reach;
    return [
      path("scale", 1.5, [`M${MARGIN},${y}H${end}`]),
      svgElement("text", { x: end + 6, y, "font-size": 11 }, length),
    ];
  }

  hint() {
    if (this.tipsToAName() === 1) return [];
    const place = this.circular ? { x: this.width, y: 10 } : { x: this.reach, y: this.height - 8 };
    const text = `One name in ${this.tipsToAName()} is shown; zoom in for all`;
    return [svgElement("text", { class: "hint", ...place }, text)];
  }

  // The branch whose line is nearest.
  nodeAt(x, y) {
    let best = null, least = 12;
    for (const node of this.nodes.slice(1)) {
      const [[ax, ay], end] = this.ends(node), [bx, by] = end;
      const share = ((x - ax) * (bx - ax) + (y - ay) * (by - ay)) / ((bx - ax) ** 2 + (by - ay) ** 2);
      const along = clamp(share || 0, 0, 1);
      const apart = Math.hypot(ax + along * (bx - ax) - x, ay + along * (by - ay) - y);
      if (apart < least) [best, least] = [node, apart];
    }
    return best;
  }

  pan(dx, dy) {
    this.measure();
    const extent = this.circular ? 2 * this.reach : this.tips.length * this.gap;
    const spare = extent * (1 - 1 / this.zoom);
    this.dx = this.circular ? clamp(this.dx + dx, -spare, spare) : 0;
    this.dy = clamp(this.dy + dy, -spare, this.circular ? spare : 0);
    this.draw();
  }

  // What is at this point stays there.
  zoomBy(factor, x = this.width / 2, y = this.middleOfWindow()) {
    const grown = clamp(this.zoom * factor, 1, this.mostZoom) / this.zoom - 1;
    const [rootX, rootY] = this.point(0, 0);
    this.zoom *= 1 + grown;
    this.pan((rootX - x) * grown, (rootY - y) * grown);
  }

  middleOfWindow() {
    const { top, bottom } = this.svg.getBoundingClientRect();
    return clamp((Math.max(top, 0) + Math.min(bottom, innerHeight)) / 2 - top, 0, this.height);
  }

  // Brings a node to the middle of the window, at this gap between the tips.
  goTo(node, gap = Math.max(this.gap, 11.5)) {
    this.zoom = clamp(this.zoom * gap / this.gap, 1, this.mostZoom);
    this.measure();
    const [x, y] = node.name ? this.point(1, node.row) : this.middle(node);
    this.pan(this.width / 2 - x, this.height / 2 - y);
    const top = this.svg.getBoundingClientRect().top + this.point(node.name ? 1 : this.distance(node), node.row)[1];
    if (top < 100 || top > innerHeight - 200) scrollBy(0, top - innerHeight / 2);
  }

  listen() {
    const svg = this.svg;
    const place = event => {
      const { left, top } = svg.getBoundingClientRect();
      return [event.clientX - left, event.clientY - top];
    };
    let held = null, dragged = 0, pressed = null;
    svg.onpointerdown = event => {
      if (event.button) return;
      [held, dragged, pressed] = [place(event), 0, event.target.tip ?? this.nodeAt(...place(event))];
      svg.setPointerCapture(event.pointerId);
    };
    svg.onpointermove = event => {
      const [x, y] = place(event);
      if (!held) return svg.classList.toggle("pointing", Boolean(this.nodeAt(x, y)));
      dragged += Math.hypot(x - held[0], y - held[1]);
      this.pan(x - held[0], y - held[1]);
      held = [x, y];
    };
    svg.onpointerup = () => {
      if (held && dragged < 5 && pressed) this.onChoose(pressed);
      held = null;
    };
    svg.onpointercancel = () => held = null;
    svg.ondblclick = event => {
      const node = this.nodeAt(...place(event));
      if (node) this.goTo(node, 0.8 * Math.min(this.height, innerHeight) / node.size);
    };
    svg.addEventListener("wheel", event => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      this.zoomBy(Math.exp(-clamp(event.deltaY, -40, 40) / 100), ...place(event));
    }, { passive: false });
    addEventListener("resize", () => svg.clientWidth !== this.width && this.showAll());
  }
}
