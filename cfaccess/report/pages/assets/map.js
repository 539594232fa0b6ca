// The map: APs, UEs and links on a canvas that can be zoomed and dragged.

const rootStyle = getComputedStyle(document.documentElement);
const COLOUR = Object.fromEntries(
  ["blue", "orange", "green", "red", "purple", "sky", "ink", "grey", "line"].map((name) => [
    name,
    rootStyle.getPropertyValue(`--${name}`).trim(),
  ]),
);
const MOST_ZOOM = 64;
const WIDEST_WIRE_PX = 6;

/** The largest of 1, 2 and 5 times a power of ten that is no more than `most`. */
function roundDown(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return power * ([5, 2].find((factor) => factor * power <= most) ?? 1);
}

function isLight(colour) {
  const [red, green, blue] = [1, 3, 5].map((i) => parseInt(colour.slice(i, i + 2), 16));
  return 0.3 * red + 0.59 * green + 0.11 * blue > 145;
}

class MapView {
  /** `onChoose` gets the UE, AP or link that was clicked, or null; `onChange` is called when the view has moved. */
  constructor(canvas, run, onChoose, onChange) {
    Object.assign(this, { canvas, run, onChange, pen: canvas.getContext("2d"), zoom: 1, shown: [], wired: false });
    const { origin_m, size_m } = run.settings.area;
    this.middle = { x_m: origin_m[0] + size_m[0] / 2, y_m: origin_m[1] + size_m[1] / 2 };
    this.centre = { ...this.middle };
    if (run.settings.coverage) this.loadCoverage(run.settings.coverage);
    if (run.settings.has_turns) this.addKey("", WAITING, "turn");
    if (run.switchings.length) this.addKey("", "switched off", "off").textContent = "△";
    const colours = run.cpus > 1 ? run.settings.pilot_colours.slice(0, run.cpus) : [];
    colours.forEach((_, cpu) => {
      const others = cpu + colours.length < run.cpus ? `, ${cpu + colours.length}, …` : "";
      this.addKey(this.tint(cpu), `CPU ${cpu}${others}`).style.borderRadius = "50%";
    });
    let dragged_px = 0;
    canvas.onpointerdown = () => (dragged_px = 0);
    canvas.onpointermove = (event) => {
      if (!event.buttons) return this.describe(event);
      dragged_px += Math.hypot(event.movementX, event.movementY);
      this.look(this.zoom, {
        x_m: this.centre.x_m - event.movementX / this.scale,
        y_m: this.centre.y_m + event.movementY / this.scale,
      });
    };
    canvas.onclick = (event) => dragged_px < 5 && onChoose(this.under(event));
  }

  /** Decode the picture of a ray-traced map's coverage, and add its colours to the key. */
  loadCoverage({ png, key }) {
    const picture = new Image();
    picture.onload = () => {
      this.coverage = picture;
      this.onChange();
    };
    picture.src = `data:image/png;base64,${png}`;
    for (const [background, label] of key) this.addKey(background, label);
  }

  /** Add an entry to the key, and return its swatch. */
  addKey(background, label, className = "") {
    const [item, swatch] = [element("li"), element("i", className)];
    Object.assign(swatch.style, { background, width: "12px", height: "12px" });
    item.append(swatch, label);
    document.querySelector("ul.key").append(item);
    return swatch;
  }

  tint(cpu) {
    const colours = this.run.settings.pilot_colours;
    return `${colours[cpu % colours.length]}50`;
  }

  /** Zoom, and centre on a point as far as the area's edges allow. */
  look(zoom, centre = this.centre) {
    this.zoom = Math.min(Math.max(zoom, 1), MOST_ZOOM);
    const { size_m } = this.run.settings.area;
    ["x_m", "y_m"].forEach((axis, i) => {
      const slack_m = (size_m[i] / 2) * (1 - 1 / this.zoom);
      this.centre[axis] = Math.min(Math.max(centre[axis], this.middle[axis] - slack_m), this.middle[axis] + slack_m);
    });
    this.canvas.style.touchAction = this.zoom > 1 ? "none" : "";
    this.onChange();
  }

