// Draws what recording/report.py put into #content. Text goes in through textContent, or plain() for Plotly.
"use strict";

const byId = (id) => document.getElementById(id);
const content = JSON.parse(byId("content").textContent);
const { map, targets } = content;
const team = content.drones; // a lone drone's track and plans are in content itself
const drones = team || [content];
const traceKey = (name, n) => (team ? `${name} ${n}` : name);
// A drone that left no bag may still have its true path.
const timesOf = (drone) => (drone.track.length || !team ? drone.track : drone.truePath || []).map((sample) => sample[0]);
const endTimes = drones.map(timesOf).filter((times) => times.length).flatMap((times) => [times[0], times[times.length - 1]]);
const isTimed = endTimes.length > 0;
const hasCoverage = map && drones.some((drone) => drone.track.length);
const notFound = content.notFound || [];
const limits = content.limits || [];
const LIMITS_LISTED = 8; // the longest; the view marks them all
const MAYBE_COLORS = ["#c2188f", "#00838f", "#7a5c00"];
const COLORS = { flown: "#1463c9", route: "#e08a00", tree: "#8d6bb8", seen: "#1a9e63", unseen: "#9aa4b0", target: "#d6203c", truth: "#1d2733" };
if (team) Object.assign(COLORS, { seen: "#7f9c96", unseen: "#c9ced6", flown: "#1d2733" }); // strong colours are the drones'
const PLAY_S = 30; // the whole mission
const moments = []; // [element, time] of what is dimmed until its time

// Plotly reads a subset of HTML in its texts.
const plain = (text) => text.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);
const columns = (points) => ({ x: points.map((p) => p[0]), y: points.map((p) => p[1]), z: points.map((p) => p[2]) });
const GAP = [null, null, null];
const lastUntil = (rows, time, timeOf) => rows.filter((row) => timeOf(row) <= time).pop();

function add(parent, tag, text = "") {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text;
  return child;
}

function linkToTime(element, time) {
  if (!isTimed) return;
  const go = () => seek(time + 0.1);
  Object.assign(element, { className: "moment", tabIndex: 0, onclick: go, onkeydown: (key) => key.key === "Enter" && go() });
  moments.push([element, time]);
}

function addName(parent, name) {
  const tag = add(parent, "span", name);
  tag.className = "drone";
  tag.style.setProperty("--color", team.find((drone) => drone.name === name).color);
}

function fillTeam() {
  for (const drone of team) {
    const row = add(byId("drones"), "tr");
    addName(add(row, "th"), drone.name);
    add(row, "td", drone.text);
    if (drone.link) Object.assign(add(add(row, "th"), "a", "report"), { href: drone.link, ariaLabel: `${drone.name}'s own report` });
  }
}

