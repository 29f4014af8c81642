// How links and nodes look on the map. A state shows in a line's width, dashes and badge, not in its colour alone.

export const LINK_LOOKS = {
  asleep: {color: "#9aa3af", width: 1.2, dashes: "2 3", mark: "z"},
  "lightly loaded": {color: "#0b6aa8", width: 2},
  "over half its limit": {color: "#009e73", width: 3.5},
  "over its limit": {color: "#e07b00", width: 5.5},
  waking: {color: "#7b4ea3", width: 2.5, dashes: "9 3 3 3", mark: "▲"},
  failed: {color: "#c22f2f", width: 2.5, dashes: "8 6", mark: "✕"},
};
export const HELD_MARK = "⚑";

// Each domain has a colour and a shape. An outline is an SVG path of radius about 1, and its glyph is for use in text.
const DOMAIN_COLOURS = ["#1d232b", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b4ea3", "#8c564b"];
const DOMAIN_SHAPES = [
  {glyph: "●", outline: "M-1 0A1 1 0 0 0 1 0A1 1 0 0 0 -1 0Z"},
  {glyph: "■", outline: "M-1 -1H1V1H-1Z"},
  {glyph: "◆", outline: "M0 -1.3L1.3 0L0 1.3L-1.3 0Z"},
  {glyph: "▲", outline: "M0 -1.2L1.25 .8H-1.25Z"},
  {glyph: "★", outline: "M0 -1.4L.4 -.5L1.35 -.45L.6 .2L.85 1.15L0 .6L-.85 1.15L-.6 .2L-1.35 -.45L-.4 -.5Z"},
];
const DISCONNECTED_LOOK = {
  color: LINK_LOOKS.failed.color,
  outline: "M0 -.5L.6 -1.1L1.1 -.6L.5 0L1.1 .6L.6 1.1L0 .5L-.6 1.1L-1.1 .6L-.5 0L-1.1 -.6L-.6 -1.1Z",
};

// A domain's colour, glyph and outline. A network with no domains gets those of the first.
export function domainLook(status, domainId) {
  const position = Math.max(0, status.domains.findIndex(domain => domain.id === domainId));
  return {color: DOMAIN_COLOURS[position % DOMAIN_COLOURS.length], ...DOMAIN_SHAPES[position % DOMAIN_SHAPES.length]};
}

export function nodeLook(status, node) {
  return node.connected ? domainLook(status, node.domain) : DISCONNECTED_LOOK;
}

function countCables(link, ...states) {
  return link.cables.filter(cable => states.includes(cable.state)).length;
}

const cablesCarrying = link => countCables(link, "awake", "draining");
const cablesComing = link => countCables(link, "waking", "shifting");

// Which of LINK_LOOKS a link has. Its load is measured against the utilization limit of its awake capacity.
export function linkCondition(link, maxUtilization) {
  if (!cablesCarrying(link)) {
    if (cablesComing(link)) return "waking";
    return countCables(link, "failed") ? "failed" : "asleep";
  }
  const shareOfLimit = link.mbps / (link.capacity_mbps || Infinity) / maxUtilization;
  if (shareOfLimit > 1) return "over its limit";
  return shareOfLimit > 0.5 ? "over half its limit" : "lightly loaded";
}

// The text at a link's middle, such as "2/4" for a bundle or "r1/3" for a rate state, with marks for its cables.
export function linkBadge(link, condition) {
  let marks = "";
  if (countCables(link, "failed")) marks += LINK_LOOKS.failed.mark;
  if (cablesComing(link)) marks += LINK_LOOKS.waking.mark;
  if (link.held) marks += HELD_MARK;
  if (condition === "asleep") return marks || LINK_LOOKS.asleep.mark;
  const hasRateStates = link.top_level > link.cables.length;
  if (hasRateStates && link.level) return `r${link.level}/${link.top_level}${marks}`;
  if (link.cables.length > 1) return `${cablesCarrying(link)}/${link.cables.length}${marks}`;
  return marks;
}
