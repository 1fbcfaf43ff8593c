// Keeps the visitor's token in this tab alone, and hands the last one back after a reload.
const KEY = "qsid-token";
let sent;

function stored() {
  try {
    return JSON.parse(sessionStorage.getItem(KEY));
  } catch {
    return null; // storage is switched off, and a reload starts afresh
  }
}

export default function ({ data, setStateValue }) {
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
