// Line charts of the controller's history, drawn as SVG. Pointing at one shows the values at that time.
import {$, fill, formatAmount, formatTime, hideTooltip, makeSvg, showTooltip} from "./page.js";

const MEASURED = {stroke: "#0b6aa8", "stroke-width": 2};
const REFERENCE = {stroke: "#8a8f98", "stroke-width": 1.5, "stroke-dasharray": "8 6"};
const MARGIN_PX = {left: 56, right: 26, top: 22, bottom: 20};
const VALUE_TICKS = 4;  // about this many steps up the side
const TIME_LABEL_PX = 85;  // the least distance between two labels on the time axis
const TIME_STEPS_SECONDS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 43200, 86400];
const LEGEND_SAMPLE_PX = 24;
const LEGEND_CHARACTER_PX = 6.5;

// The charts of the whole network's power and traffic.
export function drawNetworkCharts(history) {
  drawChart("watts-chart", history.time, [
    {name: "now", values: history.watts, look: MEASURED},
    {name: "all awake", values: history.watts_all_awake, look: REFERENCE},
  ], {fromZero: false});
  drawChart("traffic-chart", history.time, [{name: "traffic", values: history.mbps, look: MEASURED}], {fromZero: true});
}

// The chart of one link's load beside its awake capacity.
export function drawLinkChart(history) {
  drawChart("link-chart", history.time, [
    {name: "load (Mb/s)", values: history.mbps, look: MEASURED},
    {name: "awake capacity", values: history.capacity_mbps, look: REFERENCE, stepped: true},
  ], {fromZero: true});
}

// Draw several series over the same times, to fill an element. A null value is a gap in its line.
function drawChart(id, times, allSeries, {fromZero}) {
  const element = $(id);
  const values = allSeries.flatMap(series => series.values).filter(value => value !== null);
  const left = MARGIN_PX.left;
  const right = element.clientWidth - MARGIN_PX.right;
  const top = MARGIN_PX.top;
  const bottom = element.clientHeight - MARGIN_PX.bottom;
  if (!values.length || right <= left) {
    fill(id, []);
    element.onpointermove = null;
    return;
  }
  const ticks = valueTicks(fromZero ? 0 : Math.min(...values), Math.max(...values));
  const toX = linearScale(times[0], times.at(-1), left, right);
  const toY = linearScale(ticks[0], ticks.at(-1), bottom, top);
  const valueAxis = ticks.flatMap(value => [
    makeSvg("path", {class: "grid", d: `M${left} ${toY(value)}H${right}`}),
    makeSvg("text", {class: "value", x: left - 5, y: toY(value)}, value.toLocaleString("en", {maximumSignificantDigits: 7})),
  ]);
  const timeAxis = timeTicks(times[0], times.at(-1), right - left).flatMap(time => [
    makeSvg("path", {class: "grid", d: `M${toX(time)} ${top}V${bottom}`}),
    makeSvg("text", {class: "time", x: toX(time), y: bottom + 14}, formatTime(time)),
  ]);
  const lines = allSeries.map(series =>
    makeSvg("path", {class: "series", d: seriesPath(times, series, toX, toY), ...series.look}));
  const legend = allSeries.length > 1 ? drawLegend(allSeries, left) : [];
  fill(id, [makeSvg("svg", {}, ...valueAxis, ...timeAxis, ...lines, ...legend)]);
  element.onpointermove = event => showTooltip(event, describeNearestSample(event, element, times, allSeries, toX));
  element.onpointerleave = hideTooltip;
}

// A function that maps the range from `low` to `high` onto pixels.
function linearScale(low, high, lowPx, highPx) {
  const span = high - low || 1;
  return value => lowPx + (highPx - lowPx) * (value - low) / span;
}

// Round values that cover a range, in steps of 1, 2 or 5 times a power of ten. A flat line gets a range made up.
function valueTicks(low, high) {
  const span = high - low > 1e-9 * high ? high - low : high / 100 || 1;
  const roughStep = span / VALUE_TICKS;
  const powerOfTen = 10 ** Math.floor(Math.log10(roughStep));
  const step = [1, 2, 5, 10].map(factor => factor * powerOfTen).find(candidate => candidate >= roughStep);
  return multiplesOf(step, Math.floor(low / step), Math.ceil((low + span) / step));
}

// Round times within a range, far enough apart for their labels.
function timeTicks(first, last, widthPx) {
  const leastStep = (last - first) * TIME_LABEL_PX / widthPx;
  const step = TIME_STEPS_SECONDS.find(candidate => candidate >= leastStep) ?? leastStep;
  return multiplesOf(step, Math.ceil(first / step), Math.floor(last / step));
}

function multiplesOf(step, firstFactor, lastFactor) {
  return Array.from({length: lastFactor - firstFactor + 1}, (_, i) => (firstFactor + i) * step);
}

// The SVG path of a series. A stepped one keeps each value until the next sample.
function seriesPath(times, {values, stepped}, toX, toY) {
  return values.map((value, i) => {
    if (value === null) return "";
    const x = toX(times[i]).toFixed(1);
    const y = toY(value).toFixed(1);
    if (i === 0 || values[i - 1] === null) return `M${x} ${y}`;
    return stepped ? `H${x}V${y}` : `L${x} ${y}`;
  }).join("");
}

function drawLegend(allSeries, left) {
  const elements = [];
  let x = left;
  for (const {name, look} of allSeries) {
    elements.push(makeSvg("path", {d: `M${x} 8h${LEGEND_SAMPLE_PX}`, ...look}));
    elements.push(makeSvg("text", {x: x + LEGEND_SAMPLE_PX + 4, y: 12}, name));
    x += 1.6 * LEGEND_SAMPLE_PX + LEGEND_CHARACTER_PX * name.length;
  }
  return elements;
}

// The time and the values of the sample that is nearest to the pointer, on a line each.
function describeNearestSample(event, element, times, allSeries, toX) {
  const pointerX = event.clientX - element.getBoundingClientRect().x;
  const distances = times.map(time => Math.abs(toX(time) - pointerX));
  const nearest = distances.indexOf(Math.min(...distances));
  const known = allSeries.filter(series => series.values[nearest] !== null);
  const lines = known.map(series => `${series.name}: ${formatAmount(series.values[nearest])}`);
  return [formatTime(times[nearest]), ...lines].join("\n");
}
