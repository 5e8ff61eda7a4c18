// The time slider, the vehicles that it moves, and the charts under it.

const PLAY_S = 40; // how long playing the whole mission takes
const CHART_MARGIN = { left: 44, right: 12, top: 19, bottom: 5, axis: 18 };
const TICK_STEPS_S = [10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 21600, 43200, 86400, 172800];

const isFlying = ({ shown, track }, timeS) => shown && timeS > track.timeS[0] && timeS < track.timeS.at(-1);

/** The place, battery and height of a track at a time within it and, over terrain, its place in the profile. */
function momentAt(track, timeS) {
  const next = Math.max(
    1,
    track.timeS.findIndex((each) => each >= timeS),
  );
  const share = (timeS - track.timeS[next - 1]) / (track.timeS[next] - track.timeS[next - 1]) || 0;
  const blend = (before, after) => before + share * (after - before);
  const between = (values) => blend(values[next - 1], values[next]);
  return {
    place: [0, 1].map((axis) => blend(track.place[next - 1][axis], track.place[next][axis])),
    battery: track.battery && between(track.battery),
    heightM: between(track.heightM),
    ...(track.groundM && { groundM: between(track.groundM), alongM: between(track.alongM) }),
  };
}

/** One figure of every sortie against time. `limits` are { value, text } lines that it should not cross. */
class Chart {
  constructor(svg, timeline, { title, figure, unit, top, bottom = 0, limits }) {
    Object.assign(this, { svg, timeline, title, figure, unit, top, bottom, limits });
    const scrub = (event) =>
      event.buttons && timeline.seek(this.timeAt(event.clientX - svg.getBoundingClientRect().left));
    svg.addEventListener("pointerdown", scrub);
    svg.addEventListener("pointermove", scrub);
  }

  x(timeS) {
    return CHART_MARGIN.left + (this.width * (timeS - this.timeline.fromS)) / this.timeline.spanS;
  }

  y(value) {
    return CHART_MARGIN.top + this.height * ((this.top - value) / (this.top - this.bottom));
  }

  timeAt(x) {
    return this.timeline.fromS + (this.timeline.spanS * (x - CHART_MARGIN.left)) / this.width;
  }

  draw(sorties) {
    const { left, right, top, bottom, axis } = CHART_MARGIN;
    const box = this.svg.getBoundingClientRect();
    const hasAxis = !this.svg.nextElementSibling;
    this.width = box.width - left - right;
    this.height = box.height - top - bottom - (hasAxis ? axis : 0);
    this.cursor = svgElement("line", { class: "cursor", y1: this.y(this.top), y2: this.y(this.bottom) });
    this.svg.replaceChildren(
      ...this.timeTicks(hasAxis),
      ...[this.bottom, this.top].flatMap((value) => [
        this.level(value, "grid"),
        svgElement("text", { x: left - 6, y: this.y(value) + 4, "text-anchor": "end" }, value + this.unit),
      ]),
      ...this.limits.map(({ value }) => this.level(value, "limit")),
      ...sorties.map((sortie) => this.curve(sortie)),
      ...this.timeline.plan.flights
        .filter(({ sortie, track }) => sortie.shown && track[this.figure])
        .map(({ track }) => fill(this.curve({ track, colour: INK, dashes: [] }), { class: "flown" }, [])),
      svgElement("text", { class: "title", x: left, y: top - 6 }, this.title),
      svgElement(
        "text",
        { class: "limit", x: left + this.width, y: top - 6, "text-anchor": "end" },
        this.limits.length === 0 ? "" : `- - ${this.limits.map(({ text }) => text).join(", ")}`,
      ),
      this.cursor,
    );
  }

  level(value, kind) {
    const y = this.y(value);
    return svgElement("line", { class: kind, x1: CHART_MARGIN.left, x2: CHART_MARGIN.left + this.width, y1: y, y2: y });
  }

  curve(sortie) {
    const { track } = sortie;
    const points = track.timeS.map(
      (timeS, index) => `${this.x(timeS).toFixed(1)},${this.y(track[this.figure][index]).toFixed(1)}`,
    );
    return svgElement("polyline", {
      points: points.join(" "),
      stroke: sortie.colour,
      "stroke-dasharray": dashArray(sortie, 2),
    });
  }

