// Small tools for the page. Names come from files and switches, so they only ever go in as text.

export const $ = id => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

// Leaves the page alone if nothing has changed, so that a selection or an open list survives.
export function fill(id, children) {
  const fresh = make("div", {}, ...children);
  if (fresh.innerHTML !== $(id).innerHTML) $(id).replaceChildren(...fresh.childNodes);
}

export function offer(id, names, blank = true) {
  const chosen = $(id).value;
  fill(id, [...(blank ? [""] : []), ...names].map(name => make("option", {value: name}, name)));
  if (names.includes(chosen)) $(id).value = chosen;
}

export const amount = value =>
  value.toLocaleString("en", value >= 100 ? {maximumFractionDigits: 0} : {maximumSignificantDigits: 3});

// Plotly reads tags in its labels.
export const plain = text => text.replace(/[&<>%]/g, character => `&#${character.charCodeAt(0)};`);

export const COLOURS = ["#1d232b", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b4ea3", "#8c564b"];
export const CONFIG = {displayModeBar: false, responsive: true};
