// Everything that is said in words.
import {domainLook} from "./map.js";
import {$, amount, fill, make} from "./page.js";

const MOST_WARNINGS = 5;

export function showWarnings(warnings) {
  const more = warnings.length - MOST_WARNINGS;
  const shown = more > 1 ? [...warnings.slice(0, MOST_WARNINGS), `And ${more} more; \`lowtide status\` lists them all.`] : warnings;
  fill("warnings", shown.map(text => make("p", {className: "warning"}, text)));
}

export function warningsOf(status) {
  const gone = status.nodes.filter(node => !node.connected).map(node => `Switch ${node.id} is gone.`);
  const fallback = status.plan ? "The plan in force stays." : "Every cable stays awake.";
  const trouble = status.optimizer_trouble;
  return [
    ...(status.optimizer_silent ? [`The optimizer is silent: ${trouble.replace(/\.$/, "")}. ${fallback}`] : []),
    ...(status.no_plan_reason ? [`There is no plan: ${status.no_plan_reason}. ${fallback}`] : []),
    ...(status.nodes.length ? gone : ["No switch has connected yet."]),
    ...status.warnings.map(text => `Note: ${text}.`),
  ];
}

function planDetail(status) {
  const {plan, reason} = status;
  if (!plan) return `Everything is awake: ${reason}`;
  const gap = plan.gap === null ? "no bound yet" : `gap ${(100 * plan.gap).toFixed(1)}%`;
  return `${gap}, solved in ${plan.seconds.toFixed(1)} s` + (status.backup === "none" ? ", no backups" : `, ${status.backup} backups`);
}

export function showHeadline(status) {
  const {plan, paused, observing} = status, power = observing?.possible ?? status.power;
  const could = observing?.possible ? "could be " : "";
  $("mode").textContent = paused ? "Paused" : observing ? "Observing: nothing is changed" : status.settled ? "In control" : "Rolling out a change";
  $("asleep").textContent = `${could}${power.cables_asleep} of ${power.cables}`;
  $("saved").textContent = `${could}${amount(power.watts_all_awake - power.watts)} W`;
  $("share").textContent = `${could}${power.percent_saved.toFixed(1)}%`;
  $("traffic").textContent = `${amount(status.traffic.reduce((sum, pair) => sum + pair.mbps, 0))} Mb/s`;
  $("plan").textContent = plan ? `${plan.model}, ${plan.status}` : `${status.settings.model}, no plan`;
  $("plan-detail").textContent = planDetail(status);
  $("figures").textContent = (power.power_figures ? `Watts are modelled, from ${power.power_figures}. ` : "") +
    (observing ? `The traffic is ${observing.traffic_is}.` : "");
  $("pause").hidden = $("replan").disabled = paused;
  $("resume").hidden = !paused;
}

export function showDomains(status) {
  $("domains-panel").hidden = !status.domains.length;
  fill("domains", status.domains.map(({id, watts, max_watts: cap}) => {
    const {color, glyph} = domainLook(status, id), mark = make("span", {}, `${glyph} `), capped = cap !== null;
    mark.style.color = color;
    const over = capped && watts > cap, figure = `${amount(watts)}${capped ? ` of ${amount(cap)} W` : " W, no cap"}`;
    return make("tr", {},
      make("td", {}, mark, id),
      make("td", {}, capped ? make("meter", {max: cap, value: watts, high: 0.999 * cap, optimum: 0}) : ""),
      make("td", {className: over ? "bad" : ""}, figure + (over ? ", over" : "")));
  }));
}

export function showLink(link) {
  $("link-panel").hidden = !link;
  if (!link) return;
  $("link-title").textContent = `Link ${link.id}: ${link.a} to ${link.b}`;
  $("link-load").textContent = `${amount(link.mbps)} of ${amount(link.capacity_mbps)} Mb/s`;
  $("hold").textContent = link.held ? "Release" : "Hold awake";
  const alike = new Map();
  for (const {state, reason} of link.cables) {
    const key = `${state}: ${reason}`;
    alike.set(key, (alike.get(key) ?? 0) + 1);
  }
  fill("cables", [...alike].map(([why, cables]) => make("li", {}, `${cables} ${why}`)));
}

export function showRoute(route) {
  $("route-panel").hidden = !route;
  if (!route) return;
  $("route-title").textContent = `From ${route.source} to ${route.target}: ${amount(route.mbps)} Mb/s`;
  const share = path => route.paths.length > 1 ? ` for ${Math.round(100 * path.share)}%` : "";
  const lines = route.paths.map(path => `Path${share(path)} (yellow): ${path.nodes.join(" → ")}`);
  lines.push(!lines.length ? "No path is installed." : route.backup ? `Backup (dashed violet): ${route.backup.nodes.join(" → ")}` : "No backup.");
  fill("route", lines.map(line => make("li", {}, line)));
}

export function showEvents(events) {
  fill("events", [...events].reverse().map(({time, level, message}) =>
    make("li", {className: level === "info" ? "" : "bad"},
      make("time", {}, new Date(1000 * time).toLocaleTimeString("en-GB")), message)));
}
