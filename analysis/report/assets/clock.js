// Times as people read them.

const DAY_S = 86400;
const twoDigits = (number) => String(number).padStart(2, "0");

/**
 * Return a time of a stay as the server writes and reads it: "day 2, 14:05:30" if `origin` gives
 * the seconds from midnight to the start, and "1 d 2 h 5 min 30 s" if it is null.
 */
export function stayTime(seconds, origin, decimals = 0) {
  const scale = 10 ** decimals;
  const steps = Math.round((origin === null ? Math.abs(seconds) : seconds + origin) * scale);
  const days = Math.floor(steps / (DAY_S * scale));
  const inDay = steps - days * DAY_S * scale;
  const hours = Math.floor(inDay / (3600 * scale));
  const minutes = Math.floor(inDay / (60 * scale)) % 60;
  const rest = (inDay % (60 * scale)) / scale;
  if (origin !== null) {
    const second = (rest < 10 ? "0" : "") + rest.toFixed(decimals);
    return `day ${days + 1}, ${twoDigits(hours)}:${twoDigits(minutes)}:${second}`;
  }
  const parts = [[days, "d"], [hours, "h"], [minutes, "min"], [rest, "s"]].filter(([count]) => count);
  if (!parts.length) return "0 s";
  return (seconds < 0 ? "-" : "") + parts.map((part) => part.join(" ")).join(" ");
}
