// Printing: fit the briefing to one sheet, say what had to be left off, and put the screen back afterwards.

const SHEET_HEIGHT_PX = (254 * 96) / 25.4 + 1;
const MOST_PRINTED_IDS = 400;

/** Leave off the least needed parts until the rest fits. The notes to the pilot are always printed. */
function fitToSheet() {
  const fits = () => document.body.offsetHeight <= SHEET_HEIGHT_PX;
  const leftOff = [];
  const leaveOff = (name, nodes) => {
    for (const node of nodes) node.classList.add("off-paper");
    if (nodes.length) leftOff.push(name);
  };
  const open = (section) => {
    const few = findAll(`${section} [data-sensor]`).length <= MOST_PRINTED_IDS;
    for (const details of findAll(`${section} details`)) details.open = few;
    return few;
  };
  const say = () => {
    find("#not-printed").textContent = leftOff.length ? `Not on this sheet: ${leftOff.join(", ")}.` : "";
  };
  const [visitsOpen, idsOpen] = [open("#visits"), open("#left-out")];
  const cuts = [
    ["the names of the sensors left out", findAll("#left-out .ids"), !idsOpen],
    ["the table of visits", findAll("#visits"), !visitsOpen],
    ["the rarer reasons for leaving sensors out", findAll("#left-out details").slice(4), false],
    ["the sorties after the 20th", findAll("#sorties article").slice(20), false],
    ["the sorties after the 6th", findAll("#sorties article").slice(6), false],
  ];
  for (const [name, nodes, tooLong] of cuts) {
    if (tooLong || !fits()) leaveOff(name, nodes);
    say();
  }
}

/** `redraw()` lays the map and the charts out again for their new size. */
function printAsOneSheet(map, redraw) {
  let screen = null;
  window.addEventListener("beforeprint", () => {
    screen ??= { centre: map.getCenter(), zoom: map.getZoom(), open: findAll("details[open]"), scrollY };
    map.closePopup();
    document.body.classList.add("paper");
    fitToSheet();
    redraw();
  });
  window.addEventListener("afterprint", () => {
    if (!screen) return;
    document.body.classList.remove("paper");
    for (const node of findAll(".off-paper")) node.classList.remove("off-paper");
    for (const details of findAll("details")) details.open = screen.open.includes(details);
    find("#not-printed").textContent = "";
    redraw();
    map.setView(screen.centre, screen.zoom, { animate: false });
    window.scrollTo(0, screen.scrollY);
    screen = null;
  });
  find("#print").addEventListener("click", () => window.print());
}
