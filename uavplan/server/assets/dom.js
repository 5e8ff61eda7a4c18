// Describe a part of the page anew, and patch the old one to match, so that focus and typing survive.

const FACTS = JSON.parse(find("#facts").textContent);
const LIVE = ["value", "checked", "indeterminate", "onclick", "oninput", "onchange", "onkeydown", "onsubmit", "ondrop"];

/** An element. Children that are false or null are left out, and texts stay texts. */
function h(tag, props, ...children) {
  const given = Object.entries(props).filter(
    ([name, value]) => !LIVE.includes(name) && value != null && value !== false,
  );
  const shown = children.flat(Infinity).filter((child) => child != null && child !== false && child !== "");
  const node = element(
    tag,
    Object.fromEntries(given.map(([name, value]) => [name, value === true ? "" : value])),
    ...shown,
  );
  node.live = Object.fromEntries(LIVE.filter((name) => name in props).map((name) => [name, props[name]]));
  return Object.assign(node, node.live);
}

const button = (label, onclick, props = {}) => h("button", { type: "button", onclick, ...props }, label);
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const same = (one, other) => JSON.stringify(one) === JSON.stringify(other);
const timeOfDay = (seconds) => new Date(1000 * seconds).toLocaleString([], { dateStyle: "short", timeStyle: "short" });

function show(selector, ...children) {
  patchChildren(find(selector), h("div", {}, children));
}

/** Children are matched by their tag, class and `data-key`, in order. Those that stay are never moved. */
function patchChildren(node, wanted) {
  const kind = (one) => `${one.nodeName} ${one.className} ${one.dataset?.key}`;
  const fresh = [...wanted.childNodes];
  const kinds = fresh.map(kind);
  let old = node.firstChild;
  const drop = () => {
    const gone = old;
    old = old.nextSibling;
    gone.remove();
  };
  fresh.forEach((child, index) => {
    while (old && !kinds.includes(kind(old), index)) drop();
    if (!old || kind(old) !== kinds[index]) return node.insertBefore(child, old);
    patch(old, child);
    old = old.nextSibling;
  });
  while (old) drop();
}

function patch(node, wanted) {
  if (node.nodeType === Node.TEXT_NODE) return node.data === wanted.data || (node.data = wanted.data);
  for (const { name } of [...node.attributes])
    if (!wanted.hasAttribute(name) && name !== "open") node.removeAttribute(name);
  for (const { name, value } of wanted.attributes)
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  patchChildren(node, wanted);
  const { value, ...others } = wanted.live;
  Object.assign(node, others);
  if (value !== undefined && node.value !== value) node.value = value;
}

/** Ask in a dialog, and give the value of the button pressed, or "". */
function ask(title, content, answers) {
  const dialog = find("#question");
  const buttons = answers.map(([value, label]) => h("button", { value, class: "primary" }, label));
  const form = h("form", { method: "dialog" }, h("h2", { id: "asked" }, title), content);
  form.append(h("p", { class: "buttons" }, buttons, h("button", { value: "", formnovalidate: true }, "Cancel")));
  dialog.replaceChildren(form);
  dialog.setAttribute("aria-labelledby", "asked");
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => resolve(dialog.returnValue), { once: true }));
}
