// Keeps the visitor's token in this tab alone, and hands the last one back after a reload.
const KEY = "qsid-token";
const PATIENCE = 2000; // ms
let sent;

function stored() {
  try {
    return JSON.parse(sessionStorage.getItem(KEY));
  } catch {
    return null; // storage is switched off, and a reload starts afresh
  }
}

// The first page has only its charts. The rest is asked for once they are on the screen.
function awaitCharts(report, deadline) {
  const charts = [...document.querySelectorAll(".qsid-chart")];
  const drawn = charts.length && charts.every((chart) => chart.data);
  if (drawn || performance.now() > deadline) report("drawn", true);
  else setTimeout(() => awaitCharts(report, deadline), 15);
}

export default function ({ data, setStateValue }) {
  if (data.glancing) awaitCharts(setStateValue, performance.now() + PATIENCE);
  const earlier = stored() ?? { token: "" };
  const known = [data.token, data.answered?.token].includes(earlier.token);
  if (!known && (earlier.token || data.asking)) {
    if (sent !== data.token) setStateValue("earlier", earlier);
    sent = data.token;
    return;
  }
  try {
    sessionStorage.setItem(KEY, JSON.stringify({ token: data.token, log: data.log }));
  } catch {}
}
