// The live map. A link's state shows in its line and in the mark at its middle, as well as in its colour.
import {$, amount, COLOURS, CONFIG, fill, make, plain} from "./page.js";

const LOOKS = {
  asleep: {color: "#9aa3af", width: 1.2, dash: "dot", mark: "z"},
  "lightly loaded": {color: "#0b6aa8", width: 2},
  "over half its limit": {color: "#009e73", width: 3.5},
  "over its limit": {color: "#e07b00", width: 5.5},
  waking: {color: "#7b4ea3", width: 2.5, dash: "dashdot", mark: "▲"},
  failed: {color: "#c22f2f", width: 2.5, dash: "dash", mark: "✕"},
};
const SHAPES = [["circle", "●"], ["square", "■"], ["diamond", "◆"], ["triangle-up", "▲"], ["star", "★"]];
const CROWDED = 30;  // nodes

export function domainLook(status, id) {
  const number = Math.max(0, status.domains.findIndex(domain => domain.id === id));
  const [symbol, glyph] = SHAPES[number % SHAPES.length];
  return {color: COLOURS[number % COLOURS.length], symbol, glyph};
}

const count = (link, ...states) => link.cables.filter(cable => states.includes(cable.state)).length;

function lookOf(link, limit) {
  if (!count(link, "awake", "draining")) {
    return count(link, "waking", "shifting") ? "waking" : count(link, "failed") ? "failed" : "asleep";
  }
  const share = link.mbps / (link.capacity_mbps || Infinity) / limit;
  return share > 1 ? "over its limit" : share > 0.5 ? "over half its limit" : "lightly loaded";
}

function badge(link, look) {
  const marks = (count(link, "failed") ? "✕" : "") + (count(link, "waking", "shifting") ? "▲" : "") + (link.held ? "⚑" : "");
  if (look === "asleep") return marks || LOOKS.asleep.mark;
  if (link.top_level > link.cables.length && link.level) return `r${link.level}/${link.top_level}${marks}`;
  return (link.cables.length > 1 ? `${count(link, "awake", "draining")}/${link.cables.length}` : "") + marks;
}

function along([x0, y0, x1, y1, x2, y2], t) {
  const mix = (a, b, c) => (1 - t) ** 2 * a + 2 * t * (1 - t) * b + t ** 2 * c;
  return [mix(x0, x1, x2), mix(y0, y1, y2)];
}

function lines(name, curves, line) {
  const points = curves.flatMap(curve => [...[0, 0.25, 0.5, 0.75, 1].map(t => along(curve, t)), [null, null]]);
  return {name, x: points.map(p => p[0]), y: points.map(p => p[1]), mode: "lines", line, hoverinfo: "skip"};
}

function marks(name, points, rest) {
  return {name, x: points.map(p => p[0]), y: points.map(p => p[1]), mode: "markers+text", hoverinfo: "text", ...rest};
}

function linkTraces(links, drawing, limit, size) {
  const looks = links.map(link => lookOf(link, limit)), badges = links.map((link, i) => badge(link, looks[i]));
  const curves = links.map(link => drawing.links[link.id]), colors = looks.map(look => LOOKS[look].color);
  const about = link => plain(`${link.id}: ${amount(link.mbps)} of ${amount(link.capacity_mbps)} Mb/s`);
  const spots = [0.2, 0.35, 0.65, 0.8];  // where else a link can be clicked
  return [
    ...Object.entries(LOOKS).map(([name, {color, width, dash}]) =>
      lines(name, curves.filter((_, i) => looks[i] === name), {color, width, dash})),
    marks("spots", curves.flatMap(curve => spots.map(t => along(curve, t))), {
      marker: {opacity: 0, size: 4},
      customdata: links.flatMap(link => spots.map(() => ({link: link.id}))),
      hovertext: links.flatMap(link => spots.map(() => about(link))),
    }),
    marks("links", curves.map(curve => along(curve, 0.5)), {
      marker: {size: badges.map(text => text ? size * (text.length > 1 ? 1.9 : 1.1) : 0), color: "#fff", opacity: 1, line: {width: 0}},
      text: badges.map(text => text || "\u00a0"),  // Plotly never brings back a label that was once empty
      textfont: {size: size - 1, color: colors},
      customdata: links.map(link => ({link: link.id})),
      hovertext: links.map(about),
    }),
  ];
}

function nodeTrace(status, nodes, drawing, size) {
  const looks = nodes.map(node => domainLook(status, node.domain));
  const short = id => id.length > 22 ? `${[...id].slice(0, 21).join("")}…` : id;
  return marks("nodes", nodes.map(node => drawing.nodes[node.id]), {
    marker: {
      size: size + 2,
      symbol: nodes.map((node, i) => node.connected ? looks[i].symbol : "x"),
      color: nodes.map((node, i) => node.connected ? looks[i].color : LOOKS.failed.color),
      line: {color: "#fff", width: 1},
    },
    text: nodes.map(node => plain(short(node.id)) + (node.connected ? "" : " (gone)")),
    textposition: "top center",
    textfont: {size, color: "#1d232b", shadow: "0 0 2px #fff, 0 0 2px #fff, 0 0 3px #fff"},
    customdata: nodes.map(node => ({node: node.id})),
    hovertext: nodes.map(node => plain(node.id + (node.domain ? `, in ${node.domain}` : ""))),
  });
}

export function drawMap(status, drawing, chosenLink, route, onClick) {
  const links = status.links.filter(link => Object.hasOwn(drawing.links, link.id));
  const nodes = status.nodes.filter(node => Object.hasOwn(drawing.nodes, node.id));
  const size = nodes.length > CROWDED ? 10 : 13, [width, height] = drawing.size;
  const halo = (name, ids, line) => lines(name, links.filter(k => ids.includes(k.id)).map(k => drawing.links[k.id]), line);
  const isFirst = !$("map").data;
  Plotly.react("map", [
    halo("path", route?.paths.flatMap(path => path.links) ?? [], {color: "#ffd84d", width: 13}),
    halo("backup", route?.backup?.links ?? [], {color: "#d9c2f0", width: 13, dash: "6px,4px"}),
    halo("chosen", [chosenLink], {color: "#bfe0f7", width: 13}),
    ...linkTraces(links, drawing, status.settings.max_utilization, size),
    nodeTrace(status, nodes, drawing, size),
  ], {
    margin: {l: 0, r: 0, t: 0, b: 0},
    font: {family: "system-ui, sans-serif"},
    showlegend: false,
    hovermode: "closest",
    dragmode: "pan",
    uirevision: "kept",
    xaxis: {visible: false, range: [-20, width + 20]},
    yaxis: {visible: false, range: [height - 20, 10]},
  }, {...CONFIG, scrollZoom: true});
  if (isFirst) $("map").on("plotly_click", event => onClick(event.points[0].customdata));
}

export function drawKey() {
  const entries = Object.entries(LOOKS).map(([name, {color, width, dash, mark}]) => {
    const line = make("i");
    line.style.borderTop = `${width}px ${dash === "dot" ? "dotted" : dash ? "dashed" : "solid"} ${color}`;
    return make("span", {}, line, mark ? `${mark} ${name}` : name);
  });
  fill("key", [...entries, ...["2/4 cables awake", "r1/3 rate state", "⚑ held awake"].map(text => make("span", {}, text))]);
}
