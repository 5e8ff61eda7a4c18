// The button Plan with its progress, and the strip over the briefing.

const figure = (value) => Number(value.toPrecision(6)).toLocaleString("en");
const planName = ({ number, replan_of }) => `Plan ${number}${replan_of ? `, the rest of plan ${replan_of}` : ""}`;

async function startRun(path) {
  ui.busy = "Starting…";
  renderAction();
  try {
    if (!(await isAllTaken())) return;
    if (!state.faults.length) return await send(path, () => ({ rounds: Number(ui.rounds) }));
    turnTo("setup");
    showFirstFault();
  } finally {
    ui.busy = "";
    renderAction();
  }
}

function showFirstFault() {
  const fault = find("#panel .fault");
  if (!state.sites.length && sensors.length && !fault) return useTool("site");
  fault?.scrollIntoView({ block: "center" });
  (find("#panel [aria-invalid]") ?? find("#panel button")).focus({ preventScroll: Boolean(fault) });
}

function progressLine({ stage, reward, bound }) {
  if (reward === undefined) return stage;
  return `${stage} · reward ${figure(reward)}${bound === undefined ? "" : ` of at most ${figure(bound)}`}`;
}

function nextStep() {
  const { faults, layout, sites } = state;
  if (!faults.length) return "";
  if (!layout) return "First, drop in the sensors.";
  if (faults.length === 1 && !sites.length) return "Next, place a launch site.";
  return `${counted(faults.length, "fault")} to mend in the set-up.`;
}

/** One button that plans or stops, so that it keeps the focus. It waits for a file that is being read. */
function renderAction() {
  const { run } = state;
  const [path, start] = ui.tab === "field" ? ["replan", "Replan the rest"] : ["plan", "Plan"];
  const stop = run.reward === undefined ? "Stop" : "Stop and keep";
  const line = run.running ? progressLine(run) : ui.busy || nextStep();
  const isWaiting = !run.running && ui.busy !== "";
  const act = ({ detail }) => {
    if (detail > 1) return; // the second half of a double click would stop what the first began
    if (run.running) post("stop", {}).catch(() => {});
    else if (!isWaiting) startRun(path);
  };
  show(
    "#action",
    run.error && h("div", { class: "fault", role: "alert", tabindex: 0 }, run.error),
    h("p", { role: "status", "aria-live": run.running ? "off" : null }, line),
    run.running &&
      h("progress", {
        "data-key": String(run.share == null),
        "aria-label": "Progress",
        max: 1,
        ...(run.share != null && { value: run.share }),
      }),
    button(run.running ? stop : start, act, { id: "go", class: "primary", "aria-disabled": isWaiting && "true" }),
  );
}

function renderRun() {
  renderAction();
  renderRoutes();
}

function planChoice() {
  const options = state.plans.map((plan) =>
    h("option", { value: String(plan.number) }, `${planName(plan)} · ${timeOfDay(plan.made)}`),
  );
  const onchange = ({ target: { value } }) => {
    forgetTexts("report.");
    send("choose", () => ({ number: Number(value) }));
  };
  return h("select", { "aria-label": "Which plan", value: String(state.plan.number), onchange }, options);
}

function renderBriefing() {
  const { plan } = state;
  if (!plan) return show("#result");
  const changes = (label, texts) =>
    texts.length > 0 &&
    h(
      "p",
      { class: "changes" },
      h("b", {}, label),
      texts.map((text) => h("span", { class: "chip" }, text)),
    );
  const place = plan.replan_of ? "out/replan" : "out";
  show(
    "#result",
    plan.stale &&
      h(
        "p",
        { class: "stale" },
        "The set-up has changed since this plan was made. Its routes and files do not allow for that: plan again.",
      ),
    h(
      "p",
      { class: "buttons" },
      planChoice(),
      button(`Write all files to ${place}/`, () => send("write")),
      plan.command && h("span", { class: "quiet" }, "The same plan: ", h("code", {}, plan.command)),
    ),
    changes("You changed", plan.changed_settings),
    changes(`Since plan ${plan.compared_with}`, plan.changed_results),
    plan.warnings.length > 0 &&
      h(
        "ul",
        { class: "caution" },
        plan.warnings.map((text) => h("li", {}, text)),
      ),
  );
  const source = address(`plans/${plan.number}/map.html`, { made: plan.made });
  const sheet = find("#sheet");
  if (ui.tab !== "briefing" || sheet.dataset.source === source) return;
  // A new frame shows nothing of the old plan while it loads, and adds nothing to the browser's history.
  const frame = h("iframe", { id: "sheet", title: "Briefing", src: source, "data-source": source });
  frame.addEventListener("load", () => {
    frame.contentDocument?.addEventListener("dragover", (event) => event.preventDefault());
    frame.contentDocument?.addEventListener("drop", onDrop);
  });
  sheet.replaceWith(frame);
}
