// The server has the whole state. Requests go one at a time, and each answer is drawn.

const TOKEN = new URLSearchParams(location.search).get("token");
const POLL_MS = 120;
const NO_ANSWER = "uavplan does not answer. Run `uavplan serve` again and open its new address: your edits are kept.";

let state = null;
/** What only this tab knows. `refused` has, by field, why its last edit was not taken. */
const ui = {
  tab: "setup",
  tool: "select",
  selected: new Set(),
  zone: null,
  alerts: [],
  refused: {},
  rounds: "300",
  busy: "",
};
let queue = Promise.resolve();
let waiting = 0;

const address = (path, query = {}) => `${path}?${new URLSearchParams({ token: TOKEN, ...query })}`;

async function request(path, options, query) {
  const response = await fetch(address(path, query), options).catch(() => Promise.reject(new Error(NO_ANSWER)));
  if (response.ok) return response.json();
  throw new Error(response.status === 403 ? NO_ANSWER : await response.text());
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
 * A refusal shows beside the `field` of that key, or else at the top.
 */
function send(path, body = () => ({}), field = null) {
  document.body.dataset.waiting = ++waiting;
  queue = queue.then(async () => {
    let isDone = false;
    try {
      const answer = await post(path, body());
      state = answer.state;
      ui.alerts = ui.alerts.filter(
        (alert) => alert.kind === "notice" || (path === "state" && alert.text !== NO_ANSWER),
      );
      delete ui.refused[field];
      if (answer.refusal && field) ui.refused[field] = answer.refusal;
      else if (answer.refusal) tell(answer.refusal);
      if (answer.said) tell(answer.said, "done");
      for (const notice of answer.notices) tell(notice, "notice");
      isDone = !answer.refusal;
    } catch (error) {
      tell(error.message);
    }
    document.body.dataset.waiting = --waiting;
    render();
    if (state?.run.running) followRun();
    return isDone;
  });
  return queue;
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
      state.run = run;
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
