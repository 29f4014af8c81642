// Helpers for building the page. Names come from files and switches, so they only ever go in as text, never as HTML.

const SVG_NAMESPACE = "http://www.w3.org/2000/svg";
const TOOLTIP_OFFSET_PX = 14;

export const $ = id => document.getElementById(id);

// A new HTML element, with these DOM properties and children.
export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

// A new SVG element, with these attributes and children.
export function makeSvg(tag, attributes = {}, ...children) {
  const element = document.createElementNS(SVG_NAMESPACE, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

// Replace an element's children. If nothing has changed they are left alone, so that selected text survives a poll.
export function fill(id, children) {
  const fresh = make("div", {}, ...children);
  if (fresh.innerHTML !== $(id).innerHTML) $(id).replaceChildren(...fresh.childNodes);
}

// Set the choices of a drop-down list, and keep the user's choice if it is still among them.
export function setOptions(id, names, {blank = true} = {}) {
  const chosen = $(id).value;
  const values = blank ? ["", ...names] : names;
  fill(id, values.map(name => make("option", {value: name}, name)));
  if (names.includes(chosen)) $(id).value = chosen;
}

// A number for people to read: whole from 100 up, and with three significant digits below that.
export function formatAmount(value) {
  const precision = value >= 100 ? {maximumFractionDigits: 0} : {maximumSignificantDigits: 3};
  return value.toLocaleString("en", precision);
}

// The local time of day, from seconds since 1970.
export function formatTime(seconds) {
  return new Date(1000 * seconds).toLocaleTimeString("en-GB");
}

// Show text beside the pointer, without running off the window's right edge.
export function showTooltip(pointerEvent, text) {
  const tooltip = $("tooltip");
  tooltip.textContent = text;
  tooltip.hidden = false;
  const furthestLeft = document.documentElement.clientWidth - tooltip.offsetWidth;
  tooltip.style.left = `${Math.min(pointerEvent.clientX + TOOLTIP_OFFSET_PX, furthestLeft)}px`;
  tooltip.style.top = `${pointerEvent.clientY + TOOLTIP_OFFSET_PX}px`;
}

export function hideTooltip() {
  $("tooltip").hidden = true;
}
