// Figures as people read them. Times are in the browser's zone.

export const NONE = "–";
const two = (number) => String(number).padStart(2, "0");
const orNone = (format) => (value, ...rest) => (value == null ? NONE : format(value, ...rest));

export const count = orNone((value) => Math.round(value).toLocaleString("en-US"));
export const percent = orNone((share) => `${(100 * share).toFixed(1)}%`);
export const figure = orNone((value) => String(Number(value.toPrecision(5))));
export const words = orNone((name) => String(name).replaceAll("_", " ").replace("online", "on line").replace("offline", "off line"));
export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
export const sum = (numbers) => numbers.reduce((total, each) => total + each, 0);
export const byName = new Intl.Collator("en", { numeric: true }).compare;

export function bytes(value) {
  const power = Math.min(Math.floor(Math.log10(Math.max(value, 1)) / 3), 4);
  return `${(value / 1000 ** power).toFixed(power > 1 ? 1 : 0)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

export const duration = orNone((seconds) => {
  if (seconds < 59.5) return `${seconds.toFixed(seconds && seconds < 10 ? 1 : 0)} s`;
  const minutes = Math.floor(Math.round(seconds) / 60);
  if (minutes < 60) return `${minutes} min ${two(Math.round(seconds) % 60)} s`;
  return minutes < 2880 ? `${Math.floor(minutes / 60)} h ${two(minutes % 60)} min` : `${(minutes / 1440).toFixed(1)} d`;
});

export const clock = (time) => new Date(time).toTimeString().slice(0, 8);
export const exact = (time) => `${moment(time)}.${String(new Date(time).getMilliseconds()).padStart(3, "0")}`;

export const moment = orNone((time) => {
  const date = new Date(time);
  const today = date.toDateString() === new Date().toDateString();
  return (today ? "" : `${date.getFullYear()}-${two(date.getMonth() + 1)}-${two(date.getDate())} `) + clock(time);
});

export const between = (from, to) => duration(Math.max(new Date(to) - new Date(from), 0) / 1000);
