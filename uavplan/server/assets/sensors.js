// The sensors: how their file was read, and which are skipped, required or revalued.

const MOST_LISTED = 50;
const MOST_VALUE = 1e15;
const MAIN_ROLES = { id: "Name", value: "Value", lat: "Latitude", lon: "Longitude", x: "East (x)", y: "North (y)" };
const MORE_ROLES = {
  position: "Whole position",
  elevation: "Elevation",
  service: "Download time",
  radio_range_m: "Radio range",
  opens: "Window opens",
  closes: "Window closes",
  half_life: "Half-life",
  fill_time: "Refill time",
  max_visits: "Most visits",
  required: "Required",
};
let sought = "";

function select(ids, adds = false) {
  ui.selected = new Set([...(adds ? ui.selected : []), ...ids]);
  render();
}

/** Put the selected sensors in the list `skip` or `require`, and take them out of the other; or out of both. */
function listSelected(wanted) {
  const ids = new Set(ui.selected);
  edit(() =>
    ["skip", "require"].flatMap((key) => {
      const old = state.choices[key];
      const value = key === wanted ? [...new Set([...old, ...ids])] : old.filter((id) => !ids.has(id));
      return same(value, old) ? [] : [{ path: ["sensors", key], value: value.length ? value : null }];
    }),
  );
}

function revalueBody(ids, text) {
  if (!(Number(text) >= 0 && Number(text) <= MOST_VALUE))
    throw new Error("Give a number of 0 or more, such as 2.5, or leave it blank for the layout's own value.");
  const values = new Map(state.choices.revalue);
  for (const id of ids) values[text.trim() ? "set" : "delete"](id, Number(text));
  return { edits: [{ path: ["sensors", "revalue"], value: values.size ? Object.fromEntries(values) : null }] };
}

function renderSelection() {
  const chosen = ui.tab === "setup" && ui.tool === "select" ? sensors.filter(({ id }) => ui.selected.has(id)) : [];
  if (!chosen.length) return show("#selection");
  const allAre = (choice) => String(chosen.every((sensor) => sensor.choice === choice));
  const value = chosen.every((sensor) => sensor.value === chosen[0].value) ? String(chosen[0].value) : "";
  const ids = chosen.map(({ id }) => id);
  const key = `revalue.${sensors.indexOf(chosen[0])}.${sensors.indexOf(chosen.at(-1))}.${ids.length}`;
  const field = { key, label: "Value", text: value, placeholder: value ? "own" : "mixed" };
  show(
    "#selection",
    h("b", {}, h("bdi", {}, chosen.length > 1 ? counted(chosen.length, "sensor") : chosen[0].id)),
    h(
      "span",
      { class: "switch", role: "group", "aria-label": "The selected sensors are" },
      [
        ["", "Optional", null],
        ["skipped", "Skip", "skip"],
        ["required", "Require", "require"],
      ].map(([choice, label, key]) => button(label, () => listSelected(key), { "aria-pressed": allAre(choice) })),
    ),
    textField(field, "edit", (text) => revalueBody(ids, text)),
  );
}

function sensorList() {
  const words = sought.trim().toLowerCase();
  const found = sensors.filter(({ id, choice }) => id.toLowerCase().includes(words) || choice === words);
  const row = ({ id, choice, value, marker }) => {
    const toggle = (isOn) => {
      if (isOn) map.panInside(marker.getLatLng(), { padding: [60, 60] });
      select(isOn ? [...ui.selected, id] : [...ui.selected].filter((other) => other !== id));
    };
    return h("li", {}, tickBox(h("bdi", {}, id), ui.selected.has(id), toggle), h("small", {}, `${choice} ${value}`));
  };
  const oninput = ({ target }) => {
    sought = target.value;
    render();
  };
  return folded(
    "Find sensors",
    h(
      "p",
      { class: "buttons" },
      h("input", {
        type: "search",
        "aria-label": "Find sensors",
        placeholder: "A name, “skipped” or “required”",
        value: sought,
        oninput,
      }),
      button(`Select ${found.length.toLocaleString("en")}`, () => select(found.map(({ id }) => id))),
    ),
    h("ul", { class: "rows scrolling" }, found.slice(0, MOST_LISTED).map(row)),
    found.length > MOST_LISTED && h("p", { class: "quiet" }, `and ${found.length - MOST_LISTED} more`),
  );
}