  pixel({ x_m, y_m }) {
    const half = this.side / 2;
    return [half + (x_m - this.centre.x_m) * this.scale, half - (y_m - this.centre.y_m) * this.scale];
  }

  nearest(nodes, event) {
    let [best, least_px] = [null, 14];
    for (const node of nodes) {
      const [x, y] = this.pixel(node);
      const distance_px = Math.hypot(x - event.offsetX, y - event.offsetY);
      if (distance_px < least_px) [best, least_px] = [node, distance_px];
    }
    return best;
  }

  /** The nearest of the links that are drawn, if it is within a few pixels. */
  nearestWire({ offsetX, offsetY }) {
    let [best, least_px] = [null, 7];
    for (const link of this.wired ? this.run.wires.links : []) {
      const [[x, y], [to_x, to_y]] = link.places.map((place) => this.pixel(place));
      const [dx, dy] = [to_x - x, to_y - y];
      const along = Math.min(Math.max(((offsetX - x) * dx + (offsetY - y) * dy) / (dx * dx + dy * dy), 0), 1);
      const distance_px = Math.hypot(x + along * dx - offsetX, y + along * dy - offsetY);
      if (distance_px < least_px) [best, least_px] = [link, distance_px];
    }
    return best;
  }

  /** The UE, AP or link under the pointer, or null. */
  under(event) {
    const node = this.nearest([...this.shown, ...this.run.apList], event);
    return node?.ue ?? node ?? this.nearestWire(event);
  }

  describe(event) {
    this.canvas.title = this.under(event)?.label ?? "";
  }

  /** Draw the network at a time. Arrivals and evictions linger for `linger_s`. Returns the UEs that are awake. */
  draw(time_s, chosen, part, linger_s) {
    const { run } = this;
    this.shown = run.ueList
      .filter((ue) => run.isPresent(ue, time_s))
      .map((ue) => ({ ue, ...run.position(ue.ue, time_s), ...run.standing(ue.ue, time_s) }))
      .filter((node) => node.state !== "idle");
    const focus = this.shown.find((node) => node.ue === chosen);
    this.prepare();
    if (this.coverage) this.drawCoverage();
    this.drawLinks(time_s, focus, part, linger_s);
    if (this.wired) this.drawWires(time_s, part);
    this.drawAps(time_s, focus);
    for (const node of this.shown) this.drawUe(node, (time_s - node.ue.arrival_s) / linger_s);
    if (this.wired) this.drawHubs(time_s);
    if (focus) this.drawFocus(focus);
    if (part && !part.ends) this.disc(...this.pixel(part), this.radius + 4, null, COLOUR.purple, 3);
    this.drawScaleBar();
    return this.shown;
  }

  prepare() {
    const { canvas, pen, run } = this;
    const { size_m, wrap } = run.settings.area;
    this.side = canvas.clientWidth;
    canvas.width = canvas.height = Math.round(this.side * devicePixelRatio);
    pen.scale(devicePixelRatio, devicePixelRatio);
    this.scale = (this.zoom * this.side * (wrap ? 1 : 0.94)) / Math.max(...size_m);
    const spacing_px = (this.zoom * this.side) / Math.sqrt(Math.max(run.apList.length, this.shown.length));
    this.radius = Math.min(Math.max(spacing_px / 6, 2), 9);
  }

  drawCoverage() {
    const [left_m, right_m, bottom_m, top_m] = this.run.settings.coverage.extent_m;
    const size_px = [right_m - left_m, top_m - bottom_m].map((length_m) => length_m * this.scale);
    this.pen.imageSmoothingEnabled = false;
    this.pen.drawImage(this.coverage, ...this.pixel({ x_m: left_m, y_m: top_m }), ...size_px);
  }

  /** Stroke links, each a UE and an AP's number. One that wraps around is drawn from both of its ends. */
  stroke(links, colour, width, alpha, dash = []) {
    const { pen, run } = this;
    const segment = (from, way, sign) => {
      pen.moveTo(...this.pixel(from));
      pen.lineTo(...this.pixel({ x_m: from.x_m + sign * way.x_m, y_m: from.y_m + sign * way.y_m }));
    };
    Object.assign(pen, { strokeStyle: colour, lineWidth: width, globalAlpha: alpha });
    pen.setLineDash(dash);
    pen.beginPath();
    for (const [node, number] of links) {
      const ap = run.apList[number];
      const way = run.offset(node, ap);
      segment(node, way, 1);
      if (Math.hypot(node.x_m + way.x_m - ap.x_m, node.y_m + way.y_m - ap.y_m) > 1e-3) segment(ap, way, -1);
    }
    pen.stroke();
    pen.setLineDash([]);
    pen.globalAlpha = 1;
  }