  timeTicks(withText) {
    const {
      fromS,
      spanS,
      plan: { startOfDayS },
    } = this.timeline;
    const stepS = TICK_STEPS_S.find((step) => (this.width * step) / spanS >= 75) ?? TICK_STEPS_S.at(-1);
    const offsetS = startOfDayS ?? 0;
    const ticks = [];
    for (let timeS = Math.ceil((fromS + offsetS) / stepS) * stepS - offsetS; timeS <= fromS + spanS; timeS += stepS) {
      const x = this.x(timeS);
      ticks.push(svgElement("line", { x1: x, x2: x, y1: this.y(this.top), y2: this.y(this.bottom) }));
      const text = startOfDayS === null ? durationText(timeS) : clockText(timeS, startOfDayS, stepS < 60);
      const anchor = x > CHART_MARGIN.left + this.width - 20 ? "end" : "middle";
      if (withText) ticks.push(svgElement("text", { x, y: this.y(this.bottom) + 16, "text-anchor": anchor }, text));
    }
    return ticks;
  }

  point(timeS) {
    fill(this.cursor, { x1: this.x(timeS), x2: this.x(timeS) }, []);
  }
}

class Timeline {
  constructor(map, plan) {
    Object.assign(this, { map, plan, slider: find("#time"), button: find("#play"), frame: null });
    const all = [...plan.sorties, ...plan.flights];
    this.fromS = Math.min(...all.map(({ track }) => track.timeS[0]));
    this.spanS = Math.max(...all.map(({ track }) => track.timeS.at(-1)), this.fromS + 1) - this.fromS;
    Object.assign(this.slider, { min: this.fromS, max: this.fromS + this.spanS, value: this.fromS });
    this.hasHeights = Boolean(find("#profile"));
    const second = plan.flights.length ? this.flownChart(all) : this.hasHeights && this.heightChart();
    this.charts = [this.batteryChart(), second].filter(Boolean);
    for (const sortie of plan.sorties) {
      const drone = fill(
        find("#drone").content.firstElementChild.cloneNode(true),
        { style: `background: ${sortie.colour}` },
        [],
      );
      const icon = L.divIcon({ className: "vehicle", html: drone, iconSize: [30, 30] });
      sortie.vehicle = L.marker(sortie.path[0], { icon, interactive: false, keyboard: false, zIndexOffset: 1000 });
    }
    this.live = L.layerGroup().addTo(map); // the pilots who are moving, and the downloads by radio that are running
    this.slider.addEventListener("input", () => this.seek(this.slider.valueAsNumber));
    this.button.addEventListener("click", () => (this.frame === null ? this.play() : this.pause()));
    this.choice = find("#profile-of");
    this.choice?.addEventListener("change", () => {
      this.drawProfile(plan.sorties[this.choice.selectedIndex]);
      this.seek(this.profile.sortie.track.timeS[0]);
    });
    new ResizeObserver(() => this.refresh()).observe(find("#battery-chart"));
  }

  batteryChart() {
    const limits = this.plan.reservesPercent.map((value) => ({ value, text: `reserve ${Math.round(value)}%` }));
    return new Chart(find("#battery-chart"), this, {
      title: "Battery",
      figure: "battery",
      unit: "%",
      top: 100,
      limits,
    });
  }

  heightChart() {
    const [least, most] = this.plan.heightLimitsM;
    const highest = this.plan.sorties.flatMap(({ track }) => track.heightM).reduce((a, b) => Math.max(a, b), most);
    const limits = [
      { value: least, text: `limits ${least} m` },
      { value: most, text: `${most} m` },
    ];
    const top = 10 * Math.ceil(highest / 10);
    return new Chart(find("#height-chart"), this, {
      title: "Height over ground",
      figure: "heightM",
      unit: " m",
      top,
      limits,
    });
  }

  /** A log does not know the ground, so a debrief compares heights above launch. */
  flownChart(all) {
    for (const { track } of all) track.aboveM = track.heightM.map((at, index) => at + (track.groundM?.[index] ?? 0));
    const heights = all.flatMap(({ track }) => track.aboveM);
    const [low, high] = [Math.min, Math.max].map((pick) => heights.reduce((a, b) => pick(a, b), 0));
    return new Chart(find("#flown-chart"), this, {
      title: "Height above launch",
      figure: "aboveM",
      unit: " m",
      top: 10 * Math.floor(high / 10 + 1),
      bottom: 10 * Math.round(low / 10),
      limits: [],
    });
  }

  refresh() {
    for (const chart of this.charts) chart.draw(this.plan.sorties.filter((sortie) => sortie.shown));
    const { sorties } = this.plan;
    const kept = this.profile?.sortie.shown ? this.profile.sortie : sorties.find(({ shown }) => shown);
    if (this.hasHeights) this.drawProfile(kept ?? sorties[0]);
    this.show(this.slider.valueAsNumber);
  }

