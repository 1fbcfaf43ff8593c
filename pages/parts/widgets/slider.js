// A slider that the charts follow. One question is on its way at a time, and then the newest value wins.
const PAUSE = 350; // ms after the last key, which count as letting go
const SETTLING = 400; // ms from the page's answer until its own charts have surely come
const SLOWER = 700; // ms between redraws of the charts other than the response, which leaves it the time

const STILL = 150; // ms without a move

const sleep = (time) => new Promise((done) => setTimeout(done, time));
const placeOf = (data, value) => (data.log ? Math.log10(value) : value);
const valueOf = ({ data, input }) =>
  data.log ? Number((10 ** input.valueAsNumber).toPrecision(3)) : input.valueAsNumber;
const charts = () => [...document.querySelectorAll(".qsid-chart")];

function show(slider, text) {
  slider.output.textContent = text;
  slider.input.setAttribute("aria-valuenow", slider.input.value);
  slider.input.setAttribute("aria-valuetext", text);
}

async function ask(slider, value, rest = false) {
  const { name, path, token } = slider.data;
  const query = new URLSearchParams({ name, value, chart: rest ? "output" : "response" });
  if (rest) query.append("chart", "gain");
  else if (performance.now() - slider.askedAll > SLOWER) {
    slider.askedAll = performance.now();
    query.append("chart", (slider.turn ^= 1) ? "output" : "gain");
  }
  try {
    return await (await fetch(`${path}?${query}`, { method: "POST", headers: { "x-qsid-token": token } })).json();
  } catch {
    return { error: "The server does not answer. The fit follows when you let go." };
  }
}

async function follow(slider) {
  if (slider.asking) return;
  slider.asking = true;
  for (let value, whole; slider.isConnected && slider.moved; ) {
    // Once the thumb has stood still, the other charts catch up with the response.
    for (let waited = 0; value === valueOf(slider) && !whole && waited < STILL; waited += 10) await sleep(10);
    if (value === valueOf(slider) && whole) break;
    whole = value === valueOf(slider);
    const answer = await ask(slider, (value = valueOf(slider)), whole);
    if (!slider.moved) break;
    slider.note.textContent = answer.error ?? "";
    // After the next question has gone, so that the server works while the browser draws.
    setTimeout(() => charts().forEach((chart) => chart.preview(answer.charts?.[chart.dataset.name])));
  }
  slider.asking = false;
}

function release(slider) {
  clearTimeout(slider.pause);
  if (!slider.held) return;
  Object.assign(slider, { held: false, number: Math.random() });
  slider.report("released", { value: valueOf(slider), number: slider.number });
}

// The page has the released value, so its own charts and words are right again.
function settle(slider) {
  slider.moved = false;
  slider.note.textContent = "";
  slider.classList.remove("moved");
  const others = () => document.querySelector(".qsid-slider.moved");
  setTimeout(() => others() || charts().forEach((chart) => chart.preview(null)), SETTLING);
}

function create(parent, data) {
  const slider = parent.appendChild(document.createElement("div"));
  slider.className = "qsid-slider";
  slider.innerHTML =
    '<label></label><span aria-hidden="true"></span><input type="range" role="slider"><small role="status"></small>';
  const [label, output, input, note] = slider.children;
  Object.assign(slider, { output, input, note, askedAll: 0 });
  label.htmlFor = input.id = `qsid-slider-${data.name}`;
  input.addEventListener("input", () => {
    slider.held = slider.moved = true;
    slider.classList.add("moved");
    show(slider, String(valueOf(slider)));
    follow(slider);
    clearTimeout(slider.pause);
    if (!slider.down) slider.pause = setTimeout(() => release(slider), PAUSE);
  });
  input.addEventListener("pointerdown", () => {
    slider.down = true;
    const events = new AbortController();
    // A touch that the browser takes over is cancelled, and goes on moving the thumb.
    for (const name of ["pointerup", "pointercancel", "blur"]) {
      const up = () => (events.abort(), (slider.down = false), release(slider));
      window.addEventListener(name, up, { signal: events.signal });
    }
  });
  return slider;
}

export default function ({ data, parentElement, setStateValue }) {
  const slider = parentElement.querySelector(".qsid-slider") ?? create(parentElement, data);
  Object.assign(slider, { data, report: setStateValue, title: data.help });
  slider.firstChild.textContent = data.label;
  slider.input.setAttribute("aria-label", data.label);
  if (slider.held || (slider.moved && data.answered !== slider.number)) return;
  if (slider.moved) settle(slider);
  const [min, max] = [placeOf(data, data.low), placeOf(data, data.high)];
  Object.assign(slider.input, { min, max, step: data.step, value: placeOf(data, data.value) });
  slider.input.setAttribute("aria-valuemin", min);
  slider.input.setAttribute("aria-valuemax", max);
  show(slider, data.text ?? String(data.value));
}
