// Poll the controller, and pass on what the user asks for.
import {get, post, Refusal, useToken} from "./api.js";
import {drawLink, drawNetwork} from "./charts.js";
import {drawKey, drawMap} from "./map.js";
import {$, offer} from "./page.js";
import * as panels from "./panels.js";

const POLL_MS = 1500;
let status, drawing, drawnFor, shownModel, refused = [], turn = 0, timer;

const chosenLink = () => status.links.find(link => link.id === $("link").value);

async function update(isCurrent) {
  const [fresh, history, {events}] = await Promise.all([get("status"), get("history"), get("events")]);
  const nodeIds = fresh.nodes.map(node => node.id), linkIds = fresh.links.map(link => link.id);
  const topology = JSON.stringify([nodeIds, linkIds]);
  if (topology !== drawnFor) [drawing, drawnFor] = [await get("map"), topology];
  offer("link", linkIds);
  offer("source", nodeIds);
  offer("target", nodeIds);
  const [link, source, target] = ["link", "source", "target"].map(id => $(id).value);
  const [linkHistory, route] = await Promise.all([
    link ? get("history", {link}) : null,
    source && target && source !== target ? get("route", {source, target}) : null,
  ]);
  if (!isCurrent()) return;
  status = fresh;
  offer("model", status.models, false);
  if (shownModel !== status.settings.model) $("model").value = shownModel = status.settings.model;
  panels.showWarnings([...refused, ...panels.warningsOf(status)]);
  panels.showHeadline(status);
  panels.showDomains(status);
  panels.showLink(chosenLink());
  panels.showRoute(route);
  panels.showEvents(events);
  drawMap(status, drawing, link, route, pick);
  drawNetwork(history);
  if (linkHistory) drawLink(linkHistory);
}

async function refresh() {
  const mine = ++turn;
  clearTimeout(timer);
  let failure = null;
  try {
    if (!document.hidden) await update(() => mine === turn);
  } catch (error) {
    failure = error;
  }
  if (mine !== turn) return;
  const locked = failure instanceof Refusal && failure.status === 401;
  $("login").hidden = !locked;
  document.body.classList.toggle("stale", failure !== null);
  if (failure) {
    panels.showWarnings(locked ? [] : [`The controller is not answering (${failure.message}). What is shown is out of date.`]);
  }
  timer = setTimeout(refresh, POLL_MS);
}

function pick({link, node}) {
  if (link !== undefined) {
    $("link").value = $("link").value === link ? "" : link;
  } else if ($("source").value && !$("target").value) {
    $("target").value = node;
  } else {
    [$("source").value, $("target").value] = [node, ""];
  }
  refresh();
}

async function order(route, body) {
  try {
    await post(route, body);
    refused = [];
  } catch (error) {
    refused = [`That was not done: ${error.message}.`];
  }
  refresh();
}

for (const id of ["pause", "resume", "replan"]) $(id).addEventListener("click", () => order(id));
for (const id of ["link", "source", "target"]) $(id).addEventListener("change", refresh);
$("change-model").addEventListener("click", () => order("model", {model: $("model").value}));
$("hold").addEventListener("click", () => order("hold", {link: chosenLink().id, held: !chosenLink().held}));
$("login").addEventListener("submit", event => {
  event.preventDefault();
  useToken($("token").value);
  refresh();
});
drawKey();
refresh();