  drawProfile(sortie) {
    this.profile = new Profile(find("#profile"), sortie, this.plan.heightLimitsM[0]);
    if (this.choice) this.choice.selectedIndex = sortie.number - 1;
  }

  /** The profile stays with its sortie from launch to landing, and otherwise follows one that is in the air. */
  followInProfile(timeS) {
    const times = this.profile.sortie.track.timeS;
    const flying = this.plan.sorties.find((sortie) => isFlying(sortie, timeS));
    if (flying && (timeS < times[0] || timeS > times.at(-1))) this.drawProfile(flying);
    this.profile.point(timeS);
  }

  seek(timeS) {
    this.pause();
    this.show(clamp(timeS, this.fromS, this.fromS + this.spanS));
  }

  play() {
    const share = (this.slider.valueAsNumber - this.fromS) / this.spanS;
    const beganMs = performance.now() - 1000 * PLAY_S * (share < 0.999 ? share : 0);
    const advance = () => {
      const played = (performance.now() - beganMs) / (1000 * PLAY_S);
      this.show(this.fromS + this.spanS * Math.min(played, 1));
      if (played < 1) this.frame = requestAnimationFrame(advance);
      else this.pause();
    };
    this.button.setAttribute("aria-pressed", true);
    advance();
  }

  pause() {
    cancelAnimationFrame(this.frame);
    this.frame = null;
    this.button.setAttribute("aria-pressed", false);
  }

  show(timeS) {
    const reports = [];
    this.live.clearLayers();
    for (const sortie of this.plan.sorties) {
      if (isFlying(sortie, timeS)) {
        const moment = momentAt(sortie.track, timeS);
        sortie.vehicle.setLatLng(moment.place).addTo(this.map);
        this.showDownload(sortie, moment, timeS);
        reports.push(this.report(sortie, moment, timeS));
      } else {
        sortie.vehicle.remove();
      }
    }
    for (const { sortie, path, timesS, text } of this.plan.moves) {
      const share = (timeS - timesS[0]) / (timesS[1] - timesS[0]);
      if (!(sortie.shown && share > 0 && share < 1)) continue;
      const place = path[0].map((from, axis) => from + share * (path[1][axis] - from));
      const look = { className: "pilot", radius: 7, color: "#fff", weight: 2, fillColor: INK, fillOpacity: 1 };
      L.circleMarker(place, { pane: "stops", interactive: false, ...look }).addTo(this.live);
      reports.push(text);
    }
    showFlights(this.plan, timeS, this.live);
    const clock = this.plan.clock(timeS);
    this.slider.value = timeS;
    this.slider.setAttribute("aria-valuetext", clock);
    find("#clock").textContent = clock;
    find("#status").textContent =
      reports.join("  ·  ") || (timeS > this.fromS ? "On the ground" : "Press play, or drag the slider");
    for (const chart of this.charts) chart.point(timeS);
    if (this.profile) this.followInProfile(timeS);
  }

  /** A beam to the sensor that is being downloaded by radio, and its range. */
  showDownload(sortie, { place }, timeS) {
    const { sensor, overhead } = sortie.visits.find(({ startS, leaveS }) => startS <= timeS && timeS < leaveS) ?? {};
    if (!sensor || overhead) return;
    const look = { pane: "stops", interactive: false, color: sortie.textColour, weight: 2 };
    L.polyline([place, sensor.place], { ...look, className: "beam" }).addTo(this.live);
    if (sensor.reachM) L.circle(sensor.place, { ...look, radius: sensor.reachM, fillOpacity: 0.12 }).addTo(this.live);
  }

  report(sortie, moment, timeS) {
    const visit = sortie.visits.find(({ leaveS }) => leaveS >= timeS);
    const isThere = timeS >= visit?.arriveS;
    let doing = visit ? `${isThere ? "at" : "flying to"} stop ${visit.stop}` : "returning to land";
    if (visit?.stretch) doing = `${isThere ? "downloading" : "flying to"} ${visit.sensor.id}`;
    const height = this.hasHeights ? `, ${Math.round(moment.heightM)} m up` : "";
    return `${this.plan.flights.length ? "Planned: sortie" : "Sortie"} ${sortie.number} ${doing}, battery ${Math.round(moment.battery)}%${height}`;
  }
}