  drawLinks(time_s, focus, part, linger_s) {
    const { pen, run } = this;
    const { origin_m, size_m, wrap } = run.settings.area;
    const linksOf = (node) => [...node.serving.keys()].map((ap) => [node, ap]);
    const count = this.shown.reduce((sum, node) => sum + node.serving.size, 0);
    const alpha = Math.min(0.9, Math.max(0.15, (10 * Math.sqrt(this.zoom)) / Math.sqrt(count + 1)));
    pen.save();
    if (wrap) {
      const corner = this.pixel({ x_m: origin_m[0], y_m: origin_m[1] + size_m[1] });
      pen.rect(...corner, size_m[0] * this.scale, size_m[1] * this.scale);
      pen.clip();
    }
    const paleness = this.wired ? 0.25 : focus ? 0.75 : 1;
    for (const node of this.shown) this.stroke(linksOf(node), COLOUR.sky, 0.8, paleness * alpha);
    const evictions = (this.wired ? [] : this.shown).flatMap((node) =>
      run.evictions(node.ue.ue, time_s, linger_s).map(([ap, age]) => ({ link: [node, ap], age })),
    );
    const strength = Math.min(1, Math.max(0.4, 5 / Math.sqrt(evictions.length)));
    for (const { link, age } of evictions) this.stroke([link], COLOUR.red, 1.2, strength * (1 - age), [5, 3]);
    if (focus) this.stroke(linksOf(focus), COLOUR.blue, 1.6, this.wired ? 0.4 : 0.95);
    const served = this.shown.filter((node) => node.serving.has(part?.ap));
    this.stroke(served.map((node) => [node, part.ap]), COLOUR.purple, 2, 1);
    pen.restore();
  }

  /** Draw each link of the fronthaul, the wider the more it is offered. */
  drawWires(time_s, part) {
    const { pen, run } = this;
    const [step, failed] = [run.wires.stepAt(time_s), run.failed(time_s)];
    const line = (link, strokeStyle, lineWidth, dash = []) => {
      pen.beginPath();
      for (const place of link.places) pen.lineTo(...this.pixel(place));
      pen.setLineDash(dash);
      Object.assign(pen, { strokeStyle, lineWidth }).stroke();
    };
    if (part?.ends) line(part, COLOUR.purple, WIDEST_WIRE_PX + 6);
    pen.globalAlpha = 0.75;
    for (const link of run.wires.links) {
      const load_bps = link.busiest(step);
      const width = 0.6 + ((WIDEST_WIRE_PX - 0.6) * load_bps) / (run.wires.most_bps || 1);
      if (link.isDown(failed)) line(link, COLOUR.red, 1.5, [5, 3]);
      else line(link, load_bps > link.rate_bps ? COLOUR.red : COLOUR.green, width);
    }
    pen.setLineDash([]);
    pen.globalAlpha = 1;
  }

  /** Draw the CPUs and switches. */
  drawHubs(time_s) {
    const { pen, run } = this;
    const failed = run.failed(time_s);
    for (const [name, place] of run.wires.hubs) {
      const [[x, y], isCpu] = [this.pixel(place), run.wires.cpus.has(name)];
      const [width, height] = isCpu ? [20 + 4 * name.length, 16] : [8, 8];
      const ink = failed.has(name) ? COLOUR.red : COLOUR.ink;
      pen.beginPath();
      pen.rect(x - width / 2, y - height / 2, width, height);
      Object.assign(pen, { fillStyle: "white", strokeStyle: ink, lineWidth: 2 }).fill();
      pen.stroke();
      if (isCpu) this.label(nodeTitle(name), x, y + 1, ink, "bold 10px");
    }
  }