function fillText() {
  if (team) fillTeam();
  byId("name").textContent = content.name;
  for (const list of ["notes", "comparison"]) for (const line of content[list] || []) add(byId(list), "li", line);
  for (const [name, value] of content.facts) {
    const row = add(byId("facts"), "tr");
    add(row, "th", name);
    add(row, "td", value);
  }
  for (const [time, code, detail, name] of content.events) {
    const row = add(byId("events"), "tr");
    add(row, "th", `${time.toFixed(1)} s`);
    const cell = add(row, "td");
    if (name) addName(cell, name);
    add(cell, "b", code);
    cell.append(` ${detail}`);
    linkToTime(row, time);
  }
  const longest = [...limits].sort((one, other) => other.seconds - one.seconds).slice(0, LIMITS_LISTED);
  for (const limit of longest.sort((one, other) => one.time - other.time)) {
    const row = add(byId("limits"), "tr");
    add(row, "th", `${limit.time.toFixed(1)} s`);
    const cell = add(row, "td");
    for (const name of limit.by || []) addName(cell, name);
    cell.append(`${limit.text}, for ${limit.seconds.toFixed(1)} s`);
    linkToTime(row, limit.time);
  }
  if (limits.length > longest.length) add(add(byId("limits"), "tr"), "td", `and ${limits.length - longest.length} briefer limits, marked in the view`).colSpan = 2;
  for (const [list, target] of ["targets", "doubtful", "rejected"].flatMap((list) => (content[list] || []).map((one) => [list, one]))) {
    const figure = add(byId(list), "figure");
    if (target.picture) Object.assign(add(figure, "img"), { src: target.picture, alt: target.label });
    const caption = add(figure, "figcaption");
    const place = target.position.map((value) => Number(value).toFixed(2)).join(", ");
    add(caption, "b", target.label);
    add(caption, "span", ` ${Number(target.confidence).toFixed(2)} at (${place}) m, ${target.time.toFixed(0)} s`);
    if (target.by) {
      const line = add(caption, "div", "seen by ");
      for (const name of target.by) addName(line, name);
    }
    if (target.why) add(caption, "div", target.why).className = "why";
    linkToTime(figure, target.time);
  }
  if (content.flown && !targets.length) add(byId("targets"), "div", "None was confirmed.");
  for (const thing of notFound) add(byId("not-found"), "p", `${thing.text}.`);
  for (const line of content.missing || []) add(byId("not-found"), "p", line);
  byId("notes").hidden = !content.notes.length;
  for (const section of document.querySelectorAll("aside section")) section.hidden = !section.lastChild.children.length;
}

// Corner n of a box is high in x if bit 0 of n is set, in y for bit 1, and in z for bit 2.
const BOX_FACES = [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]];
const FACE_SHADES = [0.6, 1, 0.8, 0.8, 0.68, 0.68];

// A map that grew has stages: [time, free m3]. The first has no time, and is what was known before.
const stages = (map && map.stages) || [];
const stageAt = (time) => stages.filter(([from]) => from !== null && from <= time).length;
let meshed = ""; // the cut and the stage that are drawn

function mapMesh(cut, stage) {
  meshed = `${cut} ${stage}`;
  const corners = [], i = [], j = [], k = [], intensity = [];
  for (const box of map.boxes.filter((box) => box[2] < cut - 1e-3 && !(box[6] > stage))) {
    const first = corners.length, top = Math.min(box[5], cut);
    for (let n = 0; n < 8; n++) corners.push([box[n & 1 ? 3 : 0], box[n & 2 ? 4 : 1], n & 4 ? top : box[2]]);
    BOX_FACES.forEach(([a, b, c, d], face) => {
      const height = (top - map.low[2]) / Math.max(cut - map.low[2], 1e-3);
      const shade = face === 1 ? 1 - 0.5 * height : FACE_SHADES[face];
      i.push(first + a, first + a);
      j.push(first + b, first + c);
      k.push(first + c, first + d);
      intensity.push(shade, shade);
    });
  }
  return { ...columns(corners), i, j, k, intensity };
}

function poseAt(track, time) {
  const after = track.findIndex((sample) => sample[0] > time);
  if (after <= 0) return track[after ? track.length - 1 : 0].slice(1);
  const [from, to] = [track[after - 1], track[after]];
  const share = (time - from[0]) / (to[0] - from[0]);
  const turn = Math.atan2(Math.sin(to[4] - from[4]), Math.cos(to[4] - from[4]));
  return [...[1, 2, 3].map((axis) => from[axis] + share * (to[axis] - from[axis])), from[4] + share * turn];
}

function frustumAt([x, y, z, yaw]) {
  const [cos, sin] = [Math.cos(yaw), Math.sin(yaw)];
  const ends = content.frustum.map(([u, v, w]) => [x + cos * u - sin * v, y + sin * u + cos * v, z + w]);
  return ends.flatMap((end, n) => (n % 2 ? [end, GAP] : [end]));
}

