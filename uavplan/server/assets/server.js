// The server has the whole state. Requests go one at a time, and each answer is drawn.

const TOKEN = new URLSearchParams(location.search).get("token");
const POLL_MS = 120;
const NO_ANSWER = "uavplan does not answer. Run `uavplan serve` again and open its new address: your edits are kept.";
const OWN_FAULT = "This is a fault in uavplan or a plugin. The terminal has the details.";

let state = null;
/** What only this tab knows. */
const ui = {
  tab: "setup",
  tool: "select",
  selected: new Set(),
  zone: null,
  alerts: [],
  rounds: "300",
  busy: "",
};
let queue = Promise.resolve();
let waiting = 0;
let refusalCount = 0;

const address = (path, query = {}) => `${path}?${new URLSearchParams({ token: TOKEN, ...query })}`;

async function request(path, options, query) {
  const response = await fetch(address(path, query), options).catch(() => Promise.reject(new Error(NO_ANSWER)));
  if (response.ok) return response.json();
  throw new Error({ 403: NO_ANSWER, 500: OWN_FAULT }[response.status] ?? (await response.text()));
}

function post(path, body, keepalive = false) {
  const whole = { revision: state?.revision, plan: state?.plan?.number ?? 0, ...body };
  return request(path, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(whole),
    keepalive,
  });
}

function tell(text, kind = "error") {
  ui.alerts = [...ui.alerts.filter((alert) => alert.text !== text), { text, kind }];
}

/**
 * Act, and give whether the server did. `body` is a function, called once all earlier requests are answered.
 * `settle` takes the refusal, or null, before the page is drawn.
 */
function send(path, body = () => ({}), settle = (refusal) => refusal && tell(refusal)) {
  if (path !== "state") sendTyped();
  document.body.dataset.waiting = ++waiting;
  const answered = queue.then(async () => {
    let refusal;
    try {
      const answer = await post(path, body());
      ({ state, refusal } = answer);
      ui.alerts = ui.alerts.filter(
        (alert) => alert.kind === "notice" || (path === "state" && alert.text !== NO_ANSWER),
      );
      if (answer.said) tell(answer.said, "done");
      for (const notice of answer.notices) tell(notice, "notice");
    } catch (error) {
      refusal = error.message;
    }
    if (refusal) refusalCount++;
    if (refusal === NO_ANSWER) tell(refusal);
    settle(refusal);
    document.body.dataset.waiting = --waiting;
    render();
    if (state?.run.running) followRun();
    return !refusal;
  });
  queue = answered.catch(reportError); // a fault in drawing must not hold up later edits
  return answered;
}

/** `edits` gives a list of {path, value} or {path, typed}. */
const edit = (edits) => send("edit", () => ({ edits: edits() }));
const setKey = (path, value) => edit(() => [{ path, value }]);

/** `change` takes the drawn zones, and gives them as they should be. */
function drawnBody(change) {
  return { zones: change(state.drawn.map(({ cleared, ...zone }) => zone)) };
}
const redraw = (change) => send("draw", () => drawnBody(change));

let isFollowing = false;

async function followRun() {
  if (isFollowing) return;
  isFollowing = true;
  const [revision, before] = [state.revision, state.plan?.number];
  try {
    for (let run = state.run; run.running; run = await request("run")) {
      if (state.run.running) state.run = run; // or a later answer has told of its end
      renderRun();
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    }
    await send("state");
    // The briefing does not push in on someone who has gone on editing.
    const isBusy = state.revision !== revision || sketch.length || typed;
    if (state.plan?.number !== before && !isBusy) turnTo("briefing");
  } catch (error) {
    tell(error.message);
    render();
  }
  isFollowing = false;
  if (state.run.running && !ui.alerts.some((alert) => alert.text === NO_ANSWER)) followRun();
}
