// The chosen UE's two charts: its SE over time, and its message sequence chart.

const SEQUENCE_ROWS = 16;
const ROW_PX = 19;

/** Append an element to a chart. Text is only ever set as text. */
function shape(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

/** Draw a UE's SE over its stay. Returns a function that moves the cursor. */
function drawSe(svg, run, ue) {
  const { se_step_s } = run.settings;
  const start_s = Math.max(run.settings.start_s, ue.arrival_s);
  const end_s = Math.min(run.settings.end_s, ue.departure_s ?? Infinity);
  const rows = run.se.rows(...run.se.range(ue.ue));
  svg.replaceChildren();
  if (svg.toggleAttribute("hidden", !rows.length || end_s <= start_s)) return () => {};

  const [left, right, top, bottom] = [26, svg.clientWidth - 16, 18, svg.clientHeight - 18];
  const most = Math.max(0.1, ...rows.map((row) => Math.max(row.se, row.se_instant)));
  const x = (time_s) => left + (right - left) * Math.min(Math.max((time_s - start_s) / (end_s - start_s), 0), 1);
  const y = (se) => bottom - ((bottom - top) * se) / most;
  for (let se = 0; se <= most; se += roundDown(most / 1.5)) {
    shape(svg, "line", { x1: left, x2: right, y1: y(se), y2: y(se), stroke: COLOUR.line });
    shape(svg, "text", { x: left - 5, y: y(se) + 4, "text-anchor": "end", class: "faint" }, +se.toFixed(2));
  }
  const tick_s = roundDown((end_s - start_s) / 4);
  for (let i = Math.ceil(start_s / tick_s); i * tick_s <= end_s; i++) {
    const place = { x: x(i * tick_s), y: bottom + 14, "text-anchor": "middle", class: "faint" };
    shape(svg, "text", place, `${+(i * tick_s).toFixed(6)} s`);
  }
  shape(svg, "text", { x: left, y: 10, class: "faint" }, "SE (bit/s/Hz)");
  for (const [column, label, stroke, width, key_x] of [
    ["se_instant", "instantaneous", COLOUR.orange, 1, right - 96],
    ["se", "bound", COLOUR.blue, 1.8, right - 166],
  ]) {
    if (rows[0][column] === null) continue;
    const steps = rows.map((row, i) => {
      const joined = i > 0 && row.time_s - rows[i - 1].time_s < 1.5 * se_step_s;
      return `${joined ? "L" : "M"}${x(row.time_s)} ${y(row[column])}H${x(row.time_s + se_step_s)}`;
    });
    shape(svg, "path", { d: `M${key_x} 6h14${steps.join("")}`, fill: "none", stroke, "stroke-width": width });
    shape(svg, "text", { x: key_x + 18, y: 10, class: "faint" }, label);
  }
  const cursor = shape(svg, "line", { y1: top - 3, y2: bottom, stroke: COLOUR.ink });
  return (time_s) => cursor.setAttribute("transform", `translate(${x(time_s)})`);
}

/** Draw some rows of an exchange, with a lifeline for each AP in them. Rows after `time_s` are pale. */
function drawSequence(svg, run, ue, rows, time_s, onSeek) {
  const aps = [...new Set(rows.filter((row) => row.direction).map((row) => row.ap))];
  const longest = Math.max(0, ...rows.filter((row) => row.direction).map((row) => row.kind.length));
  const [ue_x, first_x, top, height] = [72, Math.max(150, 90 + 6 * longest), 20, 22 + SEQUENCE_ROWS * ROW_PX];
  const gap = Math.max(7 * String(run.apList.length - 1).length + 8, Math.min(44, 170 / aps.length));
  const lane = (ap) => first_x + gap * aps.indexOf(ap);
  const note_x = first_x + gap * Math.max(aps.length - 1, 0) + 14;
  svg.replaceChildren();

  const lifeline = (x, label, stroke) => {
    shape(svg, "line", { x1: x, x2: x, y1: top - 3, y2: height, stroke });
    shape(svg, "text", { x, y: 11, "text-anchor": "middle", "font-weight": 600 }, label);
  };
  shape(svg, "text", { x: 0, y: 11, class: "faint" }, "Time (s)");
  if (aps.length) shape(svg, "text", { x: first_x - 34, y: 11, class: "faint" }, "AP");
  lifeline(ue_x, `UE ${ue.ue}`, COLOUR.ink);
  for (const ap of aps) lifeline(lane(ap), ap, COLOUR.line);

  rows.forEach((row, i) => {
    const group = shape(svg, "g", {
      class: row.time_s > time_s ? "row future" : "row",
      transform: `translate(0 ${top + i * ROW_PX})`,
    });
    group.onclick = () => onSeek(row.time_s);
    shape(group, "rect", { width: "100%", height: ROW_PX });
    shape(group, "text", { y: 14, class: "faint" }, row.time_s.toFixed(4));
    if (row.direction) {
      drawArrow(group, run, row, ue_x, lane(row.ap));
      shape(group, "text", { x: note_x, y: 14, class: row.direction === "up" ? "faint" : "" }, run.wording(row));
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

function drawArrow(group, run, message, ue_x, ap_x) {
  const up = message.direction === "up";
  const stroke = up ? COLOUR.blue : (run.settings.answer_colours[message.kind] ?? COLOUR.grey);
  const [from, to, back] = up ? [ue_x, ap_x, -6] : [ap_x, ue_x, 6];
  const arrived = message.status === "delivered";
  const head = message.status === "lost" ? `M${to - 3} 11l6 6m0 -6l-6 6` : `M${to} 14l${back} -3v6z`;
  shape(group, "path", { d: `M${from} 14H${to}`, stroke, "stroke-dasharray": arrived ? "none" : "4 3" });
  shape(group, "path", { d: head, stroke, fill: stroke });
  const fate = arrived ? "" : ` (${message.status.replace("_", " ")})`;
  shape(group, "text", { x: ue_x + 10, y: 11 }, message.kind + fate);
}