function dronePointsAt({ plans, track, truePath = [] }, time) {
  const points = {};
  if (plans.length) {
    const plan = lastUntil(plans, time, (plan) => plan.time) || plans[0];
    const nose = ([x, y, z, yaw]) => [x + 0.35 * Math.cos(yaw), y + 0.35 * Math.sin(yaw), z];
    points.tree = plan.tree.flatMap((edge) => [edge.slice(0, 3), edge.slice(3), GAP]);
    points.route = plan.route;
    points.hovers = plan.hovers;
    points.headings = plan.hovers.flatMap((hover) => [hover, nose(hover), GAP]);
  }
  if (track.length) {
    const pose = poseAt(track, time);
    points.path = [...track.filter((sample) => sample[0] <= time).map((sample) => sample.slice(1)), pose];
    points.camera = frustumAt(pose);
    points.drone = [pose];
  }
  points.truePath = truePath.filter((sample) => sample[0] <= time).map((sample) => sample.slice(1));
  return points;
}

// Each trace's points at one time, by the trace's name.
function pointsAt(time) {
  const points = {};
  if (map) {
    const isSeen = (point) => point[3] !== null && point[3] <= time;
    const [cut, stage] = [Number(byId("cut").value), stageAt(time)];
    const shown = map.space.filter((point, n) => point[2] <= cut && !(stages.length && map.spaceStages[n] > stage));
    points.seen = shown.filter(isSeen);
    points.unseen = shown.filter((point) => !isSeen(point));
  }
  drones.forEach((drone, n) => {
    for (const [name, own] of Object.entries(dronePointsAt(drone, time))) points[traceKey(name, n)] = own;
  });
  points.targets = targets.filter((target) => target.time <= time).map((target) => target.position);
  points.unsearched = content.unsearched;
  points.limits = limits.map((limit) => (limit.time <= time ? limit.position : GAP)); // in step with their texts
  const isGrowing = stageAt(time) < stages.length - 1; // these places are of the last map
  notFound.forEach((thing, n) => (points[`maybe${n}`] = isGrowing ? [] : thing.places));
  points.truth = content.truth.map((thing) => thing.position);
  return points;
}

function traceStyles() {
  const line = (color, width) => ({ mode: "lines", line: { color, width }, hoverinfo: "skip" });
  const dots = (color, size, more) => ({ mode: "markers", marker: { color, size, ...more } });
  const unlisted = (legendgroup) => ({ legendgroup, showlegend: false });
  const maybe = notFound.map(({ label, places }, n) => {
    const size = places.map((place) => 2 + 8 * Math.sqrt(place[3] / places[0][3]));
    const marks = dots(MAYBE_COLORS[n % MAYBE_COLORS.length], size, { opacity: 0.6, line: { width: 0 } });
    const text = places.map((place) => `${(100 * place[3]).toFixed(1)} %`);
    return [`maybe${n}`, { ...marks, text, visible: n ? "legendonly" : true, name: `${plain(label)} may be here` }];
  });
  const members = (team || []).flatMap(({ name, color, track }, n) => {
    const styles = {
      path: line(color, 8),
      route: { ...line(color, 3), opacity: 0.6 },
      hovers: { ...dots(color, 3.5), hoverinfo: "name+x+y+z" },
      headings: line(color, 5),
      truePath: line(color, track.length ? 1.5 : 8),
      camera: line(color, 2),
      drone: dots(color, 7, { line: { color: "#fff", width: 1 } }),
    };
    const ever = dronePointsAt(team[n], Infinity);
    const listed = ["path", "truePath", "route"].find((kind) => (ever[kind] || []).length);
    const shared = { name: plain(name), legendgroup: `drone ${n}` };
    return Object.entries(styles).map(([kind, style]) => [traceKey(kind, n), { ...style, ...shared, showlegend: kind === listed }]);
  });
  return {
    ...Object.fromEntries([...maybe, ...members]),
    unseen: { ...dots(COLORS.unseen, 1.3, { opacity: 0.55 }), hoverinfo: "skip" },
    seen: { ...dots(COLORS.seen, 1.7, { opacity: 0.5 }), hoverinfo: "skip" },
    tree: line(COLORS.tree, 1.5),
    route: line(COLORS.route, 3),
    hovers: { ...dots(COLORS.route, 3.5), legendgroup: "hovers", name: "views" },
    headings: { ...line(COLORS.route, 5), ...unlisted("hovers") },
    path: { ...line(COLORS.flown, 7), name: content.flown ? ((content.truePath || []).length ? "estimated path" : "flown") : "so far" },
    truePath: { ...line(COLORS.truth, 3), name: "true path" },
    unsearched: { ...dots(COLORS.target, 6, { symbol: "square" }), name: "out of reach" },
    limits: { ...dots("#b3541e", 6, { symbol: "diamond" }), name: "speed limits", hoverinfo: "text", text: limits.map((limit) => plain(limit.text)) },
    camera: { ...line("#1d2733", 2), legendgroup: "camera" },
    drone: { ...dots("#1d2733", 6), ...unlisted("camera") },
    targets: dots(COLORS.target, 7),
    truth: { ...dots("#1d2733", 9, { symbol: "diamond-open" }), name: "true places", text: content.truth.map((thing) => plain(thing.label)) },
  };
}

