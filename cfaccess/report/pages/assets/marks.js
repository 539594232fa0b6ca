// The marks on the time bar, and their key, whose entries go to the next mark of their kind.

const MARK_PLACES = 300; // Of the marks of one kind that fall on one place, only the first is drawn.
const MARK_NOUNS = {
  handover: ["handover"],
  "cpu-change": ["change of CPU", "changes of CPU"],
  "link-failure": ["link failure"],
  "part-failure": ["failure in the network", "failures in the network"],
  recovery: ["recovery", "recoveries"],
};
const MARKS_OF_NOTE = { handover: ["handover"], cpu_handover: ["handover", "cpu-change"], fail: ["link-failure"] };

class Marks {
  constructor(run, player) {
    Object.assign(this, { run, player, ofUe: new Map(), last: null });
    const marks = run.partList.map(({ time_s, kind, detail }) => {
      const failed = kind === "fail";
      return { time_s, ue: null, kind: failed ? "part-failure" : "recovery", text: `${detail} ${failed ? "fails" : "recovers"}` };
    });
    run.events.columns.note.forEach((note, i) => {
      for (const kind of MARKS_OF_NOTE[note] ?? []) {
        const [row] = run.events.rows(i, i + 1);
        marks.push({ time_s: row.time_s, ue: row.ue, kind, note, text: `UE ${row.ue} ${run.wording(row)}` });
      }
    });
    this.all = marks.filter((mark) => mark.time_s >= run.settings.start_s).sort((a, b) => a.time_s - b.time_s);
    for (const mark of this.all) {
      if (!this.ofUe.has(mark.ue)) this.ofUe.set(mark.ue, []);
      this.ofUe.get(mark.ue).push(mark);
    }
    for (const [kind, text] of this.counts(this.all)) {
      const button = byId("mark-key").appendChild(element("button", "", "", "Go to the next"));
      button.append(element("i", kind), `${text} ›`);
      button.onclick = () => this.visitNext(kind);
    }
  }

  /** Each kind among some marks, with their number in words. */
  counts(marks) {
    return Object.entries(MARK_NOUNS).flatMap(([kind, nouns]) => {
      const count = marks.filter((mark) => mark.kind === kind).length;
      return count ? [[kind, counted(count, ...nouns)]] : [];
    });
  }

  /** What to write after a UE's name. */
  summary(ue) {
    const counts = this.ofUe.has(ue) ? this.counts(this.ofUe.get(ue)) : [];
    return counts.length ? ` (${counts.map(([, text]) => text).join(", ")})` : "";
  }

  /** Several marks can share an instant, so the search goes on from the last that was visited. */
  visitNext(kind) {
    const marks = this.all.filter((mark) => mark.kind === kind);
    const { time_s } = this.player;
    const stayed = this.last?.time_s === time_s && this.last.kind === kind;
    this.visit((stayed ? marks[marks.indexOf(this.last) + 1] : marks.find((mark) => mark.time_s > time_s)) ?? marks[0]);
  }

  visit(mark) {
    this.last = mark;
    this.player.visit(mark);
  }

  /** Draw all marks. Those of the chosen UE, which include its wakings, stand out. */
  draw(ue) {
    const { start_s, end_s } = this.run.settings;
    const wakings = (ue ? this.run.wakings(ue.ue) : []).map((time_s) => {
      return { time_s, ue: ue.ue, kind: "waking", note: "state", text: `UE ${ue.ue} wakes` };
    });
    const drawn = new Map();
    for (const mark of [...wakings, ...(this.ofUe.get(ue?.ue) ?? []), ...this.all]) {
      const share = (mark.time_s - start_s) / (end_s - start_s);
      const place = `${mark.kind} ${Math.round(share * MARK_PLACES)}`;
      if (drawn.has(place)) continue;
      const look = mark.ue === ue?.ue ? `${mark.kind} chosen` : mark.kind;
      const tick = element("i", look, "", `${seconds(mark.time_s)}: ${mark.text}`);
      tick.style.left = `${100 * share}%`;
      tick.onclick = () => this.visit(mark);
      drawn.set(place, tick);
    }
    byId("marks").replaceChildren(...drawn.values());
  }
}
