// The parts of the dashboard that are text: warnings, headline figures, domains, the chosen link and route, and events.
import {domainLook} from "./looks.js";
import {$, fill, formatAmount, formatTime, make} from "./page.js";

const MOST_WARNINGS = 5;

// Show the first few warnings, and say how many more there are.
export function showWarnings(warnings) {
  const more = warnings.length - MOST_WARNINGS;
  const shown = more > 1 ? [...warnings.slice(0, MOST_WARNINGS), `And ${more} more; \`lowtide status\` lists them all.`] : warnings;
  fill("warnings", shown.map(text => make("p", {className: "warning"}, text)));
}

// What in a status an operator should look into, as sentences.
export function warningsOf(status) {
  const gone = status.nodes.filter(node => !node.connected).map(node => `Switch ${node.id} is gone.`);
  const fallback = status.plan ? "The current plan stays." : "Every cable stays awake.";
  const trouble = status.optimizer_trouble;
  return [
    ...(status.optimizer_silent ? [`The optimizer is silent: ${trouble.replace(/\.$/, "")}. ${fallback}`] : []),
    ...(status.no_plan_reason ? [`There is no plan: ${status.no_plan_reason}. ${fallback}`] : []),
    ...(status.nodes.length ? gone : ["No switch has connected yet."]),
    ...status.warnings.map(text => `Note: ${text}.`),
  ];
}

// The small print under the plan's tile: its gap, solving time and backups, or why there is no plan.
function planDetail(status) {
  const {plan, reason} = status;
  if (!plan) return `Everything is awake: ${reason}`;
  const gap = plan.gap === null ? "no bound yet" : `gap ${(100 * plan.gap).toFixed(1)}%`;
  return `${gap}, solved in ${plan.seconds.toFixed(1)} s` + (status.backup === "none" ? ", no backups" : `, ${status.backup} backups`);
}

function describeMode({paused, observing, settled}) {
  if (paused) return "Paused";
  if (observing) return "Observing: nothing is changed";
  return settled ? "In control" : "Rolling out a change";
}

// Fill the header and the tiles. An observer saves nothing, so it shows what its plan could save.
export function showHeadline(status) {
  const {plan, paused, observing} = status;
  const power = observing?.possible ?? status.power;
  const could = observing?.possible ? "could be " : "";
  $("mode").textContent = describeMode(status);
  $("asleep").textContent = `${could}${power.cables_asleep} of ${power.cables}`;
  $("saved").textContent = `${could}${formatAmount(power.watts_all_awake - power.watts)} W`;
  $("share").textContent = `${could}${power.percent_saved.toFixed(1)}%`;
  $("traffic").textContent = `${formatAmount(status.traffic.reduce((sum, pair) => sum + pair.mbps, 0))} Mb/s`;
  $("plan").textContent = plan ? `${plan.model}, ${plan.status}` : `${status.settings.model}, no plan`;
  $("plan-detail").textContent = planDetail(status);
  $("figures").textContent = (power.power_figures ? `Watts are modelled, from ${power.power_figures}. ` : "") +
    (observing ? `The traffic is ${observing.traffic_is}.` : "");
  $("pause").hidden = paused;
  $("replan").disabled = paused;
  $("resume").hidden = !paused;
}

// Show each domain's watts against its cap.
export function showDomains(status) {
  $("domains-panel").hidden = !status.domains.length;
  fill("domains", status.domains.map(({id, watts, max_watts: cap}) => {
    const {color, glyph} = domainLook(status, id);
    const mark = make("span", {}, `${glyph} `);
    const capped = cap !== null;
    mark.style.color = color;
    const over = capped && watts > cap;
    const figure = `${formatAmount(watts)}${capped ? ` of ${formatAmount(cap)} W` : " W, no cap"}`;
    return make("tr", {},
      make("td", {}, mark, id),
      make("td", {}, capped ? make("meter", {max: cap, value: watts, high: 0.999 * cap, optimum: 0}) : ""),
      make("td", {className: over ? "bad" : ""}, figure + (over ? ", over" : "")));
  }));
}

// Show the chosen link, with one line for all its cables that are in the same state for the same reason.
export function showLink(link) {
  $("link-panel").hidden = !link;
  if (!link) return;
  $("link-title").textContent = `Link ${link.id}: ${link.a} to ${link.b}`;
  $("link-load").textContent = `${formatAmount(link.mbps)} of ${formatAmount(link.capacity_mbps)} Mb/s`;
  $("hold").textContent = link.held ? "Release" : "Hold awake";
  const cableCounts = new Map();
  for (const {state, reason} of link.cables) {
    const key = `${state}: ${reason}`;
    cableCounts.set(key, (cableCounts.get(key) ?? 0) + 1);
  }
  fill("cables", [...cableCounts].map(([why, cables]) => make("li", {}, `${cables} ${why}`)));
}

// Show the paths and the backup between the two chosen nodes.
export function showRoute(route) {
  $("route-panel").hidden = !route;
  if (!route) return;
  $("route-title").textContent = `From ${route.source} to ${route.target}: ${formatAmount(route.mbps)} Mb/s`;
  const share = path => route.paths.length > 1 ? ` for ${Math.round(100 * path.share)}%` : "";
  const lines = route.paths.map(path => `Path${share(path)} (yellow): ${path.nodes.join(" → ")}`);
  if (!lines.length) lines.push("No path is installed.");
  else if (route.backup) lines.push(`Backup (dashed violet): ${route.backup.nodes.join(" → ")}`);
  else lines.push("No backup.");
  fill("route", lines.map(line => make("li", {}, line)));
}

// Show the latest lines of the log, newest first.
export function showEvents(events) {
  fill("events", [...events].reverse().map(({time, level, message}) =>
    make("li", {className: level === "info" ? "" : "bad"},
      make("time", {}, formatTime(time)), message)));
}
