// The controls. This is the last of the scripts, which share one module.

const LINGER_S = 0.3; // Of the viewer's time, for which an arrival or eviction stays marked.

class Player {
  constructor(run) {
    const { start_s, end_s } = run.settings;
    Object.assign(this, { run, time_s: (start_s + end_s) / 2, frame: null });
    this.map = new MapView(byId("map"), run, this.pick.bind(this), this.draw.bind(this));
    this.marks = new Marks(run, this);
    this.uePanel = new UePanel(run, this);
    this.partPanel = new PartPanel(run, this);
    this.parts = [...run.apList, ...run.wires.links];
    Object.assign(byId("time"), { min: start_s, max: end_s });
    for (const ue of run.ueList) byId("ue").add(new Option(ue.label + this.marks.summary(ue.ue), ue.ue));
    for (const part of this.parts) byId("part").add(new Option(part.label));
    byId("wire-scale").textContent = `${rate(run.wires.most_bps)} offered`;
    this.listen();
    const present = run.ueList.filter((ue) => this.isAwake(ue));
    this.choose(present.reduce((best, ue) => (ue.handovers > best.handovers ? ue : best), present[0] ?? null));
  }

  listen() {
    const zoom = (factor) =>
      this.map.look(this.map.zoom * factor, this.map.shown.find((node) => node.ue === this.uePanel.ue));
    byId("play").onclick = () => (this.frame === null ? this.play() : this.pause());
    byId("time").oninput = (event) => this.seek(event.target.valueAsNumber);
    byId("ue").onchange = (event) => this.choose(this.run.ueList[event.target.selectedIndex - 1] ?? null);
    byId("part").onchange = (event) => {
      const part = this.parts[event.target.selectedIndex - 1] ?? null;
      this.choosePart(part);
      if (part) this.map.look(this.map.zoom, part.places?.[0] ?? part);
    };
    byId("wires").onchange = () => this.draw();
    byId("zoom-in").onclick = () => zoom(2);
    byId("zoom-out").onclick = () => zoom(0.5);
    byId("speed").onchange = () => this.draw();
    addEventListener("resize", () => {
      this.uePanel.open(this.uePanel.ue);
      this.choosePart(this.partPanel.part);
    });
  }

  play() {
    const { start_s, end_s } = this.run.settings;
    if (this.time_s >= end_s - 1e-9) this.time_s = start_s;
    let last_ms = performance.now();
    const step = () => {
      const now_ms = performance.now();
      // A hidden tab gets no frames, and should not find the replay over when it is shown again.
      this.seek(this.time_s + (byId("speed").value * Math.min(now_ms - last_ms, 500)) / 1e3);
      last_ms = now_ms;
      if (this.time_s < end_s) this.frame = requestAnimationFrame(step);
      else this.pause();
    };
    this.frame = requestAnimationFrame(step);
    byId("play").textContent = "Pause";
  }

  pause() {
    cancelAnimationFrame(this.frame);
    this.frame = null;
    byId("play").textContent = "Play";
  }

  seek(time_s) {
    const { start_s, end_s } = this.run.settings;
    this.time_s = Math.min(Math.max(time_s, start_s), end_s);
    this.draw();
  }

  isAwake(ue) {
    return this.run.isPresent(ue, this.time_s) && this.run.standing(ue.ue, this.time_s).state !== "idle";
  }

  /** Show what was clicked on the map, which stays where it is. A click on nothing clears both choices. */
  pick(thing) {
    const isUe = this.run.ueList.includes(thing);
    if (isUe || !thing) this.open(thing);
    this.choosePart(isUe ? this.partPanel.part : thing);
  }

  open(ue) {
    byId("ue").value = ue?.ue ?? "";
    this.uePanel.open(ue);
    this.marks.draw(ue);
  }

  /** Show a UE, or none, and move the map to it. One that is absent or idle is shown when it first arrives or wakes. */
  choose(ue) {
    this.open(ue);
    this.seek(!ue || this.isAwake(ue) ? this.time_s : (this.run.wakings(ue.ue)[0] ?? ue.arrival_s));
    if (ue && this.map.zoom > 1) this.map.look(this.map.zoom, this.run.position(ue.ue, this.time_s));
  }

  choosePart(part) {
    byId("part").selectedIndex = this.parts.indexOf(part) + 1;
    if (part?.ends && part !== this.partPanel.part) byId("wires").checked = true;
    this.partPanel.open(part);
    this.draw();
  }

  /** Go to a mark of the time bar, and to its row among the UE's messages. */
  visit(mark) {
    this.pause();
    this.seek(mark.time_s);
    if (mark.ue === null) return;
    this.choose(this.run.ueList.find((ue) => ue.ue === mark.ue));
    const row = this.uePanel.exchange.findIndex(({ time_s, note }) => time_s === mark.time_s && note === mark.note);
    this.uePanel.stepTo(row, row - SEQUENCE_ROWS / 2);
    byId("steps").focus({ preventScroll: true });
  }

  draw() {
    const { run, time_s, map } = this;
    byId("time").value = time_s;
    byId("clock").value = seconds(time_s);
    map.wired = byId("wires").checked;
    byId("wires-key").hidden = !map.wired;
    const present = map.draw(time_s, this.uePanel.ue, this.partPanel.part, LINGER_S * byId("speed").value);
    const served = present.filter((node) => node.state === "served" || node.state === WAITING).length;
    const waiting = present.filter((node) => node.state === WAITING).length;
    const turns = run.settings.has_turns ? ` (${waiting} ${WAITING})` : "";
    const links = present.reduce((sum, node) => sum + node.serving.size, 0);
    const down = [...run.failed(time_s).keys()];
    const more = down.length > 6 ? ` and ${down.length - 6} more` : "";
    byId("census").textContent =
      counted(present.length, "UE") +
      (present.some((node) => node.state === null) ? "" : `, ${served} served${turns}, ${counted(links, "link")}`) +
      (run.switchings.length ? `. ${run.off(time_s).size} of ${run.apList.length} APs switched off` : "") +
      (down.length ? `. Down: ${down.slice(0, 6).join(", ")}${more}` : "");
    this.uePanel.show(time_s, present);
    this.partPanel.show(time_s, present);
  }
}

const recorded = new Run(await unpack(byId("data").textContent));
byId("replay").setAttribute("aria-busy", "false");
new Player(recorded);
