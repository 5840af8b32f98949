// Times as people read them.

/** Return seconds as h:mm:ss. The hours go on past 24. */
export function elapsed(seconds) {
  const whole = Math.abs(Math.round(seconds));
  const hours = Math.floor(whole / 3600);
  const minutes = String(Math.floor(whole / 60) % 60).padStart(2, "0");
  const rest = String(whole % 60).padStart(2, "0");
  return `${seconds < 0 ? "-" : ""}${hours}:${minutes}:${rest}`;
}
