// The links of the fronthaul and the backhaul with their loads, as replay_fronthaul.py packs them.

/** One direction of a link. */
class Way {
  constructor(packed, i) {
    Object.assign(this, { src: packed.src[i], dst: packed.dst[i] });
    Object.assign(this, { data_bps: packed.data_bps[i], control_bps: packed.control_bps[i] });
    this.label = `to ${nodeTitle(this.dst)}`;
  }

  load(step) {
    return this.data_bps[step] + this.control_bps[step];
  }
}

/** Both directions of a link, with the busier first. */
class Link {
  constructor(ways, rate_bps, placeOf) {
    const total = (way) => way.data_bps.reduce((sum, _, step) => sum + way.load(step), 0);
    this.ways = ways.sort((a, b) => total(b) - total(a));
    this.rate_bps = rate_bps ?? Infinity;
    this.ends = [ways[0].src, ways[0].dst];
    this.places = this.ends.map(placeOf);
    this.label = `Link ${this.ends.map(nodeTitle).join(" – ")}`;
    this.names = [...this.ends, this.ends.join(" - "), [...this.ends].reverse().join(" - ")];
  }

  busiest(step) {
    return Math.max(...this.ways.map((way) => way.load(step)));
  }

  /** Whether the link or one of its ends is among the failed parts. */
  isDown(failed) {
    return this.names.some((name) => failed.has(name));
  }
}

class Wires {
  constructor(packed, aps) {
    this.ends_s = packed.ends_s;
    this.hubs = new Map(Object.entries(packed.places));
    const cpus = new Set(aps.map((ap) => ap.cpu));
    this.cpus = new Set(cpus.size > 1 ? [...cpus].map((cpu) => `cpu:${cpu}`) : ["cpu"]);
    const pairs = new Map();
    packed.src.forEach((src, i) => {
      const key = JSON.stringify([src, packed.dst[i]].sort());
      pairs.set(key, [...(pairs.get(key) ?? []), i]);
    });
    const placeOf = (node) => this.hubs.get(node) ?? aps[+node.slice(3)];
    const linkOf = (pair) => new Link(pair.map((i) => new Way(packed, i)), packed.rate_bps[pair[0]], placeOf);
    this.links = [...pairs.values()].map(linkOf);
    this.most_bps = this.links.reduce((most, link) => Math.max(most, this.peak(link)), 0);
  }

  peak(link) {
    return Math.max(...this.ends_s.map((_, step) => link.busiest(step)));
  }

  /** The step whose means cover a time. */
  stepAt(time_s) {
    const step = this.ends_s.findIndex((end_s) => end_s >= time_s);
    return step < 0 ? this.ends_s.length - 1 : step;
  }

  /** The link on which an AP sends the most. */
  uplinkOf(ap) {
    const own = this.links.filter((link) => link.ends.includes(`ap:${ap}`));
    const sent = (link) => (link.ends[0] === `ap:${ap}` ? this.peak(link) : -1);
    return own.reduce((best, link) => (sent(link) > sent(best) ? link : best));
  }
}
