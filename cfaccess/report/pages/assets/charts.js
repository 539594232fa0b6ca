// The panels' charts: a UE's SE and a link's load over time, and a UE's message sequence chart.

const SEQUENCE_ROWS = 16;
const ROW_PX = 19;

/** Append an element to a chart. Text is only ever set as text. */
function shape(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

/** Draw curves over a time. Each has steps of `from_s`, `until_s` and `value`. Returns a function that moves the cursor. */
function drawCurves(svg, title, start_s, end_s, curves) {
  svg.replaceChildren();
  if (svg.toggleAttribute("hidden", !curves[0].steps.length || end_s <= start_s)) return () => {};

  const [left, right, top, bottom] = [30, svg.clientWidth - 16, 18, svg.clientHeight - 18];
  const most = Math.max(0.1, ...curves.flatMap((curve) => curve.steps.map((step) => step.value)));
  const x = (time_s) => left + (right - left) * Math.min(Math.max((time_s - start_s) / (end_s - start_s), 0), 1);
  const y = (value) => bottom - ((bottom - top) * value) / most;
  for (let value = 0; value <= most; value += roundDown(most / 1.2)) {
    shape(svg, "line", { x1: left, x2: right, y1: y(value), y2: y(value), stroke: COLOUR.line });
    shape(svg, "text", { x: left - 5, y: y(value) + 4, "text-anchor": "end", class: "faint" }, +value.toFixed(2));
  }
  const tick_s = roundDown((end_s - start_s) / 4);
  for (let i = Math.ceil(start_s / tick_s); i * tick_s <= end_s; i++) {
    const place = { x: x(i * tick_s), y: bottom + 14, "text-anchor": "middle", class: "faint" };
    shape(svg, "text", place, `${+(i * tick_s).toFixed(6)} s`);
  }
  shape(svg, "text", { x: left, y: 10, class: "faint" }, title);
  let key_x = right;
  for (const { label, stroke, width, steps } of [...curves].reverse()) {
    const path = steps.map(({ from_s, until_s, value }, i) => {
      const joined = i > 0 && from_s - steps[i - 1].until_s < 0.5 * (until_s - from_s);
      return `${joined ? "L" : "M"}${x(from_s)} ${y(value)}H${x(until_s)}`;
    });
    key_x -= shape(svg, "text", { x: key_x, y: 10, "text-anchor": "end", class: "faint" }, label).getBBox().width + 30;
    shape(svg, "path", { d: `M${key_x + 12} 6h14${path.join("")}`, fill: "none", stroke, "stroke-width": width });
  }
  const cursor = shape(svg, "line", { y1: top - 3, y2: bottom, stroke: COLOUR.ink });
  return (time_s) => cursor.setAttribute("transform", `translate(${x(time_s)})`);
}

/** Draw a UE's SE over its stay. */
function drawSe(svg, run, ue) {
  const { start_s, end_s, se_step_s } = run.settings;
  const rows = run.se.rows(...run.se.range(ue.ue));
  const stepsOf = (column) => rows.map((row) => ({ from_s: row.time_s, until_s: row.time_s + se_step_s, value: row[column] }));
  const curves = [{ label: "bound", stroke: COLOUR.blue, width: 1.8, steps: stepsOf("se") }];
  if (rows[0]?.se_instant !== null) {
    curves.push({ label: "instantaneous", stroke: COLOUR.orange, width: 1, steps: stepsOf("se_instant") });
  }
  const stay_s = [Math.max(start_s, ue.arrival_s), Math.min(end_s, ue.departure_s ?? Infinity)];
  return drawCurves(svg, "SE (bit/s/Hz)", ...stay_s, curves);
}

/** Draw the load in each direction of a link. */
function drawLoad(svg, run, link) {
  const { start_s, end_s } = run.settings;
  const { ends_s } = run.wires;
  const [size, unit] = rateUnit(run.wires.peak(link));
  const curves = link.ways.map((way, i) => ({
    label: way.label,
    stroke: i ? COLOUR.orange : COLOUR.green,
    width: i ? 1 : 1.8,
    steps: ends_s.map((until_s, step) => ({ from_s: ends_s[step - 1] ?? start_s, until_s, value: way.load(step) / size })),
  }));
  return drawCurves(svg, `Load (${unit})`, start_s, end_s, curves);
}

/** Draw some rows of an exchange, with a lifeline for each node in them. Those after the `current` one are pale. */
function drawSequence(svg, run, ue, rows, current, onRow) {
  const messages = rows.filter((row) => row.src);
  const nodes = [...new Set(messages.flatMap((row) => [row.src, row.dst]))];
  const [aps, cpus] = ["ap", "cpu"].map((role) => nodes.filter((node) => node.startsWith(role)));
  const room = (some) => 18 + 6 * Math.max(0, ...some.map((row) => caption(row).length));
  const [ue_x, top, height] = [58 + 3.6 * `UE ${ue.ue}`.length, 20, 22 + SEQUENCE_ROWS * ROW_PX];
  const first_x = ue_x + Math.max(78, ue_x - 20, room(messages.filter((row) => row.direction)));
  const gap = Math.max(7 * String(run.apList.length - 1).length + 8, Math.min(44, 150 / aps.length));
  const last_x = first_x + gap * Math.max(aps.length - 1, 0);
  const cpu_x = last_x + room(messages.filter((row) => !row.direction));
  const lanes = new Map([
    [`ue:${ue.ue}`, ue_x],
    ...aps.map((ap, i) => [ap, first_x + gap * i]),
    ...cpus.map((cpu, i) => [cpu, cpu_x + 42 * i]),
  ]);
  const note_x = Math.max(last_x, ...lanes.values()) + 14;
  svg.replaceChildren();

  shape(svg, "text", { x: 0, y: 11, class: "faint" }, "Time (s)");
  if (aps.length) shape(svg, "text", { x: first_x - 34, y: 11, class: "faint" }, "AP");
  for (const [node, x] of lanes) {
    const stroke = aps.includes(node) ? COLOUR.line : cpus.includes(node) ? COLOUR.grey : COLOUR.ink;
    const label = aps.includes(node) ? node.slice(3) : nodeTitle(node);
    shape(svg, "line", { x1: x, x2: x, y1: top - 3, y2: height, stroke });
    shape(svg, "text", { x, y: 11, "text-anchor": "middle", "font-weight": 600 }, label);
  }

  rows.forEach((row, i) => {
    const group = shape(svg, "g", {
      class: i > current ? "row future" : i === current ? "row current" : "row",
      transform: `translate(0 ${top + i * ROW_PX})`,
    });
    group.onclick = () => onRow(i);
    shape(group, "rect", { width: "100%", height: ROW_PX });
    shape(group, "text", { y: 14, class: "faint" }, row.time_s.toFixed(4));
    if (row.src) {
      const label = drawArrow(group, run, row, lanes.get(row.src), lanes.get(row.dst)).getBBox();
      const place = { x: Math.max(note_x, label.x + label.width + 8), y: 14, class: row.note === "gain" ? "faint" : "" };
      shape(group, "text", place, run.wording(row));
    } else {
      shape(group, "circle", { cx: ue_x, cy: 10, r: 3.5, fill: COLOUR.orange });
      shape(group, "text", { x: ue_x + 10, y: 14, class: "event" }, run.wording(row));
    }
  });
  const boxes = [...svg.querySelectorAll("text")].map((text) => text.getBBox());
  const rightmost = Math.max(...boxes.map((box) => box.x + box.width));
  svg.setAttribute("width", Math.max(Math.ceil(rightmost), svg.parentElement.clientWidth));
  svg.setAttribute("height", height);
}

function caption({ kind, status }) {
  return status === "delivered" ? kind : `${kind} (${status.replace("_", " ")})`;
}

/** Draw a message, and return its caption. */
function drawArrow(group, run, message, from, to) {
  const answer = run.settings.answer_colours[message.kind] ?? COLOUR.grey;
  const stroke = { up: COLOUR.blue, down: answer }[message.direction] ?? COLOUR.ink;
  const arrived = message.status === "delivered";
  const head = message.status === "lost" ? `M${to - 3} 11l6 6m0 -6l-6 6` : `M${to} 14l${to > from ? -6 : 6} -3v6z`;
  shape(group, "path", { d: `M${from} 14H${to}`, stroke, "stroke-dasharray": arrived ? "none" : "4 3" });
  shape(group, "path", { d: head, stroke, fill: stroke });
  return shape(group, "text", { x: Math.min(from, to) + 10, y: 11 }, caption(message));
}
