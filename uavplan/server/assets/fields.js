// Fields of the forms, with their faults beside them.

const SPOKEN = {
  px4: "PX4",
  ardupilot: "ArduPilot",
  dji: "DJI",
  generic: "Generic",
  mavic3e: "Mavic 3E",
  m350: "Matrice 350",
  x500: "X500",
};
let placedFaults = new Set(); // those that show beside a field

const keyOf = (path) => path.join(".");

/** The faults at `path` and, if `within`, at the keys under it. */
function faultsAt(path, within = false) {
  const isHere = (fault) => keyOf(within ? fault.path.slice(0, path.length) : fault.path) === keyOf(path);
  const found = state.faults.filter((fault) => isHere(fault) && !placedFaults.has(fault));
  for (const fault of found) placedFaults.add(fault);
  return found.map((fault) => (fault.path.length > path.length ? fault.whole : fault.cause));
}

function faultBox(texts, id) {
  const sentence = (text) =>
    /^(is|must|needs|there|each|with|the) /.test(text) ? text[0].toUpperCase() + text.slice(1) : text;
  return (
    texts.length > 0 &&
    h(
      "div",
      { class: "fault", id },
      texts.map((text) => h("p", {}, sentence(text))),
    )
  );
}

/** A control under its label, and over its faults. `control` takes the attributes that tie it to them. */
function labelled({ key, label, unit, faults = [], wide }, control) {
  const texts = [...faults, ownTexts.get(key)?.refusal].filter(Boolean);
  const id = `field-${key}`;
  const tie = {
    id,
    "data-field": key,
    "aria-invalid": texts.length > 0 && "true",
    "aria-describedby": texts.length > 0 && `${id}-fault`,
  };
  const caption = h("label", { for: id }, label, unit && h("small", {}, ` ${unit}`));
  return h(
    "div",
    { class: wide ? "field wide" : "field", "data-key": key },
    caption,
    control(tie),
    faultBox(texts, `${id}-fault`),
  );
}

/** `body` takes the text, and gives the request for the route `path`. */
function textField(field, path, body) {
  const { key, text, placeholder } = field;
  const value = ownText(key) ?? text;
  const oninput = ({ target }) => noteTyping(key, target.value, path, body, TYPING_PAUSE_MS);
  const onkeydown = (event) => {
    if (event.key !== "Enter") return;
    if (ownTexts.get(key)?.refusal) oninput(event); // to try again
    sendTyped();
  };
  return labelled(field, (tie) =>
    h("input", { ...tie, value, placeholder, oninput, onkeydown, autocomplete: "off", spellcheck: "false" }),
  );
}

/** `options` are pairs of a value and its label. */
function choiceField(field, options, choose) {
  const every = options.some(([value]) => value === field.text) ? options : [...options, [field.text, field.text]];
  const onchange = ({ target }) => choose(target.value);
  return labelled(field, (tie) =>
    h(
      "select",
      { ...tie, value: field.text, onchange },
      every.map(([value, label]) => h("option", { value }, label)),
    ),
  );
}

function tickBox(label, checked, change, props = {}) {
  const box = h("input", { type: "checkbox", checked, onchange: ({ target }) => change(target.checked), ...props });
  return h("label", { class: "tick" }, box, label);
}

/** A field for a key of the mission file, as the server describes it. */
function keyField({ path, kind, choices, default: usual, ...described }) {
  const field = { ...described, key: keyOf(path), placeholder: usual, faults: faultsAt(path) };
  if (kind === "switch") {
    const box = tickBox(field.label, field.text === "true", (isOn) => setKey(path, isOn || null));
    return h("div", { class: "field wide" }, box, faultBox(field.faults));
  }
  if (kind !== "choice") return textField(field, "edit", (text) => ({ edits: [{ path, typed: text }] }));
  const spoken = (name) => SPOKEN[name] ?? name.replaceAll("_", " ");
  const options = [["", `${spoken(usual)} (default)`], ...choices.map((name) => [name, spoken(name)])];
  return choiceField(field, options, (value) => setKey(path, value || null));
}

const fieldGrid = (fields) => h("div", { class: "grid" }, fields);

/** It opens by itself if a fault lies within. */
function folded(title, ...content) {
  const details = h("details", { "data-key": title }, h("summary", {}, title), content);
  if (details.querySelector(".fault")) details.setAttribute("open", "");
  return details;
}
