// The bar at the top, the keys, and drawing the whole page from the state.

const TABS = { setup: "Set up", briefing: "Briefing", field: "In the field" };

function turnTo(tab) {
  const hadFocus = find("main").contains(document.activeElement);
  ui.tab = tab;
  useTool(tab === "setup" && sensors.length && !state.sites.length ? "site" : "select");
  map.invalidateSize();
  if (hadFocus && !document.activeElement.checkVisibility?.()) find("#bar [aria-current]").focus();
}

function startAfresh() {
  ui.zone = null;
  ui.selected.clear();
  forgetTexts();
  turnTo("setup");
  fitSite();
}

/** Undo with -1, and redo with 1. They change the set-up, and so work only where that can be seen. */
async function go(steps) {
  if (ui.tab !== "setup") return;
  sendTyped();
  await queue;
  if (steps > 0 || !dropText(refusedKey())) await send("go", () => ({ steps }));
  forgetTexts();
  render();
}

async function save() {
  if (!(await isAllTaken())) return;
  const input = h("input", { value: state.newFile, required: true, "aria-label": "File name" });
  const content = [h("p", { class: "quiet" }, "In ", h("bdi", {}, state.folder)), input];
  if (state.file || (await ask("Save the mission as", content, [["save", "Save"]])))
    await send("save", () => ({ name: input.value }));
}

function missionChoice() {
  const option = (body, label) => h("option", { value: JSON.stringify(body) }, label);
  const onchange = async ({ target }) => {
    const body = JSON.parse(target.value);
    if (body && (await send("open", () => body))) startAfresh();
  };
  return h(
    "select",
    { "aria-label": "Mission", value: "null", onchange },
    option(null, state.file || "New mission"),
    state.missions.filter((file) => file !== state.file).map((file) => option({ file }, `Open ${file}`)),
    state.drafts.map(([draft, stem, edited]) => option({ draft }, `Open the unsaved ${stem}, ${timeOfDay(edited)}`)),
    (state.file || state.layout) && option({}, "Start a new mission"),
  );
}

function renderBar() {
  const tab = ([name, label]) =>
    button(label, () => turnTo(name), {
      "aria-current": ui.tab === name && "page",
      disabled: name !== "setup" && !state.plan,
    });
  const isSaved = state.file && !state.unsaved && !refusedKey();
  const step = (label, steps, isPossible, title) =>
    button(label, () => go(steps), { "aria-disabled": String(!isPossible || ui.tab !== "setup"), title });
  show(
    "#bar",
    h("h1", {}, "uavplan"),
    missionChoice(),
    h("nav", { "aria-label": "Steps" }, Object.entries(TABS).map(tab)),
    step("Undo", -1, state.canUndo || refusedKey(), "Undo a change to the set-up (Ctrl+Z)"),
    step("Redo", 1, state.canRedo, "Redo it (Ctrl+Shift+Z)"),
    button(isSaved ? "Saved" : "Save", save, {
      id: "save",
      "aria-disabled": String(Boolean(isSaved)),
      title: "Ctrl+S",
    }),
  );
  document.title = `${state.unsaved ? "• " : ""}${state.file || "New mission"} – uavplan`;
}

function renderAlerts() {
  const dismiss = (alert) => {
    ui.alerts = ui.alerts.filter((other) => other !== alert);
    render();
  };
  const line = (alert) =>
    h(
      "p",
      { class: alert.kind },
      h("span", {}, alert.text),
      button("×", () => dismiss(alert), { class: "plain", "aria-label": "Dismiss" }),
    );
  show("#alerts", ui.alerts.map(line));
}

let showBaseMaps = null;

/** Tiles are asked for only once there is a site to show. */
function renderBaseMaps() {
  if (showBaseMaps || !sensors.length) return;
  show(
    "#base-map",
    [...state.baseMaps.map(({ name }) => name), "Plain"].map((name) => h("option", {}, name)),
  );
  addScaleAndGrid(map, sensors[0].marker.getLatLng());
  offerBaseMaps(map, (showBaseMaps = state.baseMaps));
  map.fire("move");
}

let drawnState = null;

function render() {
  renderAlerts();
  if (!state) return;
  if (!state.plan) ui.tab = "setup";
  document.body.dataset.tab = ui.tab;
  if (state !== drawnState) {
    drawnState = state;
    if (readSensors()) {
      fitSite();
      renderNames();
      if (sensors.length && !state.sites.length) ui.tool = "site";
    }
    drawTerrain(state.terrain);
    drawZones(state.zones);
    renderBaseMaps();
  }
  renderBar();
  renderTools();
  renderPads();
  renderDrawn();
  styleSensors();
  renderSelection();
  renderRun();
  renderBriefing();
  show("#panel", ui.tab === "field" ? fieldPanel() : setupPanel());
  forgetTextsWithoutField();
}

document.addEventListener("keydown", (event) => {
  if (!state || find("#question").open) return;
  const key = event.ctrlKey || event.metaKey ? event.key.toLowerCase() : "";
  if (event.key === "Escape" && dropText(event.target.dataset?.field)) render();
  else if (event.key === "Escape") {
    ui.zone = null;
    ui.selected.clear();
    useTool("select");
  } else if (key === "s") save();
  else if (key === "enter" && ui.tab !== "briefing") find("#go").click();
  else if ((key === "z" || key === "y") && !event.target.matches("textarea, input:not([type=checkbox])"))
    go(key === "y" || event.shiftKey ? 1 : -1);
  else return;
  event.preventDefault();
});

// Another program, or another tab, may have changed the mission meanwhile.
window.addEventListener("focus", () => waiting || typed || send("state"));
new ResizeObserver(() => find("#map").offsetWidth && map.invalidateSize()).observe(find("#map"));
send("state").then(() => (document.body.dataset.ready = true));
