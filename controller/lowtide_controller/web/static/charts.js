// Figures over time.
import {CONFIG} from "./page.js";

const OURS = {color: "#0b6aa8", width: 2}, LIMIT = {color: "#8a8f98", width: 1.5, dash: "dash"};

function draw(id, history, lines, rangemode) {
  const x = history.time.map(seconds => new Date(1000 * seconds));
  const traces = lines.map(([key, name, line]) => ({x, y: history[key], name, line, mode: "lines"}));
  Plotly.react(id, traces, {
    margin: {l: 52, r: 8, t: 4, b: 22},
    font: {size: 11, family: "system-ui, sans-serif"},
    showlegend: lines.length > 1,
    legend: {orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom"},
    hovermode: "x unified",
    xaxis: {type: "date", fixedrange: true, tickformat: "%H:%M:%S", nticks: 5},
    yaxis: {rangemode, fixedrange: true, tickformat: ",.5~r"},
  }, CONFIG);
}

export function drawNetwork(history) {
  draw("watts-chart", history, [["watts", "now", OURS], ["watts_all_awake", "all awake", LIMIT]], "normal");
  draw("traffic-chart", history, [["mbps", "traffic", OURS]], "tozero");
}

export function drawLink(history) {
  const capacity = ["capacity_mbps", "awake capacity", {...LIMIT, shape: "hv"}];
  draw("link-chart", history, [["mbps", "load (Mb/s)", OURS], capacity], "tozero");
}
