// Draws a figure with Plotly.react, so that new data never remounts the chart or resets its zoom.
const CONFIG = { displaylogo: false, showSendToCloud: false, doubleClick: "autosize" };
const NARROW = 600; // pixels

// For a screen reader. The sentence beside each chart says what it shows.
function described(traces, layout) {
  const names = [...new Set(traces.map((trace) => trace.name))].slice(0, 8).join(", ");
  const text = `Chart of ${names}, against ${layout.xaxis?.title?.text || "their names"}`;
  return new DOMParser().parseFromString(text, "text/html").body.textContent;
}

// The page's head asks for a trimmed copy, and then removes its tag. This is for when that gave nothing.
function load(library) {
  if (document.getElementById("qsid-plotly")) return;
  document.head.append(Object.assign(document.createElement("script"), { id: "qsid-plotly", src: library }));
}

// Large type would leave no room for the curves. A wrapped legend packs its entries only if each is a group.
function squeeze(traces, layout) {
  layout.font.size = Math.min(layout.font.size, 13);
  Object.assign(layout.legend, { traceorder: "grouped", tracegroupgap: 0 });
  traces.forEach((trace, at) => (trace.legendgroup ??= `own ${at}`));
}

// In a drag the axes keep still while the curves fit them. Plotly then moves only the curves, which is quicker.
function steady(chart, traces, layout) {
  const [xs, ys] = ["x", "y"].map((axis) => traces.flatMap((trace) => trace[axis]));
  const { xaxis, yaxis } = chart.layout ?? {};
  if (chart.dataset.name !== "response" || !yaxis?.range || traces.length !== chart.data.length) return;
  const [low, high] = [Math.min(...ys), Math.max(...ys)];
  const [bottom, top] = yaxis.range;
  const fits = bottom <= low && high <= top && high - low > (top - bottom) / 3;
  const room = (high - low) / 6;
  layout.yaxis.range = fits ? [bottom, top] : [low - room, high + room];
  layout.xaxis.range = xaxis.range;
  layout.transition = fits && Math.max(...xs) <= xaxis.range[1] && yaxis.autorange !== true ? { duration: 0 } : undefined;
}

function draw(chart) {
  const figure = chart.quick ?? chart.wanted.figure;
  if (!chart.isConnected || chart.held || chart.drawn === figure) return;
  if (!window.Plotly) load(chart.wanted.library);
  if (!window.Plotly || !chart.clientWidth) return void setTimeout(() => draw(chart), 20);
  const { data, layout } = JSON.parse((chart.drawn = figure));
  if (chart.wanted.selecting) Object.assign(layout, { dragmode: "select", selectdirection: "h" });
  chart.setAttribute("aria-label", described(data, layout));
  const size = { width: chart.clientWidth, height: chart.clientHeight };
  if (size.width < NARROW) squeeze(data, layout);
  if (chart.quick) steady(chart, data, layout);
  // Plotly would take a drag's fixed axes for the visitor's zoom, and keep them.
  const uirevision = chart.quick ? undefined : chart.wanted.view;
  window.Plotly.react(chart, data, { ...layout, ...size, uirevision }, CONFIG);
  if (!chart.listening) {
    chart.listening = true;
    chart.on("plotly_click", ({ points }) => {
      if (points[0].customdata !== undefined) chart.report("picked", points[0].customdata);
    });
    chart.on("plotly_selected", (event) => {
      if (!chart.wanted.selecting || !event?.range?.x) return;
      chart.report("picked", event.range.x);
      window.Plotly.relayout(chart, { selections: [] });
    });
  }
}

function create(parent) {
  const chart = parent.appendChild(document.createElement("div"));
  chart.className = "qsid-chart";
  chart.setAttribute("role", "figure");
  // A dragged slider puts a quick fit's figure in place of the page's, and takes it back with null.
  chart.preview = (figure) => figure === undefined || ((chart.quick = figure), draw(chart));
  // Redrawing would cancel a zoom in progress, so updates wait until the pointer is released.
  chart.addEventListener("pointerdown", () => {
    chart.held = true;
    const events = new AbortController();
    const release = () => {
      events.abort();
      setTimeout(() => ((chart.held = false), draw(chart)), 60);
    };
    for (const name of ["pointerup", "pointercancel", "blur"]) {
      window.addEventListener(name, release, { signal: events.signal });
    }
  }, true);
  const sizes = new ResizeObserver(() => {
    if (!chart.isConnected) {
      sizes.disconnect();
      window.Plotly?.purge(chart);
    } else if (chart.layout && (chart.layout.width !== chart.clientWidth || chart.layout.height !== chart.clientHeight)) {
      chart.drawn = null;
      draw(chart);
      window.Plotly.redraw(chart); // a legend that has rewrapped keeps its old place otherwise
    }
  });
  sizes.observe(chart);
  return chart;
}

export default function ({ data, parentElement, setTriggerValue }) {
  const chart = parentElement.querySelector(".qsid-chart") ?? create(parentElement);
  chart.style.height = data.height === "content" ? "max(320px, 100vh - 150px - 12vw)" : `${data.height}px`;
  chart.dataset.name = data.name;
  if (chart.wanted?.selecting !== data.selecting) chart.drawn = null;
  if (chart.wanted?.figure !== data.figure && !document.querySelector(".qsid-slider.moved")) chart.quick = null;
  chart.wanted = data;
  chart.report = setTriggerValue;
  draw(chart);
}
