// Printing: an overview on the first sheet, then each sortie on show, and the screen put back afterwards.

const MOST_PRINTED_IDS = 400; // of skipped sensors

/** Give each sortie on show its profile and its visits, and say what is left off. */
function layOutSorties(plan) {
  findAll("#sorties article").forEach((article, index) => {
    const sortie = plan.sorties[index];
    article.classList.toggle("off-paper", !sortie.shown);
    const visits = find(`#visits [data-sortie="${sortie.number}"] table`);
    article.querySelector(".visits").replaceChildren(...(visits ? [visits.cloneNode(true)] : []));
  });
  findAll("#sorties .profile").forEach((svg, index) => new Profile(svg, plan.sorties[index], plan.heightLimitsM[0]));
  const tooMany = findAll("#left-out [data-sensor]").length > MOST_PRINTED_IDS;
  for (const ids of findAll("#left-out .ids")) ids.classList.toggle("off-paper", tooMany);
  const cuts = [
    plan.sorties.some(({ shown }) => !shown) && "the routes and details of the sorties that are switched off",
    tooMany && "the names of the skipped sensors",
  ].filter(Boolean);
  find("#not-printed").textContent = cuts.length ? `Not printed: ${cuts.join("; ")}.` : "";
}

/** `redraw()` lays the map and the charts out again for their new size. */
function wirePrinting(map, plan, redraw) {
  let screen = null;
  window.addEventListener("beforeprint", () => {
    if (screen) return;
    screen = { centre: map.getCenter(), zoom: map.getZoom(), open: findAll("details[open]"), scrollY };
    map.closePopup();
    document.body.classList.add("paper");
    for (const details of findAll("details")) details.open = true;
    layOutSorties(plan);
    redraw();
  });
  window.addEventListener("afterprint", () => {
    if (!screen) return;
    document.body.classList.remove("paper");
    for (const node of findAll("#sorties :is(.visits, .profile)")) node.replaceChildren();
    for (const details of findAll("details")) details.open = screen.open.includes(details);
    redraw();
    map.setView(screen.centre, screen.zoom, { animate: false });
    window.scrollTo(0, screen.scrollY);
    screen = null;
  });
  find("#print").addEventListener("click", () => window.print());
}
