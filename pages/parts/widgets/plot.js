// Draws a figure with Plotly.react, so that new data never remounts the chart or resets its zoom.
const CONFIG = { displaylogo: false, showSendToCloud: false, doubleClick: "autosize" };

function draw(chart) {
  if (!chart.isConnected || chart.held || chart.drawn === chart.wanted.figure) return;
  if (!window.qsidPlotly || !chart.clientWidth) return void setTimeout(() => draw(chart), 50);
  const { data, layout } = JSON.parse((chart.drawn = chart.wanted.figure));
  if (chart.wanted.selecting) Object.assign(layout, { dragmode: "select", selectdirection: "h" });
  const size = { width: chart.clientWidth, height: chart.wanted.height };
  window.qsidPlotly.react(chart, data, { ...layout, ...size, uirevision: chart.wanted.view }, CONFIG);
  if (!chart.listening) {
    chart.listening = true;
    chart.on("plotly_click", ({ points }) => {
      if (points[0].customdata !== undefined) chart.report("picked", points[0].customdata);
    });
    chart.on("plotly_selected", (event) => {
      if (!chart.wanted.selecting || !event?.range?.x) return;
      chart.report("picked", event.range.x);
      window.qsidPlotly.relayout(chart, { selections: [] });
    });
  }
}

function create(parent) {
  const chart = parent.appendChild(document.createElement("div"));
  chart.className = "qsid-chart";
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
      window.qsidPlotly?.purge(chart);
    } else if (chart.layout && chart.layout.width !== chart.clientWidth) {
      chart.drawn = null;
      draw(chart);
      window.qsidPlotly.redraw(chart); // a legend that has rewrapped keeps its old place otherwise
    }
  });
  sizes.observe(chart);
  return chart;
}

export default function ({ data, parentElement, setTriggerValue }) {
  const chart = parentElement.querySelector(".qsid-chart") ?? create(parentElement);
  chart.style.height = `${data.height}px`;
  chart.dataset.name = data.name;
  if (chart.wanted?.selecting !== data.selecting) chart.drawn = null;
  chart.wanted = data;
  chart.report = setTriggerValue;
  draw(chart);
}
