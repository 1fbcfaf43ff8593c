// A slider that reports while it moves. One report is on its way at a time, and then the newest value wins.
const PATIENCE = 2000; // ms without an answer, after which a report counts as lost
const PAUSE = 350; // ms after the last key, which count as letting go

const rounded = (value) => Number(value.toPrecision(3));
const placeOf = (data, value) => (data.log ? Math.log10(value) : value);
const valueOf = ({ data, input }) => (data.log ? rounded(10 ** input.valueAsNumber) : input.valueAsNumber);

function show(slider, text) {
  slider.output.textContent = text;
  slider.input.setAttribute("aria-valuenow", slider.input.value);
  slider.input.setAttribute("aria-valuetext", text);
}

function send(slider) {
  if (!slider.waiting || slider.unanswered) return;
  slider.number = Math.random();
  slider.report("moved", { ...slider.waiting, number: slider.number });
  slider.waiting = null;
  slider.unanswered = setTimeout(() => ((slider.unanswered = null), send(slider)), PATIENCE);
}

function move(slider, held) {
  Object.assign(slider, { held, waiting: { value: valueOf(slider), held } });
  show(slider, String(slider.waiting.value));
  send(slider);
}

function create(parent, data) {
  const slider = parent.appendChild(document.createElement("div"));
  slider.className = "qsid-slider";
  slider.innerHTML = '<label></label><span aria-hidden="true"></span><input type="range" role="slider">';
  const [label, output, input] = slider.children;
  Object.assign(slider, { output, input });
  label.htmlFor = input.id = `qsid-slider-${data.name}`;
  input.addEventListener("input", () => {
    move(slider, true);
    clearTimeout(slider.pause);
    if (!slider.down) slider.pause = setTimeout(() => move(slider, false), PAUSE);
  });
  input.addEventListener("pointerdown", () => {
    slider.down = true;
    const events = new AbortController();
    // A touch that the browser takes over is cancelled, and goes on moving the thumb.
    for (const name of ["pointerup", "pointercancel", "blur"]) {
      window.addEventListener(name, () => {
        events.abort();
        slider.down = false;
        clearTimeout(slider.pause);
        if (slider.held) move(slider, false);
      }, { signal: events.signal });
    }
  });
  return slider;
}

export default function ({ data, parentElement, setStateValue }) {
  const slider = parentElement.querySelector(".qsid-slider") ?? create(parentElement, data);
  Object.assign(slider, { data, report: setStateValue, title: data.help });
  slider.firstChild.textContent = data.label;
  slider.input.setAttribute("aria-label", data.label);
  if (data.answered === slider.number) {
    clearTimeout(slider.unanswered);
    slider.unanswered = null;
    send(slider);
  }
  if (slider.held || slider.down || slider.unanswered) return;
  const [min, max] = [placeOf(data, data.low), placeOf(data, data.high)];
  Object.assign(slider.input, { min, max, step: data.step, value: placeOf(data, data.value) });
  slider.input.setAttribute("aria-valuemin", min);
  slider.input.setAttribute("aria-valuemax", max);
  show(slider, data.text ?? String(data.value));
}
