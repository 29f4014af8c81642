// The live map of the network, drawn as SVG. The controller says where each node and link goes, at /v1/map.
import {HELD_MARK, LINK_LOOKS, linkBadge, linkCondition, nodeLook} from "./looks.js";
import {$, fill, formatAmount, hideTooltip, make, makeSvg, showTooltip} from "./page.js";
import {Viewport} from "./viewport.js";

const CROWDED_NODES = 30;  // with more, labels and nodes are drawn smaller
const LONGEST_LABEL = 22;  // characters
const PATH_HIGHLIGHT = {color: "#ffd84d", width: 13};
const BACKUP_HIGHLIGHT = {color: "#d9c2f0", width: 13, dashes: "6 4"};
const CHOSEN_HIGHLIGHT = {color: "#bfe0f7", width: 13};
const CLICK_AREA = {color: "transparent", width: 12};  // a thin link would be hard to point at

export class NetworkMap {
  #viewport;
  #shown = null;  // the arguments of the last `show`

  // `onPick` is called with {link} or {node}, the id of what the user clicked.
  constructor(onPick) {
    const element = $("map");
    this.#viewport = new Viewport(element, () => this.#draw(), target => {
      const picked = target.closest("[data-description]");
      if (picked) onPick(picked.dataset);
    });
    element.addEventListener("pointermove", describeWhatIsPointedAt);
    element.addEventListener("pointerleave", hideTooltip);
    new ResizeObserver(() => this.#draw()).observe(element);
    drawKey();
  }

  // Show a status, with one link and one route highlighted if the user has chosen them.
  show(status, drawing, chosenLinkId, route) {
    this.#shown = {status, drawing, chosenLinkId, route};
    this.#draw();
  }

  #draw() {
    if (!this.#shown) return;
    const {status, drawing, chosenLinkId, route} = this.#shown;
    const toScreen = this.#viewport.projection(drawing.size);
    // The status and the drawing are fetched apart, so one may have a link or node that the other lacks.
    const links = status.links.filter(link => Object.hasOwn(drawing.links, link.id));
    const nodes = status.nodes.filter(node => Object.hasOwn(drawing.nodes, node.id));
    const curves = new Map(links.map(link => [link.id, projectCurve(drawing.links[link.id], toScreen)]));
    const fontSize = nodes.length > CROWDED_NODES ? 10 : 13;
    const limit = status.settings.max_utilization;
    const highlight = (linkIds, look) => linkIds.filter(id => curves.has(id)).map(id => drawCurve(curves.get(id), look));
    fill("map", [makeSvg("svg", {"font-size": fontSize},
      ...highlight(route?.paths.flatMap(path => path.links) ?? [], PATH_HIGHLIGHT),
      ...highlight(route?.backup?.links ?? [], BACKUP_HIGHLIGHT),
      ...highlight([chosenLinkId], CHOSEN_HIGHLIGHT),
      ...links.map(link => drawLink(link, curves.get(link.id), limit)),
      ...links.map(link => drawBadge(link, curves.get(link.id), limit)),
      ...nodes.map(node => drawNode(node, nodeLook(status, node), toScreen(...drawing.nodes[node.id]), fontSize)),
    )]);
  }
}

function describeWhatIsPointedAt(event) {
  const pointedAt = event.target.closest("[data-description]");
  if (pointedAt) showTooltip(event, pointedAt.dataset.description);
  else hideTooltip();
}

// A link is a quadratic Bézier curve, so that parallel links can bend apart.
function projectCurve([startX, startY, controlX, controlY, endX, endY], toScreen) {
  return {start: toScreen(startX, startY), control: toScreen(controlX, controlY), end: toScreen(endX, endY)};
}

function drawCurve({start, control, end}, {color, width, dashes = "none"}) {
  const d = `M${start}Q${control} ${end}`;
  return makeSvg("path", {d, fill: "none", stroke: color, "stroke-width": width, "stroke-dasharray": dashes});
}

// The attributes that let the user point at a link and click it.
function linkTarget(link) {
  const load = `${formatAmount(link.mbps)} of ${formatAmount(link.capacity_mbps)} Mb/s`;
  return {"data-link": link.id, "data-description": `${link.id}: ${load}`};
}

function drawLink(link, curve, maxUtilization) {
  const look = LINK_LOOKS[linkCondition(link, maxUtilization)];
  return makeSvg("g", linkTarget(link), drawCurve(curve, look), drawCurve(curve, CLICK_AREA));
}

function drawBadge(link, {start, control, end}, maxUtilization) {
  const condition = linkCondition(link, maxUtilization);
  const [x, y] = [0, 1].map(axis => (start[axis] + 2 * control[axis] + end[axis]) / 4);  // the curve's middle
  const attributes = {class: "badge", x, y, fill: LINK_LOOKS[condition].color, ...linkTarget(link)};
  return makeSvg("text", attributes, linkBadge(link, condition));
}

function drawNode(node, look, position, fontSize) {
  const radius = fontSize / 2 + 1;
  const description = node.domain ? `${node.id}, in ${node.domain}` : node.id;
  const label = shortened(node.id) + (node.connected ? "" : " (gone)");
  return makeSvg("g", {transform: `translate(${position})`, "data-node": node.id, "data-description": description},
    makeSvg("path", {class: "node", d: look.outline, fill: look.color, transform: `scale(${radius})`}),
    makeSvg("text", {class: "label", y: -radius - 5}, label),
  );
}

function shortened(name) {
  const characters = [...name];
  return characters.length > LONGEST_LABEL ? `${characters.slice(0, LONGEST_LABEL - 1).join("")}…` : name;
}

// The key under the map: a sample of each kind of line, and then what the badges mean.
function drawKey() {
  const sampleCurve = {start: [0, 4], control: [12, 4], end: [24, 4]};
  const lines = Object.entries(LINK_LOOKS).map(([condition, look]) => {
    const sample = makeSvg("svg", {width: 24, height: 8}, drawCurve(sampleCurve, look));
    return make("span", {}, sample, look.mark ? `${look.mark} ${condition}` : condition);
  });
  const badges = ["2/4 cables awake", "r1/3 rate state", `${HELD_MARK} held awake`].map(text => make("span", {}, text));
  fill("key", [...lines, ...badges]);
}