  drawAps(time_s, focus) {
    const { pen, run } = this;
    const failed = new Set(run.failed(time_s).values());
    const off = run.off(time_s);
    const banned = focus ? run.blacklist(focus.ue.ue, time_s) : new Set();
    run.apList.forEach((ap, number) => {
      const [x, y] = this.pixel(ap);
      if (run.cpus > 1) this.disc(x, y, 1.3 * this.radius, this.tint(ap.cpu), "transparent", 1);
      const serves = focus?.serving.has(number);
      const size = this.radius * (failed.has(number) ? 0.9 : serves || off.has(number) ? 0.75 : 0.55);
      pen.beginPath();
      if (failed.has(number)) {
        for (const sign of [1, -1]) {
          pen.moveTo(x - size, y - sign * size);
          pen.lineTo(x + size, y + sign * size);
        }
        Object.assign(pen, { strokeStyle: COLOUR.red, lineWidth: Math.max(2, size / 2) });
        pen.stroke();
        return;
      }
      const up = banned.has(number) && !off.has(number) ? -size : size;
      pen.moveTo(x, y - up);
      pen.lineTo(x + size, y + 0.8 * up);
      pen.lineTo(x - size, y + 0.8 * up);
      pen.closePath();
      pen.fillStyle = off.has(number) ? "white" : serves ? COLOUR.blue : banned.has(number) ? COLOUR.orange : COLOUR.grey;
      pen.fill();
      if (off.has(number)) Object.assign(pen, { strokeStyle: COLOUR.ink, lineWidth: Math.min(1.2, size / 3) }).stroke();
      if (serves && this.radius > 5) this.label(number, x, y + size + 7, COLOUR.ink, "10px");
    });
  }

  /** `age` is the time since the UE's arrival, as a share of the time for which that is marked. */
  drawUe(node, age) {
    const { pen, radius } = this;
    const [x, y] = this.pixel(node);
    const colours = this.run.settings.pilot_colours;
    if (age < 1) {
      pen.globalAlpha = 1 - age;
      this.disc(x, y, radius * (1.4 + 1.6 * age), null, COLOUR.green, 2);
      pen.globalAlpha = 1;
    }
    if (node.state === "blocked") {
      pen.fillStyle = COLOUR.ink;
      pen.fillRect(x - 0.7 * radius, y - 0.7 * radius, 1.4 * radius, 1.4 * radius);
    } else if (node.state === "served" && node.pilot !== null) {
      const colour = node.pilot < 0 ? COLOUR.blue : colours[node.pilot % colours.length];
      this.disc(x, y, radius, colour, "white", radius / 7);
      const [text, ink] = [node.pilot < 0 ? "~" : node.pilot, isLight(colour) ? COLOUR.ink : "white"];
      if (radius > 5) this.label(text, x, y + 0.5, ink, `bold ${1.25 * radius}px`);
    } else if (node.state === WAITING) {
      this.disc(x, y, 0.55 * radius, COLOUR.grey, "white", 1);
    } else if (node.state === null) {
      this.disc(x, y, 0.7 * radius, COLOUR.blue, "white", 1);
    } else {
      this.disc(x, y, 0.8 * radius, "white", COLOUR.ink, radius / 6);
    }
  }

  drawFocus(focus) {
    this.drawUe(focus, 1);
    this.disc(...this.pixel(focus), this.radius + 3, null, COLOUR.ink, 2);
  }

  drawScaleBar() {
    const length_m = roundDown(this.side / 5 / this.scale);
    const [length, y] = [length_m * this.scale, this.side - 8];
    this.pen.fillStyle = COLOUR.ink;
    this.pen.fillRect(10, y, length, 2);
    this.label(`${+length_m.toPrecision(1)} m`, 10 + length / 2, y - 7, COLOUR.ink, "11px");
  }

  disc(x, y, radius, fillStyle, strokeStyle, lineWidth) {
    const { pen } = this;
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    if (fillStyle) Object.assign(pen, { fillStyle }).fill();
    Object.assign(pen, { strokeStyle, lineWidth }).stroke();
  }

  label(text, x, y, fillStyle, font) {
    const look = { fillStyle, font: `${font} system-ui, sans-serif`, textAlign: "center", textBaseline: "middle" };
    Object.assign(this.pen, look).fillText(text, x, y);
  }
}
