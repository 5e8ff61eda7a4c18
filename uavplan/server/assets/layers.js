// What the map shows and no one drags: terrain, zones from files, routes and sensors.

const [INK, RED, GREY, BLUE, GOLD] = ["#1b2430", "#c1272d", "#7d8692", "#0072b2", "#f5c400"];
const MERCATOR_LIMIT_DEG = 85;
const MOST_NAMES = 60; // sensors in view, for their names to show
const LETTER_PX = { wide: 6.5, high: 11 };

const map = L.map("map", {
  zoomControl: false,
  zoomSnap: 0,
  maxZoom: 22,
  minZoom: 2,
  doubleClickZoom: false,
  boxZoom: false,
});
map.setView([25, 10], 2).attributionControl.setPrefix(false);
for (const [name, zIndex] of Object.entries({ relief: 150, zones: 405, routes: 410, sensors: 420, labels: 430 })) {
  Object.assign(map.createPane(name).style, { zIndex, pointerEvents: "none" });
}
const renderers = Object.fromEntries(
  ["zones", "routes", "sensors"].map((pane) => [pane, L.canvas({ pane, padding: 0.3 })]),
);

let middleLon = 0; // places are drawn within 180° of it, so that a site across the date line stays in one piece
const toLatLng = ([lon, lat]) => L.latLng(lat, lon - 360 * Math.round((lon - middleLon) / 360));
const toPlace = (latLng) => [latLng.wrap().lng, latLng.lat].map((degrees) => Number(degrees.toFixed(6)));
const toLatLngs = (places) => (typeof places[0] === "number" ? toLatLng(places) : places.map(toLatLngs));

/** A function that replaces the layers of one kind, if what they show has changed. */
function layerOf(make) {
  const group = L.layerGroup().addTo(map);
  let drawn;
  return (shown) => {
    const text = JSON.stringify([shown, middleLon]);
    if (text === drawn) return;
    drawn = text;
    group.clearLayers();
    for (const layer of make(shown)) group.addLayer(layer);
  };
}

function zoneStyle({ cleared, restricts = true }) {
  const isAvoided = restricts && !cleared;
  return {
    color: isAvoided ? RED : "#6b5b95",
    weight: 1.5,
    fillOpacity: isAvoided ? 0.16 : 0.05,
    dashArray: isAvoided ? null : "5 4",
  };
}

const drawTerrain = layerOf((terrain) =>
  terrain ? [L.imageOverlay(terrain.picture, toLatLngs(terrain.bounds), { pane: "relief" })] : [],
);
const drawZones = layerOf((zones) =>
  zones.map((zone) =>
    L.polygon(toLatLngs(zone.area), { ...zoneStyle(zone), renderer: renderers.zones, interactive: false }),
  ),
);
const drawRoutes = layerOf((routes) =>
  routes.map(({ path, ...style }) =>
    L.polyline(toLatLngs(path), { weight: 2.5, ...style, renderer: renderers.routes, interactive: false }),
  ),
);

/** The routes so far of a run under way, dashed, or else those of the plan: pale if the set-up has moved on. */
function renderRoutes() {
  const { plan, run } = state;
  const colour = (index) => FACTS.colours[index % FACTS.colours.length];
  const opacity = plan?.stale && ui.tab === "setup" ? 0.3 : 1;
  const routes =
    run.sketch?.map((path) => ({ path, dashArray: "6 5" })) ??
    plan?.sorties.map(({ path }) => ({ path, opacity })) ??
    [];
  drawRoutes(routes.map((route, index) => ({ ...route, color: colour(index) })));
  find("#map").dataset.routes = run.sketch ? "sketch" : plan ? `plan ${plan.number}` : "";
}

let sensors = []; // each with its marker
let sensorsText = "[]";
const sensorLayer = L.layerGroup().addTo(map);

/** Read the sensors from the state. Returns whether they are other sensors, or in other places, than before. */
function readSensors() {
  const text = JSON.stringify(state.sensors.map((row) => row.slice(0, 3)));
  const areNew = text !== sensorsText;
  if (areNew) {
    sensorsText = text;
    middleLon = state.sensors[0]?.[1] ?? 0;
    sensorLayer.clearLayers();
    sensors = state.sensors.map(([id, lon, lat]) => {
      const marker = L.circleMarker(toLatLng([lon, lat]), {
        renderer: renderers.sensors,
        interactive: false,
        fillOpacity: 1,
      });
      return { id, marker: marker.addTo(sensorLayer) };
    });
    ui.selected.clear();
  }
  const [skip, require, revalue] = [
    new Set(state.choices.skip),
    new Set(state.choices.require),
    new Map(state.choices.revalue),
  ];
  state.sensors.forEach(([id, , , value, required], index) => {
    const choice = skip.has(id) ? "skipped" : require.has(id) || required ? "required" : "";
    Object.assign(sensors[index], { choice, value: revalue.get(id) ?? value });
  });
  return areNew;
}

