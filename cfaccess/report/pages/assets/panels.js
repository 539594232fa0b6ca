// The two panels beside the map: on the chosen AP or link, and on the chosen UE.

const STEP_KEYS = { ArrowDown: 1, ArrowRight: 1, ArrowUp: -1, ArrowLeft: -1, Home: -Infinity, End: Infinity };

/** Fill a list with a count and a button for each entry: its text, its title and what it does. */
function showChips(id, count, entries) {
  const [list, key] = [byId(id), `${count} ${entries.map(([text]) => text)}`];
  if (list.dataset.key === key) return; // A button that is replaced in every frame cannot be clicked.
  list.dataset.key = key;
  const chips = entries.map(([text, title, onclick]) => Object.assign(element("button", "chip", text, title), { onclick }));
  list.replaceChildren(element("span", "count", count), ...chips);
}

function showRows(className, shown) {
  for (const cell of document.querySelectorAll(`.${className}`)) cell.hidden = !shown;
}

class PartPanel {
  constructor(run, player) {
    Object.assign(this, { run, player, part: null });
  }

  /** Take an AP, a link or null. An AP's load is that of its link towards the CPU. */
  open(part) {
    this.part = part;
    byId("part-details").hidden = !part;
    byId("part-state").textContent = "";
    if (!part) return;
    this.link = part.ends ? part : this.run.wires.uplinkOf(part.ap);
    showRows("of-ap", !part.ends);
    this.moveCursor = drawLoad(byId("load-chart"), this.run, this.link);
  }

  show(time_s, present) {
    const { run, part, link } = this;
    if (!part) return;
    const failed = run.failed(time_s);
    if (part.ends) {
      byId("part-state").textContent = link.isDown(failed) ? "down" : "up";
    } else {
      const state = failed.has(`ap:${part.ap}`) ? "failed" : (run.switched(time_s).get(part.ap) ?? "on");
      byId("part-state").textContent = `${state}, of CPU ${part.cpu}`;
      const ues = present.filter((node) => node.serving.has(part.ap)).map((node) => node.ue);
      showChips("served", counted(ues.length, "UE"), ues.map((ue) => [ue.ue, ue.label, () => this.player.choose(ue)]));
    }
    const step = run.wires.stepAt(time_s);
    const [way] = link.ways;
    const percent = +((100 * way.load(step)) / link.rate_bps).toPrecision(2);
    const share = link.rate_bps < Infinity ? `, ${percent}% of ${rate(link.rate_bps)}` : "";
    byId("load").textContent = `${rate(way.data_bps[step])} of data and ${rate(way.control_bps[step])} of control ${way.label}${share}`;
    this.moveCursor(time_s);
  }
}

