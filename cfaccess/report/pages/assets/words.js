// Elements, names and numbers, as all the scripts write them.

const byId = (id) => document.getElementById(id);
const seconds = (time_s) => `${time_s.toFixed(3)} s`;
const counted = (count, noun, plural = `${noun}s`) => `${count.toLocaleString("en")} ${count === 1 ? noun : plural}`;

/** "AP 3" for "ap:3". A switch keeps the name that it was given. */
const nodeTitle = (node) => (/^(cpu|(ue|ap|cpu):\d+)$/.test(node) ? node.toUpperCase().replace(":", " ") : node);

function element(tag, className = "", textContent = "", title = "") {
  return Object.assign(document.createElement(tag), { className, textContent, title });
}

/** The size and name of the unit that suits a rate. */
function rateUnit(rate_bps) {
  const power = Math.min(Math.floor(Math.log10(Math.max(rate_bps, 1)) / 3), 4);
  return [1000 ** power, `${["", "k", "M", "G", "T"][power]}b/s`];
}

function rate(rate_bps) {
  const [size, unit] = rateUnit(rate_bps);
  return `${+(rate_bps / size).toPrecision(3)} ${unit}`;
}
