// Elements and figures. Users' text enters the page only through `element`, and so only as text.

const find = (selector) => document.querySelector(selector);
const findAll = (selector) => [...document.querySelectorAll(selector)];
const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function element(tag, attributes, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

function svgElement(tag, attributes, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** A time as the panel shows it: on the clock, or from the beginning where `startOfDayS` is null. */
function clockText(timeS, startOfDayS, withSeconds = true) {
  const total = Math.round(timeS + (startOfDayS ?? 0));
  const two = (figure) => String(Math.floor(figure)).padStart(2, "0");
  const hours = Math.floor(total / 3600);
  const rest = `:${two((total / 60) % 60)}${withSeconds ? `:${two(total % 60)}` : ""}`;
  if (startOfDayS === null) return hours + rest;
  return two(hours % 24) + rest + (hours >= 24 ? ` +${Math.floor(hours / 24)} d` : "");
}

function durationText(seconds) {
  if (seconds < 60) return `${Number(seconds.toFixed(1))} s`;
  const whole = Math.round(seconds);
  const parts = [
    [Math.floor(whole / 3600), "h"],
    [Math.floor(whole / 60) % 60, "min"],
    [whole % 60, "s"],
  ];
  return parts
    .filter(([figure]) => figure)
    .map((part) => part.join(" "))
    .join(" ");
}

/** A sortie's dashes as SVG takes them, for a line of the given width. */
const dashArray = (sortie, width) => sortie.dashes.map((length) => length * width).join(" ");
