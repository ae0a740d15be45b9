// Draws what page.py put in #data. Plotly reads tags in its labels, so it is given only the names
// of agents and landmarks, which are identifiers, the checked words of steps, and this package's own.
"use strict";
(() => {
  const $ = (id) => document.getElementById(id);
  const run = JSON.parse($("data").textContent);
  const unpack = (text) => new Float32Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
  const [positions, ghost, errors, states, detached] = [run.positions, run.ghost, run.errors, run.states, run.detached].map(unpack);
  const n = run.names.length, d = run.axes.length, last = run.t.length - 1;
  const keys = ["x", "y", "z"].slice(0, d), everyone = [...run.names.keys()];
  const config = { displaylogo: false, responsive: true, showSendToCloud: false };
  const font = { family: "system-ui, sans-serif", size: 12, color: "#222" };

  // Points to plotly's columns. A null point breaks a line.
  const columns = (points) => Object.fromEntries(keys.map((key, a) =>
    [key, points.map((p) => (p && Number.isFinite(p[a]) ? p[a] : null))]));
  const point = (array, step, k) => keys.map((_, a) => array[(step * n + k) * d + a] + run.box[0][a]);
  const vertex = (array, step, k) => (k < n ? point(array, step, k) : run.landmarks.points[k - n]);
  const isUsed = (step, e) => run.edges[e].every((k) => k >= n || !detached[step * n + k]);
  const allEdges = [...run.edges.keys()];
  const edges = (array, step, chosen = allEdges) =>
    chosen.filter((e) => isUsed(step, e)).flatMap((e) => [...run.edges[e].map((k) => vertex(array, step, k)), null]);

  // As arrowheads.py draws them. In space there are four barbs, which show from any side.
  function arrowhead(from, to) {
    const { size, along, longest, spread } = run.arrow;
    const offset = to.map((x, a) => x - from[a]), length = Math.hypot(...offset);
    if (!(length > 0)) return [];
    const unit = (v) => v.map((x) => x / Math.hypot(...v)), forward = unit(offset);
    const cross = (u, v) => u.map((_, a) => u[(a + 1) % 3] * v[(a + 2) % 3] - u[(a + 2) % 3] * v[(a + 1) % 3]);
    const side = d === 2 ? [-forward[1], forward[0]] : unit(cross(forward, Math.abs(forward[2]) < 0.9 ? [0, 0, 1] : [1, 0, 0]));
    const tip = from.map((x, a) => x + along * offset[a]), reach = Math.min(longest * length, size);
    const barb = (across, way) => tip.map((x, a) => x - reach * (forward[a] + way * across[a]));
    return (d === 2 ? [side] : [side, cross(forward, side)]).flatMap((across) => [barb(across, spread), tip, barb(across, -spread), null]);
  }
  const arrows = (step, chosen) => chosen.filter((e) => run.oneWay[e] && isUsed(step, e))
    .flatMap((e) => arrowhead(...run.edges[e].map((k) => vertex(positions, step, k))));

  // Where the schedule's phase is not known, only an edge of every phase is sure to be on.
  const alwaysOn = allEdges.map((e) => !run.schedule || run.schedule.every((phase) => phase[e]));
  const phaseAt = (step) => run.schedule?.[run.phases[step]];
  const stateOf = (step, k) => run.stateNames[states[step * n + k]];
  const troubled = (step) => everyone.filter((k) => !run.calm.includes(stateOf(step, k)));

  function wall() {
    const { parts, colour } = run.wall;
    if (!parts.length) return [];
    const common = { name: "gap", hoverinfo: "skip", showlegend: true };
    if (d === 2) {
      const ends = columns(parts.flatMap((part) => [...part, null]));
      return [{ ...common, ...ends, mode: "lines", line: { color: colour, width: 8 } }];
    }
    const corner = (a, b) => parts.flatMap((_, q) => [4 * q + a, 4 * q + b]);
    const faces = { i: corner(0, 0), j: corner(1, 2), k: corner(2, 3) };
    return [{ ...common, ...columns(parts.flat()), ...faces, type: "mesh3d", color: colour, opacity: 0.7 }];
  }

  function traces(step) {
    const size = Math.max(Math.min(20 / Math.sqrt(n), 7), 2) * (d === 2 ? 2 : 1);
    const width = (n > 100 ? 0.5 : 1.5) * (d - 1);
    const trace = (name, points, style) =>
      ({ name, type: d === 3 ? "scatter3d" : "scatter", mode: "lines", hoverinfo: "skip", ...columns(points), ...style });
    const past = Array.from({ length: step + 1 }, (_, s) => point(positions, s, 0));
    const marked = troubled(step), phase = phaseAt(step), isOn = phase ?? alwaysOn;
    const on = allEdges.filter((e) => isOn[e]), rest = allEdges.filter((e) => !isOn[e]);
    const { names, points, colour } = run.landmarks;
    return [
      trace("desired shape", edges(ghost, step), { line: { color: "#aaa", width: width / 2 }, visible: run.located }),
      trace(`path of ${run.names[0]}`, past, { line: { color: run.colours[0], width: 1.5 * (d - 1) } }),
      trace("edges", edges(positions, step, on), { line: { color: "#222", width } }),
      ...(run.schedule ? [trace(phase ? "edges that are off" : "edges that switch", edges(positions, step, rest), {
        line: { color: phase ? "#999" : "#222", width, dash: phase ? "dot" : "dashdot" },
      })] : []),
      ...(run.oneWay.includes(1) ? [trace("arrows", arrows(step, phase ? on : allEdges), { line: { color: "#222", width } })] : []),
      ...(names.length ? [trace("landmarks", points, {
        mode: names.length <= 20 ? "markers+text" : "markers", text: names, textposition: "top center",
        hoverinfo: `text+${keys.join("+")}`, marker: { color: colour, size, symbol: "square" },
      })] : []),
      trace(run.located ? "agents" : "desired positions", everyone.map((k) => point(positions, step, k)), {
        mode: n <= 20 ? "markers+text" : "markers", text: run.names, textposition: "top center",
        hoverinfo: `text+${keys.join("+")}`, hovertext: everyone.map((k) => `${run.names[k]}: ${stateOf(step, k)}`),
        marker: { color: run.colours, size, opacity: 1, line: { width: 0 } },
      }),
      trace("state", marked.map((k) => point(positions, step, k)), {
        mode: "markers", showlegend: false,
        marker: { color: marked.map((k) => run.stateColours[stateOf(step, k)]), size: 2.4 * size, opacity: 0.55 },
      }),
      ...(run.goals.points.length ? [trace("goals", run.goals.points, {
        mode: "markers", hoverinfo: `name+${keys.join("+")}`, marker: { color: run.goals.colour, size, symbol: "diamond" },
      })] : []),
      ...wall(),
      ...(run.room.length ? [trace("room", run.room.flatMap((ends) => [...ends, null]), { line: { color: run.wall.colour, width } })] : []),
    ];
  }

  function sceneLayout() {
    const [low, high] = run.box, sizes = keys.map((_, a) => high[a] - low[a]);
    const axes = Object.fromEntries(keys.map((key, a) =>
      [`${key}axis`, { title: { text: `${run.axes[a]} (m)` }, range: [low[a], high[a]], nticks: d === 3 ? 6 : 0, zeroline: false, showspikes: false }]));
    const common = { font, uirevision: "kept", legend: { orientation: "h", x: 0, y: 0, yanchor: "bottom", bgcolor: "rgba(0, 0, 0, 0)" } };
    if (d === 2) {
      axes.yaxis.scaleanchor = "x";
      return { ...common, ...axes, dragmode: "pan", margin: { l: 55, r: 10, t: 10, b: 45 } };
    }
    const [up, around] = run.view, far = 2.3, diagonal = Math.hypot(...sizes);
    const eye = { x: far * Math.cos(up) * Math.cos(around), y: far * Math.cos(up) * Math.sin(around), z: far * Math.sin(up) };
    const aspectratio = Object.fromEntries(keys.map((key, a) => [key, (1.8 * sizes[a]) / diagonal]));
    const scene = { ...axes, aspectmode: "manual", aspectratio, camera: { eye } };
    return { ...common, scene, margin: { l: 0, r: 0, t: 0, b: 0 } };
  }

  function chart({ title, unit, lines, log, rows, shaded }) {
    const frame = $("charts").appendChild(document.createElement("div"));
    const plot = frame.appendChild(document.createElement("div"));
    const cursor = frame.appendChild(document.createElement("div"));
    const margin = { l: 65, r: 190, t: 28, b: 24 }, height = Math.max(170, 52 + 14 * Math.max(rows.length, 1.6 * lines.length));
    frame.style.cssText = "position: relative";
    plot.style.height = `${height}px`;
    cursor.style.cssText = `position: absolute; top: ${margin.t}px; bottom: ${margin.b}px; border-left: 1px solid #d62728; pointer-events: none`;
    const data = lines.map((line) => ({
      name: line.label, x: unpack(line.t), y: unpack(line.y), mode: last ? "lines" : "markers", hoverinfo: rows.length ? "x+name" : "x+y+name",
      line: { color: line.colour, dash: line.dashed ? "dash" : "solid", width: rows.length ? 10 : 1.5 },
    }));
    const yaxis = rows.length
      ? { tickvals: [...rows.keys()], ticktext: rows, range: [rows.length - 0.4, -0.6], showgrid: false, zeroline: false }
      : { title: { text: unit }, type: log ? "log" : "linear", rangemode: "tozero", exponentformat: "power" };
    const shapes = shaded.map(([x0, x1]) =>
      ({ type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, fillcolor: run.stateColours.degraded, opacity: 0.25, line: { width: 0 } }));
    const span = run.t[last] - run.t[0] || 1;
    Plotly.newPlot(plot, data, {
      font, shapes, showlegend: lines.some((line) => line.label), margin: { ...margin, autoexpand: false }, legend: { font: { size: 11 } },
      title: { text: title, x: 0, xref: "paper", font: { size: 14 } }, yaxis: { ...yaxis, fixedrange: true },
      xaxis: { range: [run.t[0], run.t[0] + span], fixedrange: true, ticksuffix: " s", zeroline: false },
    }, { ...config, displayModeBar: false });
    frame.addEventListener("click", (event) => {
      const { left, width } = frame.getBoundingClientRect();
      const share = (event.clientX - left - margin.l) / (width - margin.l - margin.r);
      if (share >= 0 && share <= 1) seek(stepAt(run.t[0] + share * span));
    });
    // Not a plotly shape, which would draw every chart again for each frame.
    return (t) => { cursor.style.left = `calc(${margin.l}px + (100% - ${margin.l + margin.r}px) * ${(t - run.t[0]) / span})`; };
  }

  const stepAt = (t) => (t >= run.t[last] ? last : Math.max(run.t.findIndex((time) => time > t) - 1, 0));
  const layout = sceneLayout(), cursors = run.charts.map(chart);
  let clock = null; // the flight's time, while playing

  function show(step) {
    // Plotly learns of a turn only when the drag ends, and would undo it at every frame till then.
    const turning = $("stage")._fullLayout?.scene?._scene;
    if (turning?.glplot) layout.scene.camera = turning.getCamera();
    Plotly.react("stage", traces(step), layout, config);
    cursors.forEach((move) => move(run.t[step]));
    const error = errors[step], marked = troubled(step);
    const size = error < 1 ? `${(1000 * error).toPrecision(3)} mm` : `${error.toPrecision(3)} m`;
    $("time").value = step;
    $("readout").textContent = [
      `t = ${run.t[step].toFixed(2)} s`,
      ...run.steps.filter(([begin, end]) => begin <= run.t[step] && run.t[step] <= end).slice(0, 1).map(([, , text]) => text),
      ...(Number.isFinite(error) ? [`shape error ${size}`] : []),
      ...marked.slice(0, 4).map((k) => `${run.names[k]} ${stateOf(step, k)}`),
      ...(marked.length > 4 ? [`and ${marked.length - 4} more`] : []),
    ].join(" · ");
  }

  function seek(step) {
    if (clock !== null) clock = run.t[step];
    show(step);
  }

  let request = 0;
  function play(on) {
    cancelAnimationFrame(request);
    $("play").textContent = on ? "Pause" : "Play";
    clock = on ? run.t[+$("time").value === last ? 0 : +$("time").value] : null;
    let before = performance.now();
    const advance = () => {
      const now = performance.now();
      clock += ((now - before) / 1000) * $("speed").value;
      before = now;
      if (stepAt(clock) !== +$("time").value) show(stepAt(clock));
      if (clock >= run.t[last]) play(false);
      else request = requestAnimationFrame(advance);
    };
    if (on) request = requestAnimationFrame(advance);
  }

  $("time").max = last;
  $("time").addEventListener("input", () => seek(+$("time").value));
  $("play").addEventListener("click", () => play(clock === null));
  show(0);
})();