// Annotations, because text in the scene itself would vanish into walls.
function labelsAt(time) {
  const flags = (things = [], color, word) => things.filter((one) => one.time <= time).map(({ label, position: [x, y, z] }) => ({
    x, y, z, text: word || plain(label), ax: 0, ay: word ? -24 : -36, arrowhead: 0, arrowwidth: 1.5, arrowcolor: color,
    bgcolor: color, borderpad: word ? 1 : 3, font: { color: "#fff", size: word ? 11 : 14 },
  }));
  const names = (team || []).flatMap((drone) => {
    const { drone: flown = [], truePath, route = [] } = dronePointsAt(drone, time);
    return [...flown, ...truePath.slice(-1), ...route].slice(0, 1).map(([x, y, z]) => ({
      x, y, z, text: plain(drone.name), ax: 0, ay: 24, arrowhead: 0, arrowwidth: 1.5, arrowcolor: drone.color,
      bgcolor: "#ffffffd8", bordercolor: drone.color, borderwidth: 2, borderpad: 1, font: { color: "#1d2733", size: 11 },
    }));
  });
  return [...names, ...flags(content.rejected, "#5a6775", "rejected"), ...flags(content.doubtful, COLORS.route, "doubtful"), ...flags(targets, COLORS.target)];
}

function extent() {
  const ways = drones.flatMap(({ track, plans }) => [...track.map((sample) => sample.slice(1)), ...plans.flatMap((plan) => plan.route)]);
  const points = [...ways, ...targets.map((t) => t.position)];
  const margin = map ? 0.1 : 1;
  if (map) points.push(map.low, map.high);
  const bound = (pick, axis) => points.reduce((best, point) => pick(best, point[axis]), points[0][axis]);
  return [0, 1, 2].map((axis) => [bound(Math.min, axis) - margin, bound(Math.max, axis) + margin]);
}

const view = byId("view");
const PLOT_OPTIONS = { responsive: true, displaylogo: false, modeBarButtonsToRemove: ["resetCameraLastSave3d", "sendChartToCloud"] };
let traceNames = [];

