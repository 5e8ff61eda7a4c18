// What is dragged on the map, or moved with the arrow keys: launch sites, and the corners of a drawn zone.

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const STEP_PX = 8;

/** A function that shows a marker for each of a list of handles. Markers are kept, so that one keeps its focus. */
function handlesOf(className, size) {
  const markers = [];

  function newMarker() {
    const icon = L.divIcon({ className, iconSize: [size, size] });
    const marker = L.marker([0, 0], { icon, draggable: true, autoPanOnFocus: false }).addTo(map);
    const moved = () => marker.handle.move(toPlace(marker.getLatLng()));
    marker.on("dragstart", () => (marker.isHeld = true)).on("drag", () => marker.handle.preview?.(marker.getLatLng()));
    marker.on("dragend", () => {
      marker.isHeld = false;
      moved();
    });
    marker.on("click", () => marker.handle.click?.()).on("contextmenu", () => marker.handle.remove?.());
    marker.getElement().addEventListener("keydown", (event) => {
      if (event.ctrlKey || event.metaKey || ui.tab !== "setup") return;
      if (event.key in ARROWS) {
        const point = map
          .latLngToLayerPoint(marker.getLatLng())
          .add(L.point(ARROWS[event.key]).multiplyBy(event.shiftKey ? 1 : STEP_PX));
        marker.setLatLng(map.layerPointToLatLng(point));
        moved();
      } else if (event.key === "Delete" || event.key === "Backspace") marker.handle.remove?.();
      else if (event.key === "Enter") marker.handle.click?.();
      else return;
      L.DomEvent.stop(event);
    });
    return marker;
  }

  return (handles) => {
    while (markers.length > handles.length) markers.pop().remove();
    while (markers.length < handles.length) markers.push(newMarker());
    handles.forEach((handle, index) => {
      const marker = Object.assign(markers[index], { handle });
      // While edits are on their way, a marker stays where it was put.
      if (!marker.isHeld && (!waiting || !marker.isPlaced)) marker.setLatLng(toLatLng(handle.place)).isPlaced = true;
      Object.assign(marker.getElement(), {
        textContent: handle.text ?? "",
        title: handle.label,
        ariaLabel: handle.label,
      });
    });
  };
}

const [showPads, showCorners, showMiddles] = [
  handlesOf("pad", 24),
  handlesOf("corner", 14),
  handlesOf("corner middle", 10),
];

/** The edits that change one launch site. Sites from a file are first written into the mission. */
function siteEdits(...edits) {
  const tables = state.sites.map(({ name, place }) => ({
    ...(name && { name }),
    ...(place && { lat: place[1], lon: place[0] }),
  }));
  const written = [
    { path: ["base"], value: null },
    { path: ["base"], value: tables.length ? tables : null },
  ];
  return [...(state.sitesAreTables ? [] : written), ...edits];
}

const placeEdits = (table, [lon, lat]) => [
  { path: [...table, "lat"], value: lat },
  { path: [...table, "lon"], value: lon },
];
const addSite = ([lon, lat]) =>
  edit(() =>
    siteEdits(...(state.sites.length ? [] : [{ path: ["base"], value: null }]), {
      path: ["base", state.sites.length],
      value: { lat, lon },
    }),
  );

function removeSite(index) {
  edit(() => siteEdits({ path: ["base", index], value: null }));
  forgetTexts("base.");
}

function renderPads() {
  const sites = state.sites.map(({ name, place }, index) => ({
    place,
    text: state.sites.length > 1 ? index + 1 : "H",
    label: `Launch site ${name || index + 1}`,
    move: (to) => edit(() => siteEdits(...placeEdits(["base", index], to))),
    remove: () => removeSite(index),
  }));
  const landing = {
    place: state.landing?.place,
    text: "L",
    label: "Landing site",
    move: ([lon, lat]) => setKey(["landing"], { lat, lon }),
  };
  showPads([...sites, landing].filter(({ place }) => place));
}

let drawnPolygons = [];
const drawDrawn = layerOf(([zones, chosen]) => {
  const style = (zone, index) => ({
    ...zoneStyle(zone),
    weight: index === chosen ? 3 : 1.5,
    pane: "zones",
    interactive: false,
  });
  return (drawnPolygons = zones.map((zone, index) => L.polygon(toLatLngs(zone.corners), style(zone, index))));
});

const withZone = (index, change) => (zones) =>
  zones.map((zone, own) => (own === index ? { ...zone, ...change(zone) } : zone));

function removeZone(index) {
  ui.zone = null;
  redraw((zones) => zones.toSpliced(index, 1));
  forgetTexts("drawn.");
}

function renderDrawn() {
  if (!state.drawn[ui.zone] || ui.tab !== "setup") ui.zone = null;
  drawDrawn([state.drawn, ui.zone]);
  const chosen = ui.zone;
  const { name, corners = [] } = state.drawn[chosen] ?? {};

  /** A handle whose place goes into the corners at `index`, in the place of `replaced` of them. */
  function handle(place, index, replaced, label) {
    const splice = (...places) =>
      redraw(withZone(chosen, (zone) => ({ corners: zone.corners.toSpliced(index, replaced, ...places) })));
    const preview = (latLng) => drawnPolygons[chosen].setLatLngs(toLatLngs(corners).toSpliced(index, replaced, latLng));
    return {
      place,
      label,
      preview,
      move: splice,
      ...(replaced ? { remove: () => corners.length > 3 && splice() } : { click: () => splice(place) }),
    };
  }

  const middle = (index) =>
    toPlace(L.latLngBounds(toLatLngs([corners[index], corners[(index + 1) % corners.length]])).getCenter());
  showCorners(corners.map((place, index) => handle(place, index, 1, `Corner ${index + 1} of ${name}`)));
  showMiddles(corners.map((_, index) => handle(middle(index), index + 1, 0, `Add a corner after corner ${index + 1}`)));
}
