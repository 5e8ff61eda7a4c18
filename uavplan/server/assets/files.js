// Files that are dropped on the page, or chosen with a button.

const ROLE_NAMES = { layout: "Sensors", zones: "No-fly zones", sites: "Launch sites", log: "Flight log" };

const endingOf = (file) => Object.keys(FACTS.roles).find((ending) => file.name.toLowerCase().endsWith(ending));
const stemOf = (file) => file.name.replace(/\.[^.]*$/, "");
const rolesOf = (file) => FACTS.roles[endingOf(file)];

function fileButton(label, role, props = {}) {
  const isWanted = ([, roles]) => roles.includes(role) || (!roles.length && FACTS.roles[".shp"].includes(role));
  const accept = Object.entries(FACTS.roles)
    .filter(isWanted)
    .map(([ending]) => ending)
    .join(",");
  const choose = () =>
    h("input", {
      type: "file",
      multiple: true,
      accept,
      onchange: ({ target }) => takeFiles([...target.files], role),
    }).click();
  return button(label, choose, props);
}

/** What a file is for. Where that could be mistaken, the user says. */
async function roleOf(file) {
  const roles = rolesOf(file).filter((role) => role !== "log" || state.plan);
  if (!roles.length) return tell(`${file.name} is a flight log. Plan first, or open the mission that was flown.`);
  if (ui.tab === "field" && roles.includes("log")) return "log";
  if (roles.length === 1 || (!state.layout && roles.includes("layout") && !roles.includes("zones"))) return roles[0];
  return ask(
    ["What is in ", h("bdi", {}, file.name), "?"],
    null,
    roles.map((role) => [role, ROLE_NAMES[role]]),
  );
}

async function takeFiles(files, wanted) {
  const problems = [];
  const companionsOf = (file) =>
    files.filter((part) => endingOf(file) === ".shp" && rolesOf(part)?.length === 0 && stemOf(part) === stemOf(file));
  const mains = files.filter((file) => !files.some((other) => companionsOf(other).includes(file)));
  // A mission comes last, after the files that it names. Before that come the files that need no question.
  const order = (file) => (rolesOf(file)?.includes("mission") ? 2 : Number(rolesOf(file)?.includes("zones") ?? 0));
  const hasMission = mains.some((file) => order(file) === 2);
  for (const file of mains.sort((a, b) => order(a) - order(b))) {
    const group = [file, ...companionsOf(file)];
    try {
      if (!rolesOf(file))
        throw new Error(`${file.name} is of no kind that uavplan reads. Give a CSV file, a workbook or a GIS file.`);
      if (!rolesOf(file).length)
        throw new Error(`${file.name} is part of a shapefile. Drop it together with its .shp.`);
      if (group.some(({ size }) => size > FACTS.mostBytes))
        throw new Error(`${file.name} is past the limit of ${FACTS.mostBytes / 1e6} MB. Cut it down to the site.`);
      if (hasMission && order(file) === 2 && problems.length) break; // it might name another file of the same name
      const role =
        hasMission && order(file) < 2 ? "companion" : rolesOf(file).includes(wanted) ? wanted : await roleOf(file);
      if (!role) continue;
      ui.busy = `Reading ${file.name}…`;
      render();
      for (const part of group) await request("file", { method: "PUT", body: part }, { name: part.name });
      if (await send("use", () => ({ names: group.map(({ name }) => name), role }))) afterFile(role);
      else problems.push(...ui.alerts.filter(({ kind }) => kind === "error").map(({ text }) => text));
    } catch (error) {
      problems.push(error.message);
    }
  }
  ui.busy = "";
  for (const problem of problems) tell(problem);
  render();
}

function afterFile(role) {
  if (role === "mission") return startAfresh();
  turnTo(role === "log" ? "field" : "setup");
  if (role === "sites") fitSite();
}

document.addEventListener("dragover", (event) => {
  event.preventDefault();
  document.body.classList.add("dropping");
});
document.addEventListener("dragleave", (event) => event.relatedTarget || document.body.classList.remove("dropping"));
function onDrop(event) {
  event.preventDefault();
  document.body.classList.remove("dropping");
  takeFiles([...event.dataTransfer.files], event.target.closest?.("[data-role]")?.dataset.role);
}
document.addEventListener("drop", onDrop);
