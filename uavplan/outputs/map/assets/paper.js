// Printing: fit the briefing to one sheet, say what had to be left off, and put the screen back afterwards.

const SHEET_HEIGHT_PX = (254 * 96) / 25.4 + 1;
const MOST_PRINTED_IDS = 400;

/** What can be left off the sheet, least needed first. The notes to the pilot are always printed. */
function possibleCuts() {
  const tooMany = (section) => findAll(`${section} [data-sensor]`).length > MOST_PRINTED_IDS;
  const sorties = findAll("#sorties article");
  return [
    { name: "the times of the visits", nodes: findAll("#visits"), mark: "order-only" },
    { name: "the names of the sensors left out", nodes: findAll("#left-out .ids"), forced: tooMany("#left-out") },
    { name: "the visits", nodes: findAll("#visits"), forced: tooMany("#visits") },
    { name: "the rarer reasons for leaving sensors out", nodes: findAll("#left-out details").slice(4) },
    { name: `sorties 21 to ${sorties.length}`, nodes: sorties.slice(20) },
    { name: `sorties 7 to ${Math.min(sorties.length, 20)}`, nodes: sorties.slice(6, 20) },
  ].filter(({ nodes }) => nodes.length);
}

/** Make every cut, then undo each that there is room for. Returns a function that undoes the rest. */
function fitToSheet() {
  const cuts = possibleCuts();
  const make = (cut, made) => {
    cut.made = made;
    for (const node of cut.nodes) node.classList.toggle(cut.mark ?? "off-paper", made);
    const names = cuts.filter((each) => each.made).map(({ name }) => name);
    find("#not-printed").textContent = names.length ? `Not on this sheet: ${names.join(", ")}.` : "";
  };
  for (const cut of cuts) make(cut, true);
  for (const details of findAll("details")) details.open = true;
  for (const cut of cuts.filter(({ forced }) => !forced).reverse()) {
    make(cut, false);
    if (document.body.offsetHeight > SHEET_HEIGHT_PX) make(cut, true);
  }
  return () => cuts.forEach((cut) => make(cut, false));
}

/** `redraw()` lays the map and the charts out again for their new size. */
function printAsOneSheet(map, redraw) {
  let screen = null;
  window.addEventListener("beforeprint", () => {
    if (screen) return;
    screen = { centre: map.getCenter(), zoom: map.getZoom(), open: findAll("details[open]"), scrollY };
    map.closePopup();
    document.body.classList.add("paper");
    screen.undoCuts = fitToSheet();
    redraw();
  });
  window.addEventListener("afterprint", () => {
    if (!screen) return;
    document.body.classList.remove("paper");
    screen.undoCuts();
    for (const details of findAll("details")) details.open = screen.open.includes(details);
    redraw();
    map.setView(screen.centre, screen.zoom, { animate: false });
    window.scrollTo(0, screen.scrollY);
    screen = null;
  });
  find("#print").addEventListener("click", () => window.print());
}