/** The first rows of the file, with a choice of column for each role. */
function readingForm(layout) {
  const [UNUSED, FOUND] = ["\0unused", "\0found"];
  const headers = layout.columns.map(([header]) => [header, header]);
  const roleField = ([role, label]) => {
    const { chosen, taken } = layout.roles.find((one) => one.role === role);
    const path = ["sensors", "columns", role];
    const field = { key: keyOf(path), label, text: chosen === null ? FOUND : chosen || UNUSED, faults: faultsAt(path) };
    const options = [
      [FOUND, taken && chosen === null ? `${taken} (found)` : "–"],
      ...headers,
      [UNUSED, "Use no column"],
    ];
    return choiceField(field, options, (value) => setKey(path, value === FOUND ? null : value === UNUSED ? "" : value));
  };
  const layer = { key: "sensors.layer", label: "Sheet or layer", text: layout.layer, wide: true };
  const layers = [["", "–"], ...layout.layers.map((name) => [name, name])];
  const rows = layout.columns[0]?.map((_, row) =>
    h(
      "tr",
      {},
      layout.columns.map((cells) => h(row ? "td" : "th", {}, cells[row])),
    ),
  );
  const details = folded(
    "Columns and coordinate system",
    rows &&
      h(
        "div",
        { class: "preview", tabindex: 0, role: "region", "aria-label": "The first rows" },
        h("table", {}, h("tbody", {}, rows)),
      ),
    fieldGrid([
      state.form.reading.map(keyField),
      layout.layers.length > 1 && choiceField(layer, layers, (name) => setKey(["sensors", "layer"], name || null)),
      Object.entries(MAIN_ROLES).map(roleField),
    ]),
    folded("More columns", fieldGrid(Object.entries(MORE_ROLES).map(roleField))),
  );
  if (!layout.crs) details.setAttribute("open", "");
  return details;
}

/** A remedy for ids in the mission's lists that the layout does not have, as after a change of layout. */
function forgetUnknown() {
  const known = new Set(sensors.map(({ id }) => id));
  const { skip, require, revalue } = state.choices;
  if (!known.size || [...skip, ...require, ...revalue.map(([id]) => id)].every((id) => known.has(id))) return null;
  const kept = {
    skip: skip.filter((id) => known.has(id)),
    require: require.filter((id) => known.has(id)),
    revalue: Object.fromEntries(revalue.filter(([id]) => known.has(id))),
  };
  const edits = Object.entries(kept).map(([key, value]) => ({
    path: ["sensors", key],
    value: Object.keys(value).length ? value : null,
  }));
  return button("Forget the names that are not in this layout", () => edit(() => edits));
}

function sensorSection() {
  const { layout, choices } = state;
  const faults = faultsAt(["sensors", "file"]);
  const section = (...content) =>
    h("section", { "data-role": layout ? null : "layout", "data-key": "sensors" }, h("h2", {}, "Sensors"), content);
  if (!layout) {
    const text = h(
      "p",
      {},
      h("b", {}, "Drop a file of sensor positions here"),
      h("br", {}),
      "CSV, Excel, GeoJSON, KML, GPX, GeoPackage or a shapefile",
    );
    return section(
      h("div", { class: "dropzone" }, text, fileButton("Choose a file…", "layout")),
      faultBox(faults.filter((text) => !text.startsWith("Drop in"))),
    );
  }
  const marked = [
    [choices.skip, "skipped"],
    [choices.require, "required"],
    [choices.revalue, "revalued"],
  ].filter(([ids]) => ids.length);
  const facts = [
    counted(sensors.length, "sensor"),
    layout.crs,
    ...marked.map(([ids, word]) => `${ids.length.toLocaleString("en")} ${word}`),
  ];
  return section(
    h(
      "p",
      { class: "row" },
      h("span", {}, h("b", {}, h("bdi", {}, layout.file)), layout.crs && h("small", {}, facts.join(" · "))),
      fileButton("Replace…", "layout"),
    ),
    faultBox(faults),
    faultBox(["skip", "require", "revalue"].flatMap((key) => faultsAt(["sensors", key], true))),
    forgetUnknown(),
    readingForm(layout),
    sensors.length > 0 && sensorList(),
    folded(
      "Download time, radio and windows",
      h("p", { class: "quiet" }, "For sensors that have no such column."),
      fieldGrid(state.form["more sensors"].map(keyField)),
    ),
  );
}
