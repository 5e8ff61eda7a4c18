// The panel of the set-up, but for its sensors.

const MOST_SITES_OPEN = 3;
const MOST_ZONES_LISTED = 200;

const section = (title, role, ...content) =>
  h("section", { "data-key": title, "data-role": role }, h("h2", {}, title), content);

/** A double click removes one row, and not also the next, which takes its place. */
function removeButton(what, remove) {
  const label = `Remove ${what}`;
  return button("×", ({ detail }) => detail > 1 || remove(), { class: "plain", "aria-label": label, title: label });
}

function siteSection() {
  const row = (site, index) => {
    const field = (key, label) => {
      const path = ["base", index, key];
      const given = {
        key: keyOf(path),
        label,
        text: site[key],
        faults: faultsAt(path),
        placeholder: key === "name" ? `Site ${index + 1}` : null,
      };
      return textField(given, "edit", (text) => ({
        edits: siteEdits(key === "name" ? { path, value: text.trim() || null } : { path, typed: text }),
      }));
    };
    const fields = [
      field("name", state.sites.length > 1 ? `Name of site ${index + 1}` : "Name"),
      field("lat", "Latitude"),
      field("lon", "Longitude"),
      removeButton(`launch site ${index + 1}`, () => removeSite(index)),
    ];
    return [
      h("div", { class: "three", role: "group", "aria-label": `Launch site ${index + 1}` }, fields),
      faultBox(faultsAt(["base", index], true)),
    ];
  };
  const rows = state.sites.map(row);
  const faults = faultsAt(["base"], true);
  const byTyping = () => addSite(state.sensors[0].slice(1, 3).map((degrees) => Number(degrees.toFixed(6))));
  return section(
    "Launch sites",
    "sites",
    rows.length > MOST_SITES_OPEN ? folded("Each site", rows) : rows,
    faults[0]?.startsWith("Click on")
      ? h("p", { class: "quiet" }, "None yet. With several, the plan chooses among them.")
      : faultBox(faults),
    h(
      "p",
      { class: "buttons" },
      isPolar()
        ? button("Add a site", byTyping)
        : toolButton("site", rows.length ? "Place another" : "Place on the map"),
      fileButton("From a file…", "sites"),
    ),
  );
}

function fileRows(key) {
  const row = (name) =>
    h(
      "p",
      { class: "row" },
      h("bdi", {}, name),
      removeButton(name, () => send("remove", () => ({ key, name }))),
    );
  return [state.files[key].map(row), faultBox(faultsAt([key], true))];
}

function drawnRow(zone, index) {
  const field = (key, label, unit, placeholder) => {
    const given = { key: `drawn.${index}.${key}`, label, unit, placeholder, text: String(zone[key] ?? "") };
    return textField(given, "draw", (text) =>
      drawnBody(withZone(index, () => ({ [key]: key === "name" ? text.trim() : text.trim() || null }))),
    );
  };
  const choose = ({ detail }) => {
    useTool("select");
    ui.zone = index;
    select([]);
    map.fitBounds(map.getBounds().extend(L.latLngBounds(toLatLngs(zone.corners))));
    if (!detail) find(".corner")?.focus();
  };
  const fields = [
    field("name", "Name"),
    field("floor_m", "From", "m", "ground"),
    field("ceiling_m", "Up to", "m", "no top"),
  ];
  const shape = button("✎", choose, {
    class: "plain",
    "aria-label": `Edit the outline of ${zone.name}`,
    title: "Edit the outline",
    "aria-pressed": String(ui.zone === index),
  });
  return [
    h(
      "div",
      { class: "three", role: "group", "aria-label": zone.name },
      fields,
      h(
        "span",
        {},
        shape,
        removeButton(zone.name, () => removeZone(index)),
      ),
    ),
    zone.cleared && h("p", { class: "caution" }, "It is not avoided, since a zone of this name may be entered."),
  ];
}

