// What a click on the map does. Enter does the same at the map's middle.

const TOOLS = { select: "Select", lasso: "Lasso", site: "Launch site", zone: "Zone" };
const CLOSING_PX = 10; // a click this near the first corner closes an outline, and one this near the last adds nothing

let sketch = []; // the corners so far of a zone or a lasso
const sketchLine = L.polygon([], {
  color: RED,
  weight: 2,
  dashArray: "5 4",
  fillOpacity: 0.08,
  interactive: false,
}).addTo(map);
const sketchStart = L.circleMarker([0, 0], {
  radius: 6,
  color: RED,
  fillColor: "#fff",
  fillOpacity: 1,
  interactive: false,
});

function useTool(tool) {
  ui.tool = tool;
  if (tool !== "select") ui.zone = null;
  map.dragging[tool === "lasso" ? "disable" : "enable"]();
  setSketch([]);
  render();
}

function setSketch(corners, pointer) {
  sketch = corners;
  sketchLine
    .setStyle({ color: ui.tool === "zone" ? RED : INK })
    .setLatLngs(pointer && corners.length ? [...corners, pointer] : corners);
  if (corners.length) sketchStart.setLatLng(corners[0]).addTo(map);
  else sketchStart.remove();
}

/** By the crossing number of a ray to the east. */
function isWithin({ lat, lng }, ring) {
  const crosses = (a, b) =>
    a.lat > lat !== b.lat > lat && lng < a.lng + ((lat - a.lat) * (b.lng - a.lng)) / (b.lat - a.lat);
  return ring.reduce((inside, corner, index) => inside !== crosses(corner, ring.at(index - 1)), false);
}

function finishSketch(adds = false) {
  const [ring, tool] = [sketch, ui.tool];
  if (ring.length < 3) return;
  useTool("select");
  if (tool === "lasso")
    return select(
      sensors.filter(({ marker }) => isWithin(marker.getLatLng(), ring)).map(({ id }) => id),
      adds,
    );
  redraw((zones) => {
    const taken = new Set([...zones.map(({ name }) => name), ...state.cleared].map((name) => name.toLowerCase()));
    let number = zones.length + 1;
    while (taken.has(`zone ${number}`)) number++;
    return [...zones, { name: `Zone ${number}`, corners: ring.map(toPlace) }];
  });
}

function actAt(latLng, adds) {
  const isNear = (corner) => map.latLngToLayerPoint(corner).distanceTo(map.latLngToLayerPoint(latLng)) < CLOSING_PX;
  const sensor = sensorAt(latLng);
  if (ui.tab === "field") return sensor && !state.run.running && toggleCollected(sensor.id);
  if (isPolar()) return;
  if (ui.tool === "site") {
    useTool("select");
    addSite(toPlace(latLng));
  } else if (ui.tool === "select") {
    const zone = state.drawn.findLastIndex(({ corners }) => isWithin(latLng, toLatLngs(corners)));
    ui.zone = sensor || zone < 0 ? null : zone;
    if (sensor && adds && ui.selected.delete(sensor.id)) render();
    else select(sensor ? [sensor.id] : [], adds);
  } else if (sketch.length >= 3 && (isNear(sketch[0]) || isNear(sketch.at(-1)))) {
    finishSketch(adds);
  } else if (!sketch.length || !isNear(sketch.at(-1))) {
    setSketch([...sketch, latLng]);
    render();
  }
}

let wasLassoed = false; // the click that ends a drag is none
map.on("click", ({ latlng, originalEvent }) => wasLassoed || actAt(latlng, originalEvent.shiftKey));
map.on("mousemove", ({ latlng }) => sketch.length && setSketch(sketch, latlng));
map.on(
  "move",
  () => sketch.length && map.getContainer().matches(":focus-visible") && setSketch(sketch, map.getCenter()),
);

// A lasso is dragged, or else clicked corner by corner like a zone.
map.getContainer().addEventListener("pointerdown", (down) => {
  wasLassoed = false;
  if (ui.tool !== "lasso" || sketch.length || down.button) return;
  const follow = (event) => {
    wasLassoed ||= Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) > CLOSING_PX;
    if (wasLassoed)
      setSketch([...(sketch.length ? sketch : [map.mouseEventToLatLng(down)]), map.mouseEventToLatLng(event)]);
  };
  const release = ({ shiftKey }) => {
    window.removeEventListener("pointermove", follow);
    if (wasLassoed) finishSketch(shiftKey);
  };
  window.addEventListener("pointermove", follow);
  window.addEventListener("pointerup", release, { once: true });
});

map.getContainer().addEventListener("keydown", (event) => {
  if (event.target !== map.getContainer() || event.ctrlKey || event.metaKey) return;
  if (event.key === "Enter") actAt(map.getCenter(), event.shiftKey);
  else if (event.key === "Backspace" && sketch.length) setSketch(sketch.slice(0, -1));
  else if (event.key === "Delete" && ui.zone !== null) removeZone(ui.zone);
});

function hint() {
  if (!state.sensors.length)
    return state.layout ? "The sensors could not be read: see the panel." : "Drop your file anywhere on this page.";
  if (isPolar()) return "This map ends at 85°. Type the launch site's position; the briefing's map is right.";
  if (ui.tab === "field") return "Click a sensor to tick it off.";
  if (ui.tool === "site") return "Click where you will launch.";
  if (ui.tool === "lasso") return "Drag round the sensors. Shift adds them to those selected.";
  if (ui.tool === "zone")
    return sketch.length < 3
      ? "Click each corner of the no-fly zone."
      : "Click the next corner, or the first to finish.";
  if (ui.zone !== null) return "Drag a corner to move it, or a small dot to add one. A right click removes one.";
  return "Click a sensor to skip, require or revalue it.";
}

function toolButton(tool, label, props = {}) {
  const onclick = ({ detail }) => {
    useTool(tool);
    if (!detail) map.getContainer().focus(); // pressed with a key, so the map is worked with keys too
  };
  return button(label, onclick, { disabled: !state.sensors.length, ...props });
}

function renderTools() {
  const tools = Object.entries(TOOLS).map(([tool, label]) =>
    toolButton(tool, label, { "aria-pressed": String(ui.tool === tool) }),
  );
  const view = [
    button("+", () => map.zoomIn(), { "aria-label": "Zoom in" }),
    button("−", () => map.zoomOut(), { "aria-label": "Zoom out" }),
    button("Fit", fitSite),
  ];
  show("#tools", ui.tab === "setup" && h("span", { "data-key": "tools" }, tools), h("span", {}, view));
  show("#hint", hint(), sketch.length >= 3 && button("Finish", () => finishSketch()));
  find("#map-frame").dataset.tool = ui.tab === "setup" ? ui.tool : "select";
}