function drawView(time) {
  const points = pointsAt(time), styles = traceStyles();
  const ever = pointsAt(Infinity);
  traceNames = Object.keys(styles).filter((name) => ever[name] && (ever[name].length || points[name].length || /seen/.test(name)));
  const traces = traceNames.map((name) => ({ type: "scatter3d", name, ...styles[name], ...columns(points[name]) }));
  if (map) {
    traces.push({
      type: "mesh3d", name: "map", showlegend: true, hoverinfo: "skip", ...mapMesh(Number(byId("cut").value), stageAt(time)),
      intensitymode: "cell", colorscale: [[0, "#39424e"], [1, "#f7f5f0"]], cmin: 0, cmax: 1, showscale: false,
      lighting: { ambient: 1, diffuse: 0, specular: 0 },
    });
  }
  const ranges = extent(), sizes = ranges.map(([low, high]) => high - low);
  const [x, y, z] = sizes.map((size) => (2 * size) / Math.max(...sizes));
  const axis = (n) => ({ range: ranges[n], title: { text: `${"xyz"[n]} (m)` }, showspikes: false, gridcolor: "#e8ebef", zeroline: false });
  // From the long side, and far enough back for the window's shape.
  const back = Math.max(0.65 + 0.25 * Math.min(x, y), (1.6 * view.clientHeight) / view.clientWidth);
  const [alongX, alongY] = x >= y ? [-0.18, -1] : [1, -0.18], floor = -z / 2;
  const center = { x: 0.12 * alongX, y: 0.12 * alongY, z: floor };
  const camera = { center, eye: { x: 1.25 * back * alongX, y: 1.25 * back * alongY, z: floor + 1.85 * back } };
  const scene = {
    xaxis: axis(0), yaxis: axis(1), zaxis: { ...axis(2), visible: false },
    aspectmode: "manual", aspectratio: { x, y, z }, camera, annotations: labelsAt(time),
  };
  const legend = { orientation: "h", x: 0.01, y: 1, itemsizing: "constant", bgcolor: "#ffffffb0" };
  return Plotly.newPlot(view, traces, { scene, legend, uirevision: 1, margin: { l: 0, r: 0, t: 0, b: 0 } }, PLOT_OPTIONS);
}

function drawCoverage(start, end) {
  const curve = (name, rows, line) => ({
    name, mode: "lines", line: { shape: "hv", ...line }, hovertemplate: "%{y:.1f} % at %{x:.0f} s",
    x: [start, ...rows.map((row) => row[0]), Math.max(end, ...rows.slice(-1).map((row) => row[0]))],
    y: [0, ...rows.map((row) => row[1]), rows.length ? rows[rows.length - 1][1] : 0],
  });
  const traces = [curve(content.flown ? "in view" : "from the views", map.coverage, { color: COLORS.seen })];
  if (map.plannedCoverage.length) traces.push(curve(team ? "first plans' views" : "first plan's views", map.plannedCoverage, { color: team ? COLORS.truth : COLORS.route, dash: "dot" }));
  if (stages.length) {
    const shares = stages.map(([time, free]) => [time === null ? start : time, (100 * free) / stages[stages.length - 1][1]]);
    traces.push(curve("mapped", shares, { color: COLORS.unseen }));
  }
  if (targets.length) {
    const marks = { x: targets.map((t) => t.time), y: targets.map((t) => seenAt(t.time)), text: targets.map((t) => plain(t.label)) };
    traces.push({ name: "targets", mode: "markers", marker: { color: COLORS.target, size: 9 }, hoverinfo: "text", ...marks });
  }
  const fits = content.fits || [];
  if (fits.length) {
    const deviation = { x: fits.map((fit) => fit[0]), y: fits.map((fit) => 100 * fit[1]), text: fits.map((fit) => Math.round(100 * fit[2])) };
    const hovertemplate = "within %{y:.1f} cm, %{text} % of depth matched";
    traces.push({ name: "fit's deviation", mode: "lines", yaxis: "y2", line: { color: COLORS.tree, width: 1 }, hovertemplate, ...deviation });
  }
  return Plotly.newPlot("coverage", traces, {
    yaxis2: {
      overlaying: "y", side: "right", rangemode: "tozero", tickmode: "auto", showgrid: false, title: { text: "cm", standoff: 2 },
    },
    legend: { x: 1.07 },
    margin: { l: 62, r: 10, t: 8, b: 38 }, showlegend: true,
    xaxis: { range: [start, end], title: { text: "mission time (s)", standoff: 4 }, zeroline: false },
    yaxis: { rangemode: "tozero", title: { text: "seen (%)" } },
    shapes: [{ type: "line", yref: "paper", x0: end, x1: end, y0: 0, y1: 1, line: { color: COLORS.flown, width: 1.5 } }],
  }, { responsive: true, displayModeBar: false });
}

