// The dashboard's entry point: poll the controller, show its answers, and pass on what the user asks for.
import {get, post, Refusal, useToken} from "./api.js";
import {drawLinkChart, drawNetworkCharts} from "./charts.js";
import {NetworkMap} from "./map.js";
import {$, setOptions} from "./page.js";
import * as panels from "./panels.js";

const POLL_MS = 1500;
const map = new NetworkMap(pick);

let status;  // the last that was shown
let drawing;  // where the map's nodes and links go
let drawnTopology;  // the node and link ids that `drawing` was made for
let shownModel;  // so that a poll does not undo the user's choice in the list of models
let commandWarnings = [];  // why the user's last command failed
let latestPoll = 0;  // counts polls, so that a slow answer cannot replace a newer one
let pollTimer;

const chosenLink = () => status.links.find(link => link.id === $("link").value);

// Bring the map's drawing and the drop-down lists up to date with the nodes and links in a status.
async function followTopology({nodes, links}) {
  const nodeIds = nodes.map(node => node.id);
  const linkIds = links.map(link => link.id);
  const topology = JSON.stringify([nodeIds, linkIds]);
  if (topology !== drawnTopology) {
    drawing = await get("map");
    drawnTopology = topology;
  }
  setOptions("link", linkIds);
  setOptions("source", nodeIds);
  setOptions("target", nodeIds);
}

// Fetch all that the page shows, and show it unless a later poll has begun.
async function update(poll) {
  const [freshStatus, history, {events}] = await Promise.all([get("status"), get("history"), get("events")]);
  await followTopology(freshStatus);
  const link = $("link").value;
  const source = $("source").value;
  const target = $("target").value;
  const [linkHistory, route] = await Promise.all([
    link ? get("history", {link}) : null,
    source && target && source !== target ? get("route", {source, target}) : null,
  ]);
  if (poll !== latestPoll) return;
  status = freshStatus;
  setOptions("model", status.models, {blank: false});
  if (shownModel !== status.settings.model) {
    shownModel = status.settings.model;
    $("model").value = shownModel;
  }
  panels.showWarnings([...commandWarnings, ...panels.warningsOf(status)]);
  panels.showHeadline(status);
  panels.showDomains(status);
  panels.showLink(chosenLink());
  panels.showRoute(route);
  panels.showEvents(events);
  map.show(status, drawing, link, route);
  drawNetworkCharts(history);
  if (linkHistory) drawLinkChart(linkHistory);
}

// Poll now, and then again and again. If the controller does not answer, the page is greyed out and says so.
async function refresh() {
  const poll = ++latestPoll;
  clearTimeout(pollTimer);
  let failure = null;
  try {
    if (!document.hidden) await update(poll);
  } catch (error) {
    failure = error;
  }
  if (poll !== latestPoll) return;
  const needsToken = failure instanceof Refusal && failure.status === 401;
  $("login").hidden = !needsToken;
  document.body.classList.toggle("stale", failure !== null);
  if (failure) {
    panels.showWarnings(needsToken ? [] : [`The controller is not answering (${failure.message}). What is shown is out of date.`]);
  }
  pollTimer = setTimeout(refresh, POLL_MS);
}

// Take a click on the map. A link is chosen or unchosen; two nodes in turn become a route's source and target.
function pick({link, node}) {
  if (link !== undefined) {
    $("link").value = $("link").value === link ? "" : link;
  } else if ($("source").value && !$("target").value) {
    $("target").value = node;
  } else {
    $("source").value = node;
    $("target").value = "";
  }
  refresh();
}

// Post a command to the controller, and show what came of it.
async function sendCommand(route, body) {
  try {
    await post(route, body);
    commandWarnings = [];
  } catch (error) {
    commandWarnings = [`That was not done: ${error.message}.`];
  }
  refresh();
}

for (const id of ["pause", "resume", "replan"]) $(id).addEventListener("click", () => sendCommand(id));
for (const id of ["link", "source", "target"]) $(id).addEventListener("change", refresh);
$("change-model").addEventListener("click", () => sendCommand("model", {model: $("model").value}));
$("hold").addEventListener("click", () => sendCommand("hold", {link: chosenLink().id, held: !chosenLink().held}));
$("login").addEventListener("submit", event => {
  event.preventDefault();
  useToken($("token").value);
  refresh();
});
refresh();
