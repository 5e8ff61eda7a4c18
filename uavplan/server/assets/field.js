// In the field: tick off what was flown and collected, or drop in logs.

const MOST_TICKS_OPEN = 60;
const unfolded = new Set(); // the sorties whose sensors are listed, in a plan with too many to list all

const reportBody = (change) => ({ report: { ...state.plan.report, ...change(state.plan.report) } });
const report = (change) => send("report", () => reportBody(change));
const toggled = (list, entries, isOn) =>
  isOn ? [...new Set([...list, ...entries])] : list.filter((entry) => !entries.includes(entry));

/** A sortie that is ticked has collected all its sensors, until some are unticked. */
function setFlown(number, isOn) {
  report((old) => {
    const flown = toggled(old.flown, [number], isOn);
    const others = new Set(flown.flatMap((other) => (other === number ? [] : state.plan.sorties[other - 1].sensors)));
    return {
      flown,
      collected: toggled(
        old.collected,
        state.plan.sorties[number - 1].sensors.filter((id) => !others.has(id)),
        isOn,
      ),
    };
  });
}

/** A sensor is collected only by a sortie that was flown, and so has used a battery. */
function toggleCollected(id, number) {
  const own = state.plan?.sorties.flatMap((sortie, index) => (sortie.sensors.includes(id) ? [index + 1] : [])) ?? [];
  if (!own.length) return;
  report(({ flown, collected }) => {
    const needsSortie = !(number ? [number] : own).some((other) => flown.includes(other));
    const isOn = needsSortie || !collected.includes(id);
    return { collected: toggled(collected, [id], isOn), flown: needsSortie ? [...flown, number ?? own[0]] : flown };
  });
}

function sortieTicks(sortie, index) {
  const {
    report: { flown, collected },
    logged,
    sorties,
  } = state.plan;
  const number = index + 1;
  const ticked = new Set(flown.includes(number) ? collected : []); // a revisit is not done by the sortie before
  const isLogged = logged.sorties.includes(number);
  const isShort = sorties.reduce((count, { sensors }) => count + sensors.length, 0) <= MOST_TICKS_OPEN;
  const isOpen = isShort || unfolded.has(number);
  const tick = (id) => {
    const why = Object.hasOwn(logged.reasons, id) && h("small", {}, ` ${logged.reasons[id]}`);
    return tickBox(h("span", {}, h("bdi", {}, id), why), ticked.has(id), () => toggleCollected(id, number));
  };
  const unfold = () => {
    unfolded[isOpen ? "delete" : "add"](number);
    render();
  };
  const count = `${sortie.sensors.filter((id) => ticked.has(id)).length} of ${sortie.sensors.length}`;
  const vehicle = sorties.some((other) => other.vehicle > 1) ? `, vehicle ${sortie.vehicle}` : "";
  const title = h(
    "span",
    {},
    h("b", {}, `Sortie ${number} is flown`),
    h("small", {}, `${sortie.times}${vehicle}${isLogged ? ", by the log" : ""}`),
  );
  return h(
    "div",
    { class: "sortie", style: `--colour: ${sortie.colour}` },
    h(
      "p",
      { class: "row" },
      tickBox(title, flown.includes(number), (isOn) => setFlown(number, isOn), { disabled: isLogged }),
      isShort
        ? h("small", {}, count)
        : button(count, unfold, { "aria-expanded": String(isOpen), title: "List its sensors" }),
    ),
    isOpen && h("div", { class: "ticks" }, sortie.sensors.map(tick)),
  );
}

function fieldPanel() {
  const { plan } = state;
  const { logged } = plan;
  const text = (key, label, unit, placeholder) =>
    textField({ key: `report.${key}`, label, unit, placeholder, text: plan.report[key] }, "report", (typed) =>
      reportBody(() => ({ [key]: typed })),
    );
  const tick = (key, label) =>
    h(
      "div",
      { class: "field wide" },
      tickBox(label, plan.report[key], (isOn) => report(() => ({ [key]: isOn }))),
    );
  const flownMap = h(
    "a",
    { href: address(`plans/${plan.number}/debrief.html`), target: "_blank" },
    "See what was flown",
  );
  const sections = [
    section(
      "The plan being flown",
      null,
      planChoice(),
      plan.stale && h("p", { class: "caution" }, "The set-up has changed since. The replan takes those changes in."),
    ),
    section(
      "Flight logs",
      "log",
      logged.files.length > 0 && [
        h(
          "p",
          { class: "row" },
          h("bdi", {}, logged.files.join(", ")),
          removeButton("the logs", () => send("forget-logs")),
        ),
        h(
          "ul",
          { class: "caution" },
          logged.notes.map((note) => h("li", {}, note)),
        ),
      ],
      h(
        "p",
        { class: "row" },
        logged.files.length ? flownMap : h("span", { class: "quiet" }, "Drop in logs, or tick off below."),
        fileButton("Add a log…", "log"),
      ),
    ),
    section(
      "Collected",
      null,
      h("p", { class: "quiet" }, "Tick a sortie that is in the air, too."),
      plan.sorties.map(sortieTicks),
    ),
    section(
      "Now",
      null,
      fieldGrid([
        text("now", "Time now", "", "as planned"),
        text("elapsed", "Or since first launch", "min"),
        text("batteries", "Batteries left", "each", "as planned"),
        text("charge", "Charge left in the last", "%", "used up"),
        tick("landed", "All aircraft are down"),
        tick("best_effort", "Best effort, if the required sensors no longer fit"),
        tick("new_day", "Come back another day"),
      ]),
      h("p", { class: "quiet" }, "For a new wind, deadline or zone, change the set-up, and then replan here."),
    ),
  ];
  // A tick made during a run would be in no plan.
  return h("fieldset", { disabled: state.run.running }, sections);
}