function seenAt(time) {
  return (lastUntil(map.coverage, time, (row) => row[0]) || [0, 0])[1];
}

function showTime() {
  const time = Number(byId("time").value);
  byId("clock").textContent = `${time.toFixed(1)} s` + (hasCoverage ? `, ${seenAt(time).toFixed(1)} % seen` : "");
  if (stages.length) byId("clock").append(`, ${stages[stageAt(time)][1].toFixed(0)} m³ mapped`);
  for (const [element, from] of moments) element.classList.toggle("future", from > time);
  if (hasCoverage) Plotly.relayout("coverage", { "shapes[0].x0": time, "shapes[0].x1": time });
  return time;
}

// A slider fires faster than the view can be drawn, so only its newest value is.
let drawPending = false;
function redraw() {
  if (drawPending) return;
  drawPending = true;
  requestAnimationFrame(() => {
    drawPending = false;
    const time = isTimed ? showTime() : Infinity;
    const points = pointsAt(time), traces = traceNames.map((name) => columns(points[name]));
    const update = Object.fromEntries(["x", "y", "z"].map((axis) => [axis, traces.map((trace) => trace[axis])]));
    if (map) redrawMap(Number(byId("cut").value), stageAt(time));
    const labels = { "scene.annotations": labelsAt(time) };
    Plotly.update(view, update, labels, traceNames.map((_, n) => n)).then(() => (view.dataset.time = time));
  });
}

function redrawMap(cut, stage) {
  if (meshed === `${cut} ${stage}`) return;
  const mesh = Object.entries(mapMesh(cut, stage)).map(([key, values]) => [key, [values]]);
  Plotly.restyle(view, Object.fromEntries(mesh), [traceNames.length]);
}

function seek(time) {
  byId("time").value = time;
  redraw();
}

function connectPlay(start, end) {
  const button = byId("play");
  let timer = 0;
  const stop = () => {
    clearInterval(timer);
    [timer, button.textContent] = [0, "Play"];
  };
  button.onclick = () => {
    if (timer) return stop();
    const from = Number(byId("time").value) < end - 0.1 ? Number(byId("time").value) : start, began = performance.now();
    button.textContent = "Pause";
    timer = setInterval(() => {
      const time = from + ((performance.now() - began) / 1000) * Math.max(1, (end - start) / PLAY_S);
      seek(time);
      if (time >= end) stop();
    }, 80);
  };
  byId("time").oninput = () => (stop(), redraw());
}

function connectCut() {
  const cut = byId("cut"), show = () => (byId("cut-height").textContent = `${Number(cut.value).toFixed(2)} m`);
  Object.assign(cut, { min: map.low[2], max: map.high[2], value: map.cut, oninput: show });
  show();
  cut.onchange = redraw;
}

async function main() {
  fillText();
  if (!map && drones.every(({ track, plans }) => !track.length && !plans.length) && !targets.length) return byId("stage").remove();
  for (const id of ["play", "time", "clock"]) byId(id).hidden = !isTimed;
  byId("cutting").hidden = !map;
  byId("coverage").hidden = !hasCoverage;
  if (map) connectCut();
  if (isTimed) {
    const times = [...endTimes, ...moments.map(([, time]) => time)];
    const [start, end] = [Math.floor(Math.min(...times)), Math.ceil(Math.max(...times))];
    const linked = parseFloat(location.hash.slice(1)); // report.html#120 opens at that second
    Object.assign(byId("time"), { min: start, max: end, value: Number.isFinite(linked) ? linked : end });
    connectPlay(start, end);
    if (hasCoverage) await drawCoverage(start, end);
  }
  const time = isTimed ? showTime() : Infinity;
  await drawView(time);
  view.dataset.time = time;
}

main();
