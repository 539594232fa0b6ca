// The replay's data, as replay.py packs it, and the state of the network at any time.

const WAITING = "waiting for a turn";

async function unpack(base64) {
  const binary = atob(base64);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).json();
}

/** Columns of equal length. Rows are in order of UE, if they have one, and then of time. */
class Table {
  constructor(columns) {
    this.columns = columns;
    if (columns.step_us) {
      let time_us = 0;
      columns.time_s = Float64Array.from(columns.step_us, (step_us) => (time_us += step_us) / 1e6);
      delete columns.step_us;
    }
    this.length = Object.values(columns)[0].length;
    this.ranges = new Map();
    columns.ue?.forEach((ue, i) => {
      if (this.ranges.has(ue)) this.ranges.get(ue)[1] = i + 1;
      else this.ranges.set(ue, [i, i + 1]);
    });
  }

  /** The index of a UE's first row, and the index after its last. */
  range(ue) {
    return this.ranges.get(ue) ?? [0, 0];
  }

  /** The index after a UE's last row at or before a time. */
  after(ue, time_s) {
    let [low, high] = this.range(ue);
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.columns.time_s[middle] <= time_s) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  rows(from = 0, to = this.length) {
    const columns = Object.entries(this.columns);
    return Array.from({ length: to - from }, (_, i) =>
      Object.fromEntries(columns.map(([name, values]) => [name, values[from + i]])),
    );
  }
}

class Run {
  constructor({ settings, tables }) {
    this.settings = settings;
    for (const [name, columns] of Object.entries(tables)) this[name] = new Table(columns);
    this.apList = this.aps.rows();
    this.ueList = this.ues.rows();
    const labelled = (role, number, name) => `${role} ${number}${name ? ` · ${name}` : ""}`;
    this.apList.forEach((row, ap) => Object.assign(row, { ap, label: labelled("AP", ap, row.name) }));
    for (const row of this.ueList) row.label = labelled("UE", row.ue, row.name);
    const parts = this.parts.rows();
    this.partList = parts.filter((part) => part.kind !== "state");
    this.switchings = parts.filter((part) => part.kind === "state");
    this.startsIdle = new Set(this.ueList.filter((ue) => ue.starts_idle).map((ue) => ue.ue));
    this.cpus = 1 + this.apList.reduce((most, ap) => Math.max(most, ap.cpu), 0);
    this.standings = new Map();
    this.wires = new Wires(settings.fronthaul, this.apList);
  }

  isPresent(ue, time_s) {
    return ue.arrival_s <= time_s && (ue.departure_s === null || time_s < ue.departure_s);
  }

  /** The vector from one point to the nearest image of another. */
  offset(from, to) {
    const { wrap, size_m } = this.settings.area;
    const short = (d, size) => (wrap ? d - Math.round(d / size) * size : d);
    return { x_m: short(to.x_m - from.x_m, size_m[0]), y_m: short(to.y_m - from.y_m, size_m[1]) };
  }

  position(ue, time_s) {
    const { time_s: times_s, x_m, y_m } = this.positions.columns;
    const [first, end] = this.positions.range(ue);
    const i = Math.max(this.positions.after(ue, time_s) - 1, first);
    const here = { x_m: x_m[i], y_m: y_m[i] };
    if (i + 1 >= end) return here;
    // A UE that stands still has no rows, so it sets off only one step before its next.
    const span_s = Math.min(times_s[i + 1] - times_s[i], this.settings.move_step_s);
    const share = span_s > 0 ? Math.max(0, 1 - (times_s[i + 1] - time_s) / span_s) : 0;
    const way = this.offset(here, { x_m: x_m[i + 1], y_m: y_m[i + 1] });
    return { x_m: here.x_m + share * way.x_m, y_m: here.y_m + share * way.y_m };
  }

  /** A UE's state, pilot, last named master, and serving APs with their gains. Playing forwards goes on from the last answer. */
  standing(ue, time_s) {
    const { kind, ap, detail, value } = this.events.columns;
    const end = this.events.after(ue, time_s);
    let known = this.standings.get(ue);
    if (!known || known.next > end) {
      const belief = this.startsIdle.has(ue) ? "idle" : null;
      const next = this.events.range(ue)[0];
      known = { next, state: null, belief, decoded: true, waits: false, pilot: null, named: null, serving: new Map() };
      this.standings.set(ue, known);
    }
    for (; known.next < end; known.next++) {
      const i = known.next;
      if (kind[i] === "state") known.belief = detail[i];
      else if (kind[i] === "service") known.decoded = detail[i] === "decoded";
      else if (kind[i] === "waits_for_turn") known.waits = value[i] === 1;
      else if (kind[i] === "pilot") known.pilot = value[i];
      else if (kind[i] === "add") known.serving.set(ap[i], value[i]);
      else if (kind[i] === "drop") known.serving.delete(ap[i]);
      if (kind[i] === "handover" || kind[i] === "pilot") known.named = ap[i] ?? known.named;
    }
    known.state = known.belief === "served" && !known.decoded ? "not decoded" : known.belief;
    if (known.waits && known.state === "served") known.state = WAITING;
    return known;
  }