function zoneSection() {
  const spelling = (name) => name.toLowerCase().split(/\s+/).join(" ").trim();
  const clear = (name, isOn) =>
    edit(() => {
      const names = [...state.cleared.filter((other) => spelling(other) !== spelling(name)), ...(isOn ? [name] : [])];
      return [{ path: ["cleared_zones"], value: names.length ? names : null }];
    });
  const row = ({ name, heights, cleared, restricts }) =>
    h(
      "li",
      {},
      h("span", {}, h("bdi", {}, name), h("small", {}, restricts ? heights : "does not restrict")),
      restricts && tickBox("May enter", cleared, (isOn) => clear(name, isOn), { "aria-label": `May enter ${name}` }),
    );
  const more = state.zones.length - MOST_ZONES_LISTED;
  return section(
    "No-fly zones",
    "zones",
    state.drawn.map(drawnRow),
    state.drawn.length > 0 && h("p", { class: "quiet" }, "Heights are above the ground."),
    fileRows("zones"),
    faultBox(faultsAt(["cleared_zones"], true)),
    state.zones.length > 0 &&
      folded(
        "Zones near the site",
        h("ul", { class: "rows scrolling" }, state.zones.slice(0, MOST_ZONES_LISTED).map(row)),
        more > 0 && h("p", { class: "quiet" }, `and ${more} more`),
      ),
    h("p", { class: "buttons" }, toolButton("zone", "Draw on the map"), fileButton("Add a file…", "zones")),
  );
}

function terrainSection() {
  const range = state.terrain && `The ground lies ${state.terrain.rangeM.join(" to ")} m above sea level.`;
  const text = state.files.terrain.length ? range : "Without it, the ground is taken as flat.";
  return section(
    "Terrain",
    "terrain",
    fileRows("terrain"),
    h("p", { class: "row" }, h("span", { class: "quiet" }, text), fileButton("Add a GeoTIFF…", "terrain")),
  );
}

function removeKind(index) {
  setKey(["vehicle", index], null);
  forgetTexts("vehicle.");
}

function vehicleSection() {
  const { vehicles } = state.form;
  const kind = (form, index) =>
    h(
      "div",
      { role: "group", "aria-label": `Aircraft ${index + 1}` },
      vehicles.length > 1 &&
        h(
          "p",
          { class: "row" },
          h("b", {}, `Kind ${index + 1}`),
          removeButton(`kind ${index + 1}`, () => removeKind(index)),
        ),
      fieldGrid(form.vehicle.map(keyField)),
      folded(
        "Speed, power and more aircraft",
        fieldGrid(form["more vehicle"].map(keyField)),
        index === vehicles.length - 1 && h("p", { class: "buttons" }, button("Add another kind", addKind)),
      ),
      faultBox(faultsAt(["vehicle", index], true)),
    );
  const addKind = () => edit(() => [{ path: ["vehicle", state.form.vehicles.length], value: { sorties: "auto" } }]);
  return section("Aircraft", null, vehicles.map(kind));
}

let textTypedOver = ""; // the mission file as it was when the typing in its box began

function textBody(text) {
  if (state.text === textTypedOver || state.text === text) return { text };
  throw new Error("The set-up has changed since you began to type here. Copy your lines, press Esc, and put them in.");
}

function textSection() {
  const value = ownText("text") ?? state.text;
  const oninput = ({ target }) => {
    if (ownTexts.get("text")?.takenAt || !ownTexts.has("text")) textTypedOver = state.text;
    noteTyping("text", target.value, "text", textBody);
  };
  const control = (tie) => h("textarea", { ...tie, rows: 16, spellcheck: "false", wrap: "off", value, oninput });
  return h(
    "section",
    {},
    folded(
      "The mission file",
      labelled(
        { key: "text", label: "Every key can be set here. It is taken when you leave the box.", wide: true },
        control,
      ),
    ),
  );
}

function setupPanel() {
  placedFaults = new Set();
  const effort = [
    ["300", "Quick"],
    ["1500", "Thorough"],
    ["10000", "Very long"],
  ];
  const search = choiceField(
    { key: "rounds", label: "Search", text: ui.rounds },
    effort,
    (rounds) => (ui.rounds = rounds),
  );
  const sections = [
    sensorSection(),
    siteSection(),
    vehicleSection(),
    section(
      "The day",
      null,
      fieldGrid(state.form.day.map(keyField)),
      folded("Limits and preferences", fieldGrid([search, state.form["more day"].map(keyField)])),
    ),
    zoneSection(),
    terrainSection(),
    textSection(),
  ];
  const others = faultBox(state.faults.filter((fault) => !placedFaults.has(fault)).map((fault) => fault.whole));
  const warnings =
    state.warnings.length > 0 &&
    h(
      "ul",
      { class: "caution" },
      state.warnings.map((text) => h("li", {}, text)),
    );
  return [(others || warnings) && h("section", { "data-key": "findings" }, others, warnings), sections];
}
