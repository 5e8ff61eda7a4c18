// What is typed is sent after a pause, on leaving the field, or before any other request.
// Until the server has taken it, the field keeps the user's text, and nothing is planned or saved.

const TYPING_PAUSE_MS = 500;
const NOT_TAKEN = "Your last change was not taken, so this was not done either.";

/** By field: the `text` typed, on which `tab`, and later its `refusal` or the revision that it was `takenAt`. */
const ownTexts = new Map();
let typed = null; // the edit that is still to be sent

const fieldOf = (key) => document.getElementById(`field-${key}`);
const refusedKey = () => [...ownTexts].find(([, own]) => own.refusal)?.[0];

/** Once a text is taken, the server's spelling replaces it when the field is left, or when anything else changes. */
function ownText(key) {
  const own = ownTexts.get(key);
  const isOver = own?.takenAt && (own.takenAt !== state.revision || document.activeElement !== fieldOf(key));
  if (isOver) ownTexts.delete(key);
  return ownTexts.get(key)?.text;
}

/** `body` takes the text, and gives the request for the route `path`. Without `pauseMs` it waits to be left. */
function noteTyping(key, text, path, body, pauseMs) {
  if (typed?.key !== key) sendTyped();
  clearTimeout(typed?.timer);
  ownTexts.set(key, { text, tab: ui.tab, refusal: ownTexts.get(key)?.refusal });
  typed = { key, path, body: () => ({ typing: key, ...body(text) }), timer: pauseMs && setTimeout(sendTyped, pauseMs) };
}

function sendTyped() {
  if (!typed) return;
  const { key, path, body, timer } = typed;
  const own = ownTexts.get(key);
  typed = null;
  clearTimeout(timer);
  send(path, body, (refusal) => {
    if (refusal && !ownTexts.has(key)) tell(refusal);
    if (own) Object.assign(own, { refusal, takenAt: !refusal && state.revision });
  });
}

/** For when the keys that start with `prefix` come to mean other things, as after the removal of a row. */
function forgetTexts(prefix = "") {
  for (const key of ownTexts.keys()) if (key.startsWith(prefix) && key !== typed?.key) ownTexts.delete(key);
}

function forgetTextsWithoutField() {
  for (const [key, { tab }] of ownTexts) if (tab === ui.tab && !fieldOf(key)) ownTexts.delete(key);
}

/** Put the server's text back in the field `key`. Returns whether it had a refused one. */
function dropText(key) {
  if (!ownTexts.get(key)?.refusal) return false;
  if (typed?.key === key) {
    clearTimeout(typed.timer);
    typed = null;
  }
  return ownTexts.delete(key);
}

/** Wait for every edit, and give whether the server has what the page shows. If not, point to the field. */
async function isAllTaken() {
  const before = refusalCount;
  sendTyped();
  await queue;
  const key = refusedKey();
  if (!key && refusalCount === before) return true;
  tell(key ? `${NOT_TAKEN} Mend the marked field, or press Esc in it.` : NOT_TAKEN);
  const tab = ownTexts.get(key)?.tab ?? ui.tab;
  if (tab === ui.tab) render();
  else turnTo(tab);
  fieldOf(key)?.focus();
  return false;
}

document.addEventListener("focusout", () => sendTyped());
window.addEventListener("pagehide", () => typed && post(typed.path, typed.body(), true));
// One request outlives the page, but not a second that waits for its answer.
window.addEventListener("beforeunload", (event) => {
  if (waiting + Boolean(typed) > 1 || refusedKey()) event.preventDefault();
});