  /** The master AP in a `standing`. Runs of releases up to 0.3 name only later ones, so the strongest stands in. */
  master({ named, serving }) {
    if (serving.has(named)) return named;
    return [...serving.keys()].reduce((best, ap) => (best === null || serving.get(ap) > serving.get(best) ? ap : best), null);
  }

  /** The times at which a device wakes. */
  wakings(ue) {
    const events = this.events.rows(...this.events.range(ue));
    const woken = events.filter((event) => event.kind === "state" && event.detail === "waking");
    return woken.map((event) => event.time_s).filter((time_s) => time_s >= this.settings.start_s);
  }

  /** The APs that evicted a UE in the `span_s` before a time, each with how long ago as a share of it. */
  evictions(ue, time_s, span_s) {
    const { time_s: times_s, kind, ap, detail } = this.events.columns;
    const found = [];
    for (let i = this.events.after(ue, time_s - span_s), end = this.events.after(ue, time_s); i < end; i++) {
      if (kind[i] === "drop" && detail[i] === "eviction") found.push([ap[i], (time_s - times_s[i]) / span_s]);
    }
    return found;
  }

  blacklist(ue, time_s) {
    const { kind, ap } = this.blacklists.columns;
    const banned = new Set();
    for (let i = this.blacklists.range(ue)[0], end = this.blacklists.after(ue, time_s); i < end; i++) {
      if (kind[i] === "ban") banned.add(ap[i]);
      else banned.delete(ap[i]);
    }
    return banned;
  }

  /** The row of the SE table that covers a time, if there is one. */
  seAt(ue, time_s) {
    const end = this.se.after(ue, time_s);
    if (end === this.se.range(ue)[0]) return null;
    const [row] = this.se.rows(end - 1, end);
    return time_s <= row.time_s + this.settings.se_step_s + 1e-6 ? row : null;
  }

  /** The parts that are down at a time: each one's name, and its number if it is an AP. */
  failed(time_s) {
    const down = new Map();
    for (const part of this.partList) {
      if (part.time_s > time_s) break;
      if (part.kind === "fail") down.set(part.detail, part.ap);
      else down.delete(part.detail);
    }
    return down;
  }

  /** By AP, the state of those that are `emptying`, `off` or `waking` at a time. */
  switched(time_s) {
    const states = new Map();
    for (const { time_s: at_s, ap, detail } of this.switchings) {
      if (at_s > time_s) break;
      if (detail === "on") states.delete(ap);
      else states.set(ap, detail);
    }
    return states;
  }

  /** The APs that are switched off or waking at a time. */
  off(time_s) {
    return new Set([...this.switched(time_s)].filter(([, state]) => state !== "emptying").map(([ap]) => ap));
  }

  /** A UE's noted events and its messages, which have a `src` and a `dst`, in order of time. */
  exchange(ue) {
    const [events, air, wired] = [this.events, this.messages, this.wired].map((table) => table.rows(...table.range(ue)));
    for (const row of air) {
      const ends = [`ue:${ue}`, `ap:${row.ap}`];
      [row.src, row.dst] = row.direction === "up" ? ends : ends.reverse();
    }
    const noted = events.filter((event) => event.note && event.time_s >= this.settings.start_s);
    return [...noted, ...air, ...wired].sort((a, b) => a.time_s - b.time_s);
  }

  /** The note of a message or event, as wording.py words it. */
  wording(row) {
    const field = (name) => {
      if (name === "detail") return (row.detail ?? "").replaceAll("_", " ");
      return (name.endsWith("_db") ? row[name]?.toFixed(2) : row[name]) ?? "?";
    };
    const filled = (match, name) => (name ? field(name) : match[0]);
    return row.text ?? this.settings.notes[row.note].replace(/\{\{|\}\}|\{(\w+)\}/g, filled);
  }
}