class UePanel {
  constructor(run, player) {
    Object.assign(this, { run, player, ue: null });
    byId("wired").parentElement.hidden = !run.wired.length;
    for (const id of ["configs", "wired"]) {
      byId(id).onchange = () => {
        this.open(this.ue);
        player.draw();
      };
    }
    byId("first").onclick = () => this.turnTo(0);
    byId("earlier").onclick = () => this.turnTo(this.first - SEQUENCE_ROWS);
    byId("later").onclick = () => this.turnTo(this.first + SEQUENCE_ROWS);
    byId("messages").onkeydown = (event) => {
      if (!(event.key in STEP_KEYS) || event.altKey || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      this.stepTo(this.current + STEP_KEYS[event.key]);
      document.querySelector("#sequence .current text")?.scrollIntoView({ block: "nearest" });
    };
  }

  /** Take a UE or null. */
  open(ue) {
    Object.assign(this, { ue, held: null, drawn: null });
    byId("details").hidden = !ue;
    byId("ue-state").textContent = byId("master").textContent = "";
    if (!ue) return;
    const [configs, wired] = [byId("configs").checked, byId("wired").checked];
    const isConfig = (row) => row.kind === "config" || row.note === "relayed";
    this.exchange = this.run.exchange(ue.ue).filter((row) => (configs || !isConfig(row)) && (wired || !row.src || row.direction));
    this.moveCursor = drawSe(byId("se-chart"), this.run, ue);
    byId("stay").textContent = this.stay(ue);
    const wakings = this.run.wakings(ue.ue);
    const visit = (time_s) => this.player.visit({ time_s, ue: ue.ue, note: "state" });
    showRows("of-sleeper", ue.starts_idle);
    delete byId("wakings").dataset.key;
    showChips("wakings", counted(wakings.length, "time"), wakings.map((time_s) => [seconds(time_s), "", () => visit(time_s)]));
  }

  stay(ue) {
    const milliseconds = (time_s) => `${(1e3 * time_s).toFixed(1)} ms`;
    const until = ue.departure_s === null ? "the end" : seconds(ue.departure_s);
    const sleeper = ue.departure_s === null ? "starts idle" : `starts idle, leaves at ${until}`;
    const delay = () => milliseconds(ue.access_delay_s) + (ue.starts_idle ? " on average" : "");
    return [
      ue.starts_idle ? sleeper : `${seconds(ue.arrival_s)} to ${until}`,
      ue.access_delay_s === null ? "never served" : `served after ${delay()}`,
      counted(ue.handovers, "handover"),
      ...(ue.unserved_s ? [`interrupted for ${milliseconds(ue.unserved_s)}`] : []),
    ].join(", ");
  }

  /** Go to the time of a row, and hold the chart there, since several rows can share that time. */
  stepTo(row, first = this.first) {
    if (!this.exchange.length) return;
    const current = Math.min(Math.max(row, 0), this.exchange.length - 1);
    const inView = Math.min(Math.max(first, current + 1 - SEQUENCE_ROWS, 0), current);
    const time_s = Math.min(this.exchange[current].time_s, this.run.settings.end_s);
    this.held = { current, first: inView, time_s };
    this.player.pause();
    this.player.seek(time_s);
  }

  /** Show the chart from a row on. The first page opens at its first row, and the others at their last. */
  turnTo(row) {
    const first = Math.max(0, Math.min(row, this.exchange.length - SEQUENCE_ROWS));
    this.stepTo(first && first + SEQUENCE_ROWS - 1, first);
    byId("steps").focus({ preventScroll: true });
  }

  show(time_s, present) {
    const { run, ue } = this;
    if (!ue) return;
    const node = present.find((each) => each.ue === ue);
    const pilot = node?.state !== "served" ? "" : node.pilot < 0 ? ", switching pilots" : ` on pilot ${node.pilot}`;
    const absent = time_s < ue.arrival_s ? "not yet arrived" : run.isPresent(ue, time_s) ? "idle" : "has left";
    byId("ue-state").textContent = node ? (node.state ?? "present") + pilot : absent;
    const master = node ? run.master(node) : null;
    const cpu = master !== null && run.cpus > 1 ? `, CPU ${run.apList[master].cpu}` : "";
    byId("master").textContent = master === null ? "" : `master AP ${master}${cpu}`;

    this.showAps("serving", node?.serving.keys() ?? [], node?.state === null ? "unknown: no events were kept" : "");
    this.showAps("blacklist", node ? run.blacklist(ue.ue, time_s) : [], run.settings.no_blacklist);

    const se = node && run.seAt(ue.ue, time_s);
    const none = byId("se-chart").hasAttribute("hidden") ? run.settings.no_se : "none at this time";
    const instant = se && se.se_instant !== null ? `, ${se.se_instant.toFixed(2)} instantaneous` : "";
    byId("se").textContent = se ? `${se.se.toFixed(2)} bit/s/Hz${instant}` : none;
    this.moveCursor(time_s);
    this.showSequence(time_s);
  }

  showAps(id, numbers, instead) {
    const aps = [...numbers].sort((a, b) => a - b).map((ap) => this.run.apList[ap]);
    showChips(id, instead || counted(aps.length, "AP"), aps.map((ap) => [ap.ap, ap.label, () => this.player.choosePart(ap)]));
  }

  showSequence(time_s) {
    const { exchange } = this;
    const last = Math.max(0, exchange.length - SEQUENCE_ROWS);
    if (this.held?.time_s !== time_s) this.held = null;
    const current = this.held?.current ?? exchange.findLastIndex((row) => row.time_s <= time_s);
    const first = this.held?.first ?? Math.min(Math.max(0, current + 4 - SEQUENCE_ROWS), last);
    Object.assign(this, { current, first });
    if (this.drawn === `${first} ${current}`) return;
    this.drawn = `${first} ${current}`;
    const rows = exchange.slice(first, first + SEQUENCE_ROWS);
    drawSequence(byId("sequence"), this.run, this.ue, rows, current - first, (row) => this.stepTo(first + row));
    byId("page").textContent = rows.length ? `${current + 1} of ${exchange.length}. Click a row, and step with ↓ ↑` : "none";
    byId("first").disabled = current === 0 || !rows.length;
    byId("earlier").disabled = first === 0;
    byId("later").disabled = first === last;
  }
}