/** A sensor has one mark with a fill, and over that perhaps a ring. */
const MARKS = {
  Sensor: { color: "#fff", weight: 1, fillColor: BLUE },
  "Not in the plan": { color: GREY, weight: 1.5, fillColor: "#fff" },
  Skipped: { color: GREY, weight: 1, fillColor: "#c9ced5" },
  Required: { color: INK, weight: 3 },
  Collected: { color: "#fff", weight: 1, fillColor: "#1a7f37" },
  Selected: { color: GOLD, weight: 4 },
};

function styleSensors() {
  const most = sensors.reduce((value, sensor) => Math.max(value, sensor.value), 0) || 1;
  const size = sensors.length > 1000 ? 0.55 : sensors.length > 200 ? 0.75 : 1;
  const { plan } = state;
  const isInField = ui.tab === "field";
  const collected = new Set(isInField ? [...plan.report.collected, ...plan.earlier] : plan?.stale ? [] : plan?.earlier);
  const planned = plan && (isInField || !plan.stale) && new Set(plan.sorties.flatMap((sortie) => sortie.sensors));
  const used = new Set();
  for (const sensor of sensors) {
    const { id, choice, value } = sensor;
    const isLeftOut = planned && !planned.has(id);
    const marks = [
      collected.has(id) ? "Collected" : choice === "skipped" ? "Skipped" : isLeftOut ? "Not in the plan" : "Sensor",
      choice === "required" && "Required",
      !isInField && ui.selected.has(id) && "Selected",
    ].filter(Boolean);
    const style = Object.assign({}, ...marks.map((mark) => MARKS[mark]));
    style.weight *= marks.length > 1 ? size : 1;
    style.radius = size * (choice === "skipped" ? 3.5 : 4 + 3.5 * Math.sqrt(value / most));
    if (!same(style, sensor.style)) sensor.marker.setStyle((sensor.style = style));
    for (const mark of marks) used.add(mark);
  }
  renderKey(used);
}

/** The key to the marks and the zones that are on the map. */
function renderKey(used) {
  const entry = (label, kind, { color, weight, fillColor = BLUE, dashArray }) => {
    const border = `${Math.min(weight, 3)}px ${dashArray ? "dashed" : "solid"} ${color}`;
    const style = `border: ${border}; background: ${fillColor}`;
    return h("span", {}, h("i", { class: kind, style }), label);
  };
  const marks = Object.entries(MARKS).filter(([mark]) => used.has(mark));
  const zones = new Map([...state.zones, ...state.drawn].map(zoneStyle).map((style) => [style.color, style]));
  show(
    "#key",
    marks.map(([mark, style]) => entry(mark, "round", style)),
    [...zones].map(([color, style]) =>
      entry(color === RED ? "No-fly zone" : "Zone not avoided", null, { ...style, fillColor: `${color}29` }),
    ),
    sensors.some(({ value }) => value !== sensors[0].value) && h("span", {}, "Larger is worth more"),
  );
}

/** A name that would cover an earlier one is left out. */
function renderNames() {
  const bounds = map.getBounds();
  const inView = sensors.filter(({ marker }) => bounds.contains(marker.getLatLng()));
  const names = [];
  for (const { id, marker } of inView.length <= MOST_NAMES ? inView : []) {
    const { x, y } = map.latLngToLayerPoint(marker.getLatLng());
    const text = id.length > 24 ? `${id.slice(0, 23)}…` : id;
    const covers = (other) =>
      Math.abs(other.y - y) < LETTER_PX.high &&
      Math.abs(other.x - x) < (LETTER_PX.wide * (other.text.length + text.length)) / 2;
    if (!names.some(covers)) names.push({ x, y, text });
  }
  const label = ({ x, y, text }) =>
    h("span", { class: "label sensor-name", style: `left: ${x}px; top: ${y - 15}px` }, text);
  show(".leaflet-labels-pane", names.map(label));
}
map.on("moveend", renderNames).on("zoomstart", () => map.getPane("labels").replaceChildren());

function fitSite() {
  const places = [
    ...sensors.map(({ marker }) => marker.getLatLng()),
    ...state.sites.filter(({ place }) => place).map(({ place }) => toLatLng(place)),
  ];
  map.invalidateSize({ pan: false });
  if (places.length)
    map.fitBounds(places, { paddingTopLeft: [50, 130], paddingBottomRight: [50, 70], maxZoom: 18, animate: false });
}

const isPolar = () => state.sensors.some(([, , lat]) => Math.abs(lat) > MERCATOR_LIMIT_DEG);

/** The sensor under a point of the map, if there is one. */
function sensorAt(latLng, withinPx = 12) {
  const point = map.latLngToLayerPoint(latLng);
  let nearest = null;
  for (const sensor of sensors) {
    const awayPx = point.distanceTo(map.latLngToLayerPoint(sensor.marker.getLatLng()));
    if (awayPx < withinPx) [nearest, withinPx] = [sensor, awayPx];
  }
  return nearest;
}
