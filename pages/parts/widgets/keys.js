// Steps through slides by the arrow keys, the space bar or a presenter's remote.
const STEPS = { ArrowRight: 1, ArrowDown: 1, PageDown: 1, " ": 1, ArrowLeft: -1, ArrowUp: -1, PageUp: -1 };
// Counted here, so that quick presses all count, however many of them one answer covers.
let wanted = null;
let listening = null;

export default function ({ data, setTriggerValue }) {
  if (data.place === wanted) wanted = null;
  // The menu that led here keeps the focus, and the space bar would open it again.
  if (!listening) document.activeElement?.blur();
  listening?.abort();
  const events = (listening = new AbortController());
  document.addEventListener("keydown", (event) => {
    const typing = event.target.closest?.("input, textarea, [role=listbox]");
    const pressing = event.key === " " && event.target.closest?.("[data-testid=stMain] button");
    if (typing || pressing || event.altKey || event.ctrlKey || event.metaKey) return;
    const now = wanted ?? data.place;
    const next = event.key === "Home" ? 0 : now + STEPS[event.key];
    if (Number.isNaN(next)) return;
    event.preventDefault();
    event.stopPropagation();
    if (!event.target.closest?.("[data-testid=stMain]")) event.target.blur?.();
    if (next < 0 || next >= data.count || next === now) return;
    setTriggerValue("place", (wanted = next));
  }, { signal: events.signal, capture: true });
  return () => events.abort();
}
